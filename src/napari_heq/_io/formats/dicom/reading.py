"""DICOM series, each as one array, in order and in real units."""

import hashlib
import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray

from ...._system.memory import require_memory
from ...._system.threads import Progress
from ...axes import Axis, measured
from ...record import KEY, is_enhanced, parse_record
from ...scan import Scan, Source
from ...series import COPY, SEGMENTATION, Identity, Series, size_in_words
from .folders import Group, groups_in
from .frames import Frame
from .order import affine_of, frame_interval, in_order, slice_gap
from .pixels import read_pixels
from .stacks import stacks_of
from .tags import SEGMENTATIONS, cut_off, modality_of, numbers_in, read_header
from .tones import window_and_tones

#: The private group that holds a record too long for any standard tag.
PRIVATE_GROUP = 0x0019
_NO_IMAGE = "It is a segmentation, and no image. Give it as the mask of its scan."


def series(path: Path | Sequence[Path], progress: Progress) -> list[Series]:
    """The series by number. One whose frames cannot all be stacked is split."""
    with quietly():
        found = [each for group in groups_in(path, progress) for each in _series_of(group)]
    repeats, so_far = Counter(each.names[0] for each in found), Counter[str]()
    for index, each in enumerate(found):
        if repeats[number := each.names[0]] > 1:
            so_far[number] += 1
            found[index] = each._replace(names=(f"{number}.{so_far[number]}", *each.names))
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


def _series_of(group: Group) -> Iterator[Series]:
    """A series for each stack; or one that fails when it is read, so that the others serve."""
    first, files = group.files[0], [each.path for each in group.files]
    names = (str(first.number), first.series)
    identity = Identity(
        Path(os.path.commonpath([file.absolute().parent for file in files])),
        first.modality,
        first.number,
        _digest(first.study, first.series),
        _digest(*first.patient, first.study),
    )
    if first.modality in SEGMENTATIONS:
        read: Any = partial(_refuse, ValueError(_NO_IMAGE))
        for file in (each.path.absolute() for each in group.files if not each.refusal):
            about = first.modality, first.title, SEGMENTATION, (file,)
            yield Series(read, names, *about, identity=identity)
        return
    if refusal := next((each.refusal for each in group.files if each.refusal), None):
        held = tuple(file.absolute() for file in files)
        read = partial(_refuse, refusal)
        yield Series(read, names, first.modality, first.title, files=held, identity=identity)
        return
    for part, stack in enumerate(stacks_of([f for each in group.files for f in each.frames]), 1):
        kind = stack[0].kind
        yield Series(
            partial(_read, stack),
            names,
            f"{first.modality}, {size_in_words((len(stack), *kind.size))}",
            first.title,
            kind.aside or COPY * group.is_copy,
            tuple(dict.fromkeys(frame.file for frame in stack)),
            identity=identity._replace(part=part),
        )


def _digest(*texts: str) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:8]


def _refuse(error: ValueError, _: Progress) -> Scan:
    raise error


def _read(frames: list[Frame], progress: Progress) -> Scan:
    frames, times, places = in_order(frames)
    first, depth = frames[0], len(frames) // times
    shape = (len(frames), *first.kind.size)
    require_memory(4 * math.prod(shape), f"{shape} pixels", "Read a part of the series.")
    mosaics, stored = {frame.file: frame.mosaic for frame in frames}, {}
    with quietly():
        if (header := read_header(first.file)) is None:
            raise cut_off(first.file)
        for file, mosaic in mosaics.items():
            pixels = read_pixels(file)
            stored[file] = mosaic.slices(pixels) if mosaic else pixels
            progress.advance(1 / len(mosaics))
        origins = [(frame.file.resolve(), frame.number, frame.instance) for frame in frames]
        planes = [stored[frame.file][frame.number] for frame in frames]
        data = _rescaled(planes, frames, is_ct=header.get("Modality") == "CT")
        gap, slices = slice_gap(places)
        gap = gap or first.thickness or 1.0
        interval = frame_interval(frames[::depth], header) if times > 1 else None
        leading = {
            measured("T", interval, "ms"): times,
            measured("Z", first.spacing and gap, "mm"): depth,
        }
        leading = {axis: size for axis, size in leading.items() if size > 1}
        enhanced = _is_enhanced(header)
        # An MR has a window for each slice.
        window, tones = window_and_tones(header, frames[depth // 2].window)
        return Scan(
            data.reshape(*leading.values(), *data.shape[1:]),
            (*leading, *_plane_axes(first, header)),
            planes[0].ndim == 3,
            affine_of(frames[:depth], gap),
            slices,
            first.kind.inverted,
            window=window,
            tones=tones,
            padding_tag=_padding_tag(header, first),
            modality=None if enhanced else modality_of(header),
            enhanced=enhanced,
            source=Source(
                frames=tuple(origins), space=str(header.get("FrameOfReferenceUID") or "")
            ),
        )


def _plane_axes(frame: Frame, header: Any) -> list[Axis]:
    steps, unit = frame.spacing or (None, None), "mm"
    ratio = numbers_in(header, "PixelAspectRatio", 2)  # a pixel's height to its width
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
