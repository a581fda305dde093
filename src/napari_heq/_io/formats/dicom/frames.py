"""What a file's tags say of each of its frames."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...scan import DEFLATE_RATIO, check_claim
from .mosaic import Mosaic, mosaic_of
from .tags import SPACINGS, aside, is_inverted, numbers_in, syntax_of

# The tags that order the frames at one position, the surest first.
_TIMES = """
    TemporalPositionIndex TemporalPositionIdentifier EchoNumbers ImageIndex FrameReferenceTime
    FrameAcquisitionNumber AcquisitionNumber AcquisitionDate AcquisitionTime
    """.split()  # noqa: SIM905
_CENTIMETRES = 3  # the code for an ultrasound region's unit


class Kind(NamedTuple):
    """Frames are stacked only if they agree in all of this."""

    size: tuple[int, int]
    samples: int
    palette: bool
    inverted: bool
    aside: str
    content: str  # of an MR, such as magnitude or phase
    loop: Path | None  # the file, if its frames are a whole of their own, as a film's are


class Frame(NamedTuple):
    """One plane of a file."""

    file: Path
    number: int  # in the file
    instance: str  # the file's UID
    kind: Kind
    mosaic: Mosaic | None
    position: NDArray[np.float64] | None
    orientation: NDArray[np.float64] | None  # along a row, then down a column
    spacing: tuple[float, float] | None  # between rows, and between columns
    thickness: float | None  # from slice to slice, for lack of positions
    time: float | None  # in ms
    acquisition: float
    slope: float
    intercept: float
    window: tuple[float, float] | None
    when: tuple[float, ...]  # its order among the frames at one position
    rank: tuple[float, int]  # its file's number in the series, and its own in the file


def frames_of(path: Path, dataset: Any) -> list[Frame]:
    """The file's frames. It is refused if it cannot hold them."""
    count = int(dataset.get("NumberOfFrames") or 1)
    _check_size(path, dataset, count)
    mosaic = mosaic_of(dataset)
    count = mosaic.count if mosaic else count
    shared = list(dataset.get("SharedFunctionalGroupsSequence") or [])
    groups = dataset.get("PerFrameFunctionalGroupsSequence") or []
    heights, times = _heights(dataset, count), _cine_times(dataset, count)
    kind = Kind(
        mosaic.size if mosaic else (dataset.Rows, dataset.Columns),
        dataset.get("SamplesPerPixel", 1),
        dataset.get("PhotometricInterpretation") == "PALETTE COLOR",
        is_inverted(dataset),
        aside(dataset),
        "",
        path if count > 1 and not (groups or mosaic) and heights is None else None,
    )

    def frame(number: int) -> Frame:
        tags = _Tags(dataset, [*groups[number : number + 1], *shared])
        position, orientation = _place(tags)
        if mosaic:
            position = mosaic.position(number)
        elif heights is not None and position is not None and orientation is not None:
            position = position + heights[number] * np.cross(orientation[:3], orientation[3:])
        elif count > 1 and not groups and times is None:  # it is that of the first frame only
            position = None
        spacing = tags.numbers("PixelMeasuresSequence", 2, *SPACINGS)
        known = spacing is not None and spacing.min() > 0
        thickness = tags.number("PixelMeasuresSequence", "SpacingBetweenSlices", "SliceThickness")
        time = _time(tags) if times is None else float(times[number])
        content, rescale = "FrameContentSequence", "PixelValueTransformationSequence"
        return Frame(
            path,
            number,
            str(dataset.get("SOPInstanceUID")),
            kind._replace(content=_content(tags)),
            mosaic,
            position,
            orientation,
            (float(spacing[0]), float(spacing[1])) if known else _ultrasound_spacing(dataset),
            abs(thickness or 0) or None,
            time,
            tags.number(content, "AcquisitionNumber") or 0,
            tags.number(rescale, "DoseGridScaling", "RescaleSlope") or 1.0,
            tags.number(rescale, "RescaleIntercept") or 0.0,
            _window(tags),
            (*(tags.number(content, name) or 0 for name in _TIMES), time or 0),
            (tags.number(content, "InstanceNumber") or 0, number),
        )

    return [frame(number) for number in range(count)]


class _Tags(NamedTuple):
    """A frame's tags: from its own group, else the shared one, else the file's top level."""

    dataset: Any
    groups: list[Any]

    def items(self, sequence: str) -> list[Any]:
        return [*(group[sequence][0] for group in self.groups if group.get(sequence)), self.dataset]

    def numbers(self, sequence: str, size: int | None, *names: str) -> Any:
        items = self.items(sequence)
        found = (numbers_in(item, name, size) for name in names for item in items if name in item)
        return next((values for values in found if values is not None), None)

    def number(self, sequence: str, *names: str) -> Any:
        """The first of a tag's values."""
        values = self.numbers(sequence, None, *names)
        return None if values is None else float(values[0])


def _check_size(path: Path, dataset: Any, count: int) -> None:
    syntax, held = syntax_of(dataset), path.stat().st_size
    size = math.ceil(dataset.BitsAllocated / 8) * dataset.get("SamplesPerPixel", 1)
    packed = dataset.BitsAllocated == 1 or "422" in dataset.get("PhotometricInterpretation", "")
    packed = packed or not syntax.is_transfer_syntax or syntax.is_compressed or syntax.is_deflated
    shape = (count, dataset.Rows, dataset.Columns)
    check_claim(shape, size, held, ratio=DEFLATE_RATIO if packed else 1)
    check_claim((count,), 8, held)


def _place(tags: _Tags) -> tuple[Any, Any]:
    """The position and the orientation. Those of a SPECT volume stand with its detector."""
    if _is_spect(tags.dataset) and tags.dataset.get("DetectorInformationSequence"):
        tags = _Tags(tags.dataset.DetectorInformationSequence[0], [])
    position = tags.numbers("PlanePositionSequence", 3, "ImagePositionPatient")
    orientation = tags.numbers("PlaneOrientationSequence", 6, "ImageOrientationPatient")
    if orientation is not None and not np.cross(orientation[:3], orientation[3:]).any():
        orientation = None
    return position, orientation


def _is_spect(dataset: Any) -> bool:
    return dataset.get("Modality") == "NM" and "RECON" in str(dataset.get("ImageType"))


def _heights(dataset: Any, count: int) -> Any:
    """How far each frame of a dose grid or a SPECT volume lies from the first, along its normal."""
    if _is_spect(dataset) and (gap := numbers_in(dataset, "SpacingBetweenSlices", 1)) is not None:
        slices = numbers_in(dataset, "SliceVector", count)
        return gap * (np.arange(count) if slices is None else slices - 1)
    offsets = numbers_in(dataset, "GridFrameOffsetVector", count)  # which may count from anywhere
    return None if offsets is None else offsets - offsets[0]


def _cine_times(dataset: Any, count: int) -> Any:
    """Each frame's time, if the file is a film."""
    if count < 2:
        return None
    if (gaps := numbers_in(dataset, "FrameTimeVector", count)) is not None:
        return np.cumsum(gaps)
    gap = numbers_in(dataset, "FrameTime", 1)
    return None if gap is None else gap * np.arange(count)


def _time(tags: _Tags) -> Any:
    names = ("NominalCardiacTriggerDelayTime", "TriggerTime")
    trigger = tags.number("CardiacSynchronizationSequence", *names)
    return trigger or tags.number("", "FrameReferenceTime") or trigger


def _content(tags: _Tags) -> str:
    """What an MR frame shows, by the type that it has after ORIGINAL and PRIMARY."""
    if tags.dataset.get("Modality") != "MR":
        return ""
    item = tags.items("MRImageFrameTypeSequence")[0]
    stated = item.get("FrameType") or item.get("ImageType") or ""
    rest = [] if isinstance(stated, str) else list(stated)[2:]
    return str([*rest, item.get("ComplexImageComponent")])


def _window(tags: _Tags) -> tuple[float, float] | None:
    centre, width = (tags.number("FrameVOILUTSequence", f"Window{n}") for n in ("Center", "Width"))
    if centre is None or width is None or width <= 0:
        return None
    return centre - width / 2, centre + width / 2


def _ultrasound_spacing(dataset: Any) -> tuple[float, float] | None:
    """The spacing of the regions that show anatomy, if they agree. Others show speed or time."""
    found = {
        (10 * abs(float(region.PhysicalDeltaY)), 10 * abs(float(region.PhysicalDeltaX)))
        for region in dataset.get("SequenceOfUltrasoundRegions") or ()
        if all(region.get(f"PhysicalUnits{name}Direction") == _CENTIMETRES for name in "XY")
        and all(region.get(f"PhysicalDelta{name}") for name in "XY")
    }
    return min(found) if found and np.allclose(list(found), min(found), 1e-3, 0) else None
