"""The frames of one DICOM series: their order, and where and when they lie."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._system.warning import warn_caller
from ...scan import LPS, usable_affine
from .frames import Frame
from .items import groups_of
from .tags import numbers_in

_SAME_PLACE = 1e-3  # mm
_SHORTEST_VOLUME = 100  # ms. A shorter repetition takes only a line.


def _normal(frame: Frame) -> NDArray[np.float64]:
    along = np.array([1.0, 0, 0, 0, 1, 0]) if frame.orientation is None else frame.orientation
    return np.cross(along[:3], along[3:])


def in_order(frames: list[Frame]) -> tuple[list[Frame], int, NDArray[np.float64]]:
    """The frames by time and then by position, the number of times, and the slices' places."""
    normal = _normal(frames[0])
    frames = sorted(frames, key=lambda frame: (frame.rank[0], frame.when, frame.number))
    frames = _on_first_mosaic(frames)
    along = [float(frame.position @ normal) for frame in frames if frame.position is not None]
    if len(along) < len(frames):
        if tied := _tied(frames):
            warn_caller(f"No tag gives the order of {tied}, so it is that of their names.")
        is_film = frames[0].time is not None and len({frame.time for frame in frames}) > 1
        return frames, len(frames) if is_film else 1, np.empty(0)
    slices: list[list[Frame]] = []
    places: list[float] = []
    for place, frame in sorted(zip(along, frames, strict=True), key=lambda pair: pair[0]):
        if not places or place - places[-1] > _SAME_PLACE:
            slices.append([])
            places.append(place)
        slices[-1].append(frame)
    if len({len(each) for each in slices}) > 1:
        first, second = max(slices, key=len)[:2]
        raise ValueError(
            f"Some positions have more images than others: {first.file.name} and "
            f"{second.file.name} share one. Keep one acquisition in the folder, whole."
        )
    for each in slices:
        each.sort(key=lambda frame: (frame.when, frame.rank))
        if tied := _tied(each):
            raise ValueError(
                f"{tied} lie at one position, and no tag says which came first. Keep each time "
                "point in a folder of its own."
            )
    times = list(zip(*slices, strict=True))
    ordered = [frame for time in times for frame in time]
    return ordered, len(times), np.array(places)


def _on_first_mosaic(frames: list[Frame]) -> list[Frame]:
    """Each mosaic is a time point, even if the scanner has followed the head's motion."""
    first = frames[0].mosaic
    if first is None or any(frame.mosaic is None for frame in frames):
        return frames
    moved = max(np.linalg.norm(f.mosaic.first - first.first) for f in frames if f.mosaic)
    if moved > _SAME_PLACE:
        warn_caller(
            f"The volumes lie up to {moved:.3g} mm apart, and are shown at the first's place."
        )
    return [frame._replace(position=first.position(frame.number)) for frame in frames]


def _tied(frames: list[Frame]) -> str:
    """The names of two files whose frames follow each other by chance, if there are such."""
    for first, second in itertools.pairwise(frames):
        if (first.when, first.rank[0]) == (
            second.when,
            second.rank[0],
        ) and first.file != second.file:
            return f"{first.file.name} and {second.file.name}"
    return ""


def slice_gap(places: NDArray[np.float64]) -> tuple[float | None, tuple[float, ...] | None]:
    """The distance from slice to slice. If that varies it warns, and gives `Scan.slices` too."""
    if places.size < 2:
        return None, None
    gaps = np.diff(places)
    median = float(np.median(gaps))
    if np.ptp(gaps) <= 0.02 * median + 0.011:  # positions are often rounded to 0.01 mm
        return round(float(gaps.mean()), 6), None
    warn_caller(
        f"The slices are {gaps.min():.3g} to {gaps.max():.3g} mm apart, and are shown {median:.3g} "
        "mm apart, so distances across slices are off. Check that no file is missing."
    )
    return median, tuple(((places - places[0]) / median).tolist())


def affine_of(frames: list[Frame], gap: float) -> NDArray[np.float64] | None:
    """The place of one time point's frames, as `Scan` holds it, if their tags give it."""
    first, last = frames[0], frames[-1]
    if (
        first.position is None
        or last.position is None
        or first.orientation is None
        or not first.spacing
    ):
        return None
    # The step from slice to slice, which a tilted gantry turns away from the normal.
    run, normal = last.position - first.position, _normal(first)
    step = run / (run @ normal) * gap if run @ normal > _SAME_PLACE else normal * gap
    across, down = (
        first.orientation[:3] * first.spacing[1],
        first.orientation[3:] * first.spacing[0],
    )
    _warn_if_crooked(frames, step, normal)
    affine = np.eye(4)
    affine[:3] = np.column_stack([across, down, step, first.position])
    return usable_affine(LPS @ affine)


def frame_interval(frames: list[Frame], header: Any) -> float | None:
    """The usual time in ms between frames at one position, if their tags give it."""
    times = [frame.time for frame in frames if frame.time is not None]
    if len(times) == len(frames) > 1 and (gaps := np.diff(times)).min() > 0:
        if header.get("Modality") == "PT" and np.ptp(gaps) > 0.1 * np.median(gaps):
            return None  # the frames of a dynamic PET grow longer
        return round(float(np.median(gaps)), 6)
    stated = numbers_in(header, "TemporalResolution", 1)
    # An echo-planar scan, as in fMRI, takes a whole volume in one repetition.
    if stated is None and "EP" in str(header.get("ScanningSequence") or "EP"):
        groups = (group.get("MRTimingAndRelatedParametersSequence") for group in groups_of(header))
        repetition = numbers_in(next(filter(None, groups), [header])[0], "RepetitionTime", 1)
        stated = repetition if repetition is not None and repetition >= _SHORTEST_VOLUME else None
    return None if stated is None else float(stated[0])


def _warn_if_crooked(frames: list[Frame], step: Any, normal: Any) -> None:
    runs = np.array([frame.position for frame in frames], float) - frames[0].position
    off = np.linalg.norm(runs - np.outer(runs @ normal / (step @ normal), step), axis=1).max()
    if off > max(frames[0].spacing or ()) / 2:
        warn_caller(
            f"Some slices lie up to {off:.3g} mm to the side of the others, and are stacked "
            "straight. Check that the files are of one acquisition."
        )
