"""One DICOM file: recognizing it, and reading its tags."""

from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.uid import UID, ExplicitVRLittleEndian, ImplicitVRLittleEndian

_PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
#: The tags that may hold the spacing of rows and columns, best first.
SPACINGS = (
    "PixelSpacing",
    "ImagerPixelSpacing",
    "ImagePlanePixelSpacing",
    "NominalScannedPixelSpacing",
)
_MODALITIES = """
    CT MR CR DX MG PT NM US XA RF IO PX OP OPT ES SM GM XC RTDOSE RTIMAGE SEG
    RTSTRUCT
    """.split()  # noqa: SIM905
SEGMENTATIONS = ("SEG", "RTSTRUCT")
_ASIDE = {
    "LOCALIZER": "a localizer",
    "SCOUT": "a localizer",
    "THUMBNAIL": "a thumbnail",
    "LABEL": "a thumbnail",
    "OVERVIEW": "a thumbnail",
    "SCREEN SAVE": "a screenshot",
}


def read_header(path: Path) -> Any:
    """The dataset of a DICOM image or structure set, without pixels. `None` for any other file."""
    with path.open("rb") as file:
        start = file.read(132)
    named = path.suffix.lower() == ".dcm" and not path.name.startswith(".")
    marked = start[128:] == b"DICM"
    if not marked and start[:2] not in (b"\x02\x00", b"\x08\x00"):  # with no preamble, a first tag
        if named and not start[:128].strip(b"\0"):
            raise cut_off(path)
        return None
    try:
        dataset = pydicom.dcmread(path, defer_size=4096, force=True)
        if any(name in dataset for name in _PIXELS) and dataset.Rows and dataset.Columns:
            return dataset
        if dataset.get("Modality") == "RTSTRUCT":
            return dataset
        kind = dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID")
    except Exception as error:
        if marked:
            raise cut_off(path) from error
        return None
    if "Image Storage" in UID(kind or "").name or (marked and not (kind and len(dataset))):
        raise cut_off(path)
    return None  # a report, or a directory


def is_inverted(dataset: Any) -> bool:
    """Whether low values show as white. A file may say so in both ways, and means it once."""
    return bool(
        dataset.get("PhotometricInterpretation") == "MONOCHROME1"
        or dataset.get("PresentationLUTShape") == "INVERSE"
    )


def syntax_of(dataset: Any) -> UID:
    """The transfer syntax, which a file with no preamble does not state."""
    guess = ImplicitVRLittleEndian if dataset.original_encoding[0] else ExplicitVRLittleEndian
    return UID(dataset.file_meta.get("TransferSyntaxUID") or guess)


def numbers_in(item: Any, name: str, size: int | None = None) -> Any:
    """A tag's values as an array, if they are numbers, and `size` of them."""
    try:
        values = np.array(item.get(name), float).ravel()
    except (TypeError, ValueError):
        return None
    fits = values.size == (size or values.size or 1)
    return values if fits and np.isfinite(values).all() else None


def cut_off(path: Path) -> ValueError:
    """The refusal of a damaged file."""
    return ValueError(f"{path.name} is cut off or damaged. Copy or export it again.")


def series_number(header: Any) -> int | None:
    """The number of the series that a header belongs to."""
    try:
        return int(header.get("SeriesNumber"))
    except (TypeError, ValueError):
        return None


def modality_of(header: Any) -> str:
    """The modality, if it is a known one: any other text might name a patient."""
    return str(header.Modality) if header.get("Modality") in _MODALITIES else "DICOM"


def aside(header: Any) -> str:
    """What an image is, if it only comes with the real ones."""
    stated = str(header.get("ImageType") or "").upper()
    if words := next((words for key, words in _ASIDE.items() if f"'{key}'" in stated), ""):
        return words
    captured = "Secondary Capture" in UID(header.get("SOPClassUID") or "").name
    sliced = header.get("Modality") in ("CT", "MR", "PT")
    return "a screenshot" if captured and sliced and "ImagePositionPatient" not in header else ""
