"""One DICOM file: recognizing it, its frames' places, and its pixels."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom.pixels.decoders.base import get_decoder
from pydicom.pixels.processing import apply_color_lut, apply_modality_lut
from pydicom.uid import UID, ExplicitVRLittleEndian, ImplicitVRLittleEndian

from .scan import check_claim

_PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_DECODERS = {"JPEG-LS": "pyjpegls", "JPEG 2000": "pylibjpeg pylibjpeg-openjpeg"}


class Frame(NamedTuple):
    """One plane of a file, and what its tags say of it."""

    file: Path
    number: int  # in the file
    position: NDArray[np.float64] | None
    orientation: NDArray[np.float64] | None  # along a row, then down a column
    spacing: tuple[float, float] | None  # between rows, and between columns
    thickness: float | None  # from slice to slice, for lack of positions
    slope: float
    intercept: float
    order: tuple[float, ...]  # among frames at one position


def read_header(path: Path) -> Any:
    """The dataset of a DICOM image, with its pixels unread. `None` for any other file."""
    with path.open("rb") as file:
        start = file.read(132)
    named = path.suffix.lower() == ".dcm" and not path.name.startswith(".")
    marked = start[128:] == b"DICM"
    if not marked and start[:2] not in (b"\x02\x00", b"\x08\x00"):  # with no preamble, a first tag
        if named and not start[:128].strip(b"\0"):
            raise _cut_off(path)
        return None
    try:
        dataset = pydicom.dcmread(path, defer_size=4096, force=True)
        if any(name in dataset for name in _PIXELS) and dataset.Rows and dataset.Columns:
            return dataset
        kind = dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID")
    except Exception as error:
        if marked:
            raise _cut_off(path) from error
        return None
    if "Image Storage" in UID(kind or "").name or (marked and not (kind and len(dataset))):
        raise _cut_off(path)
    return None  # a report, or a directory


def frames_of(path: Path, dataset: Any) -> list[Frame]:
    """The file's frames. It is refused if it cannot hold them."""
    count = int(dataset.get("NumberOfFrames") or 1)
    syntax = _syntax(dataset)
    shape = (count, dataset.Rows, dataset.Columns)
    size = math.ceil(dataset.BitsAllocated / 8) * dataset.get("SamplesPerPixel", 1)
    packed = dataset.BitsAllocated == 1 or "422" in dataset.get("PhotometricInterpretation", "")
    compressed = (
        packed or not syntax.is_transfer_syntax or syntax.is_compressed or syntax.is_deflated
    )
    try:
        check_claim(shape, size, path.stat().st_size, compressed=compressed)
        check_claim((count,), 8, path.stat().st_size, compressed=False)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    groups = dataset.get("PerFrameFunctionalGroupsSequence") or []
    shared = list(dataset.get("SharedFunctionalGroupsSequence") or [])

    def frame(number: int) -> Frame:
        def numbers(sequence: str, size: int, *names: str) -> Any:
            """From the frame's own group, else the shared one, else the file's top level."""
            nested = [
                g[sequence][0] for g in [*groups[number : number + 1], *shared] if g.get(sequence)
            ]
            found = (_numbers(item, name, size) for name in names for item in [*nested, dataset])
            return next((values for values in found if values is not None), None)

        def scalar(sequence: str, default: Any, *names: str) -> Any:
            values = numbers(sequence, 1, *names)
            return default if values is None else float(values[0])

        position = numbers("PlanePositionSequence", 3, "ImagePositionPatient")
        orientation = numbers("PlaneOrientationSequence", 6, "ImageOrientationPatient")
        spacing = numbers("PixelMeasuresSequence", 2, "PixelSpacing", "ImagerPixelSpacing")
        rescale = "PixelValueTransformationSequence"
        times = (
            "TemporalPositionIndex",
            "TemporalPositionIdentifier",
            "EchoNumbers",
            "InstanceNumber",
        )
        return Frame(
            path,
            number,
            position if groups or count == 1 else None,  # or it is that of the first frame only
            orientation,
            (float(spacing[0]), float(spacing[1]))
            if spacing is not None and spacing.min() > 0
            else None,
            abs(scalar("PixelMeasuresSequence", 0, "SpacingBetweenSlices", "SliceThickness"))
            or None,
            scalar(rescale, 1.0, "RescaleSlope") or 1.0,
            scalar(rescale, 0.0, "RescaleIntercept"),
            (*(scalar("FrameContentSequence", 0, name) for name in times), number),
        )

    return [frame(number) for number in range(count)]


def read_pixels(path: Path) -> NDArray[Any]:
    """The stored values, frames first, and colour as RGB."""
    dataset = pydicom.dcmread(path, force=True)
    dataset.file_meta.TransferSyntaxUID = syntax = _syntax(dataset)
    try:
        available = get_decoder(syntax).is_available
    except NotImplementedError:
        raise ValueError(
            f"{path.name} is stored as {syntax.name}, which pydicom cannot decode. Export it "
            "uncompressed."
        ) from None
    packages = next((p for name, p in _DECODERS.items() if name in syntax.name), None)
    remedy = f"pip install {packages or 'pylibjpeg pylibjpeg-libjpeg'}"
    if not available:
        raise ValueError(
            f"{path.name} is stored as {syntax.name}, and no decoder for that is installed. "
            f"Run: {remedy}."
        )
    try:
        pixels = dataset.pixel_array
    except Exception as error:
        if "JPEG" in syntax.name and "not support" in str(error):
            raise ValueError(
                f"{path.name} needs another decoder for {syntax.name}. Run: {remedy}."
            ) from error
        raise _cut_off(path) from error
    if dataset.get("PhotometricInterpretation") == "PALETTE COLOR":
        pixels = apply_color_lut(pixels, dataset)
    elif dataset.get("ModalityLUTSequence"):
        pixels = apply_modality_lut(pixels, dataset)
    pixels = pixels if int(dataset.get("NumberOfFrames") or 1) > 1 else pixels[None]
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)


def _syntax(dataset: Any) -> UID:
    guess = ImplicitVRLittleEndian if dataset.original_encoding[0] else ExplicitVRLittleEndian
    return UID(dataset.file_meta.get("TransferSyntaxUID") or guess)


def _numbers(item: Any, name: str, size: int) -> NDArray[np.float64] | None:
    try:
        values = np.array(item.get(name), float).ravel()
    except (TypeError, ValueError):
        return None
    return values if values.size == size and np.isfinite(values).all() else None


def _cut_off(path: Path) -> ValueError:
    return ValueError(f"{path.name} is cut off or damaged. Copy or export it again.")
