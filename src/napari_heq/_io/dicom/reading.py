"""DICOM series, each as one array, in order and in real units."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray

from ..._system.memory import require_memory
from ..._system.threads import Progress
from ..axes import Axis, measured
from ..record import KEY, is_enhanced, parse_record
from ..scan import Scan, Source
from ..series import Series, size_in_words
from .folders import aside, headers_by_series, series_number, stacks_of
from .order import affine_of, frame_interval, in_order, slice_gap
from .pixels import read_pixels
from .tags import Frame, frames_of, is_inverted, numbers_in

_MODALITIES = ("CT", "MR", "CR", "DX", "MG", "PT", "NM", "US", "XA", "RF")
#: The private group that holds a record too long for any standard tag.
PRIVATE_GROUP = 0x0019


def series(path: Path | Sequence[Path], progress: Progress) -> list[Series]:
    """The series by number. One with mixed sizes, spacings, directions or polarities is split."""
    found = []
    with quietly():
        for headers in headers_by_series(path, progress):
            first = next(iter(headers.values()))
            try:
                stacks = stacks_of([f for item in headers.items() for f in frames_of(*item)])
            except ValueError as error:  # the other series can still be read
                found.append(_listed(partial(_refuse, error), first, len(headers), list(headers)))
                continue
            for stack in stacks:
                files = [frame.file for frame in stack]
                found.append(_listed(partial(_read, stack), stack[0].header, len(stack), files))
    numbers = [each.names[0] for each in found]
    for index, (each, number) in enumerate(zip(found, numbers, strict=True)):
        if numbers.count(number) > 1:
            own = f"{number}.{numbers[: index + 1].count(number)}"
            found[index] = each._replace(names=(own, *each.names))
    return found


def record(path: Path) -> Any:
    """The record in a derived file of ours."""
    with quietly():
        return _record_in(pydicom.dcmread(path, stop_before_pixels=True))


def _record_in(header: Any) -> Any:
    for ours in (header.get("ContributingEquipmentSequence") or [])[-1:]:
        if KEY in ours.private_creators(PRIVATE_GROUP):
            return parse_record(ours.private_block(PRIVATE_GROUP, KEY)[0].value)
        return parse_record(ours.get("ContributionDescription"))
    return None


def _is_enhanced(header: Any) -> bool:
    """By our record; or, since anonymizers drop that, by a derived CT's unspecified units."""
    derived_ct = header.get("Modality") == "CT" and "DERIVED" in (header.get("ImageType") or ())
    return is_enhanced(_record_in(header)) or (derived_ct and header.get("RescaleType") == "US")


@contextmanager
def quietly() -> Iterator[None]:
    """Without pydicom's warnings, which quote tags, a patient's too."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        yield


def _listed(read: Any, header: Any, count: int, files: list[Path]) -> Series:
    names = (str(series_number(header) or 0), str(header.get("SeriesInstanceUID")))
    summary = f"{_modality(header)}, {size_in_words((count, header.Rows, header.Columns))}"
    title = str(header.get("SeriesDescription") or "")
    return Series(read, names, summary, title, aside(header), tuple(dict.fromkeys(files)))


def _modality(header: Any) -> str:
    return str(header.Modality) if header.get("Modality") in _MODALITIES else "DICOM"


def _refuse(error: ValueError, _: Progress) -> Scan:
    raise error


def _read(frames: list[Frame], progress: Progress) -> Scan:
    frames, times, places = in_order(frames)
    first, header, depth = frames[0], frames[0].header, len(frames) // times
    shape = (len(frames), header.Rows, header.Columns)
    require_memory(4 * math.prod(shape), f"{shape} pixels", "Read a part of the series.")
    stored: dict[Path, Any] = dict.fromkeys(frame.file for frame in frames)
    with quietly():
        for file in stored:
            stored[file] = read_pixels(file)
            progress.advance(1 / len(stored))
        origins = [
            (f.file.resolve(), f.number, str(f.header.get("SOPInstanceUID"))) for f in frames
        ]
        planes = [stored[frame.file][frame.number] for frame in frames]
        data = _rescaled(planes, frames, is_ct=header.get("Modality") == "CT")
        gap, slices = slice_gap(places)
        gap = gap or first.thickness or 1.0
        leading = {
            measured("T", frame_interval(frames[::depth]) if times > 1 else None, "ms"): times,
            measured("Z", first.spacing and gap, "mm"): depth,
        }
        leading = {axis: size for axis, size in leading.items() if size > 1}
        enhanced = _is_enhanced(header)
        return Scan(
            data.reshape(*leading.values(), *data.shape[1:]),
            (*leading, *_plane_axes(first)),
            planes[0].ndim == 3,
            affine_of(frames[:depth], gap),
            slices,
            is_inverted(header),
            window=frames[depth // 2].window,  # an MR has one for each slice
            padding_tag=_padding_tag(header, first),
            modality=None if enhanced else _modality(header),
            enhanced=enhanced,
            source=Source(frames=tuple(origins)),
        )


def _plane_axes(frame: Frame) -> list[Axis]:
    steps, unit = frame.spacing or (None, None), "mm"
    ratio = numbers_in(frame.header, "PixelAspectRatio", 2)  # a pixel's height to its width
    if not frame.spacing and ratio is not None and 0 < ratio.min() < ratio.max():
        steps, unit = (ratio[0] / ratio[1], 1.0), "pixel"
    return [measured(name, step, unit) for name, step in zip("YX", steps, strict=True)]


def _rescaled(planes: list[NDArray[Any]], frames: list[Frame], *, is_ct: bool) -> NDArray[Any]:
    lines = [(frame.slope, frame.intercept) for frame in frames]
    if set(lines) == {(1, 0)} and not (is_ct and planes[0].dtype == np.uint16):
        return np.stack(planes)
    dtype: Any = np.result_type(planes[0].dtype, np.float32)
    if planes[0].dtype.kind != "f" and not np.any(np.mod(lines, 1)):
        pairs = zip(planes, lines, strict=True)
        ends = [int(end) * m + b for plane, (m, b) in pairs for end in (plane.min(), plane.max())]
        fitting = (
            t for t in ("i2", "i4") if np.iinfo(t).min <= min(ends) <= max(ends) <= np.iinfo(t).max
        )
        dtype = next(fitting, "f8")
    data = np.empty((len(planes), *planes[0].shape), dtype)
    for index, (plane, (slope, intercept)) in enumerate(zip(planes, lines, strict=True)):
        data[index] = plane * np.float64(slope) + intercept
    return data


def _padding_tag(header: Any, first: Frame) -> tuple[float, float] | None:
    """The lowest and highest value that the header calls padding, rescaled as the pixels are."""
    value, limit = header.get("PixelPaddingValue"), header.get("PixelPaddingRangeLimit")
    if not isinstance(value, int):
        return None
    ends = [value, limit if isinstance(limit, int) else value]
    if header.get("PixelRepresentation") == 1:  # some scanners write it into an unsigned tag
        ends = [end - 65536 * (end > 32767) for end in ends]
    rescaled = [float(end * first.slope + first.intercept) for end in ends]
    low, high = sorted(int(end) if end.is_integer() else end for end in rescaled)
    return low, high
