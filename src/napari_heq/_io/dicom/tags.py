"""One DICOM file: recognizing it, and what its tags say of each frame."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom.uid import UID, ExplicitVRLittleEndian, ImplicitVRLittleEndian

from ..scan import check_claim

_PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
#: The tags that may hold the spacing of rows and columns, best first.
SPACINGS = (
    "PixelSpacing",
    "ImagerPixelSpacing",
    "ImagePlanePixelSpacing",
    "NominalScannedPixelSpacing",
)
_TIMES = ("TemporalPositionIndex", "TemporalPositionIdentifier", "EchoNumbers", "InstanceNumber")
_CENTIMETRES = 3  # the code for an ultrasound region's unit


class Frame(NamedTuple):
    """One plane of a file, and what its tags say of it."""

    file: Path
    number: int  # in the file
    header: Any
    position: NDArray[np.float64] | None
    orientation: NDArray[np.float64] | None  # along a row, then down a column
    spacing: tuple[float, float] | None  # between rows, and between columns
    thickness: float | None  # from slice to slice, for lack of positions
    time: float | None  # in ms
    slope: float
    intercept: float
    window: tuple[float, float] | None
    order: tuple[float, ...]  # among frames at one position


def read_header(path: Path) -> Any:
    """The dataset of a DICOM image, with its pixels unread. `None` for any other file."""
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
        kind = dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID")
    except Exception as error:
        if marked:
            raise cut_off(path) from error
        return None
    if "Image Storage" in UID(kind or "").name or (marked and not (kind and len(dataset))):
        raise cut_off(path)
    return None  # a report, or a directory


def frames_of(path: Path, dataset: Any) -> list[Frame]:
    """The file's frames. It is refused if it cannot hold them."""
    count = int(dataset.get("NumberOfFrames") or 1)
    syntax = syntax_of(dataset)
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
    shared = list(dataset.get("SharedFunctionalGroupsSequence") or [])
    groups = dataset.get("PerFrameFunctionalGroupsSequence") or []
    heights, times = _dose_heights(dataset, count), _cine_times(dataset, count)

    def frame(number: int) -> Frame:
        tags = _Tags(dataset, [*groups[number : number + 1], *shared])
        position = tags.numbers("PlanePositionSequence", 3, "ImagePositionPatient")
        orientation = tags.numbers("PlaneOrientationSequence", 6, "ImageOrientationPatient")
        if orientation is not None and not np.cross(orientation[:3], orientation[3:]).any():
            orientation = None
        if heights is not None and position is not None and orientation is not None:
            position = position + heights[number] * np.cross(orientation[:3], orientation[3:])
        elif count > 1 and not groups and times is None:  # it is that of the first frame only
            position = None
        spacing = tags.numbers("PixelMeasuresSequence", 2, *SPACINGS)
        known = spacing is not None and spacing.min() > 0
        thickness = tags.number("PixelMeasuresSequence", "SpacingBetweenSlices", "SliceThickness")
        trigger = (
            "CardiacSynchronizationSequence",
            "NominalCardiacTriggerDelayTime",
            "TriggerTime",
        )
        rescale = "PixelValueTransformationSequence"
        centre, width = (
            tags.number("FrameVOILUTSequence", f"Window{n}") for n in ("Center", "Width")
        )
        windowed = centre is not None and width is not None and width > 0
        return Frame(
            path,
            number,
            dataset,
            position,
            orientation,
            (float(spacing[0]), float(spacing[1])) if known else _ultrasound_spacing(dataset),
            abs(thickness or 0) or None,
            tags.number(*trigger) if times is None else float(times[number]),
            tags.number(rescale, "DoseGridScaling", "RescaleSlope") or 1.0,
            tags.number(rescale, "RescaleIntercept") or 0.0,
            (centre - width / 2, centre + width / 2) if windowed else None,
            (*(tags.number("FrameContentSequence", name) or 0 for name in _TIMES), number),
        )

    return [frame(number) for number in range(count)]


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


class _Tags(NamedTuple):
    """A frame's tags: from its own group, else the shared one, else the file's top level."""

    dataset: Any
    groups: list[Any]

    def numbers(self, sequence: str, size: int | None, *names: str) -> Any:
        items = [
            *(group[sequence][0] for group in self.groups if group.get(sequence)),
            self.dataset,
        ]
        found = (numbers_in(item, name, size) for name in names for item in items if name in item)
        return next((values for values in found if values is not None), None)

    def number(self, sequence: str, *names: str) -> Any:
        """The first of a tag's values."""
        values = self.numbers(sequence, None, *names)
        return None if values is None else float(values[0])


def _dose_heights(dataset: Any, count: int) -> Any:
    """How far each frame of a dose grid lies from the first. The tag may count from anywhere."""
    offsets = numbers_in(dataset, "GridFrameOffsetVector", count)
    return None if offsets is None else offsets - offsets[0]


def _cine_times(dataset: Any, count: int) -> Any:
    """Each frame's time, if the file is a film."""
    if count < 2:
        return None
    if (gaps := numbers_in(dataset, "FrameTimeVector", count)) is not None:
        return np.cumsum(gaps)
    gap = numbers_in(dataset, "FrameTime", 1)
    return None if gap is None else gap * np.arange(count)


def _ultrasound_spacing(dataset: Any) -> tuple[float, float] | None:
    """The spacing of the regions that show anatomy, if they agree. Others show speed or time."""
    found = {
        (10 * abs(float(region.PhysicalDeltaY)), 10 * abs(float(region.PhysicalDeltaX)))
        for region in dataset.get("SequenceOfUltrasoundRegions") or ()
        if all(region.get(f"PhysicalUnits{name}Direction") == _CENTIMETRES for name in "XY")
        and all(region.get(f"PhysicalDelta{name}") for name in "XY")
    }
    return min(found) if found and np.allclose(list(found), min(found), 1e-3, 0) else None
