"""From DICOM files to a series: which belong to it, in what order, and where they lie."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._system.threads import Progress
from .._system.warning import warn_caller
from .dicom_files import Frame, read_header

_SAME_PLACE = 1e-3  # mm


def one_series(path: Path, progress: Progress) -> dict[Path, Any]:
    """The headers of the file, or of the folder's only series."""
    series: dict[Any, dict[Path, Any]] = defaultdict(dict)
    seen = set()
    for file in sorted(f for f in path.rglob("*") if f.is_file()) if path.is_dir() else [path]:
        progress.check()
        if (dataset := read_header(file)) is not None:
            # A copy of a file counts once. Anonymizers may give all files one UID, hence the rest.
            names = (
                "SOPInstanceUID",
                "SeriesInstanceUID",
                "InstanceNumber",
                "ImagePositionPatient",
            )
            identity = tuple(str(dataset.get(name) or "") for name in names)
            if not identity[0] or identity not in seen:
                series[identity[1]][file] = dataset
                seen.add(identity)
    if not series and path.is_dir():
        raise ValueError(f"{path} holds no DICOM image. For other formats, name the files.")
    if not series:
        raise ValueError(
            f"{path.name} is not a DICOM image. Other formats are known by their ending: .tif, "
            ".png, .jpg, .nii, .nii.gz, .npy or .zarr."
        )
    if len(series) > 1:
        groups = [f"{len(files)} like {min(files).relative_to(path)}" for files in series.values()]
        raise ValueError(
            f"{path} holds {len(series)} series: {', '.join(groups[:5])}. Put each series in a "
            "folder of its own."
        )
    (headers,) = series.values()
    kinds = {(d.Rows, d.Columns, d.get("SamplesPerPixel")): file for file, d in headers.items()}
    if len(kinds) > 1:
        raise _mixed("sizes", list(kinds.values()))
    return headers


def _mixed(what: str, files: list[Path]) -> ValueError:
    return ValueError(
        f"The series has images of different {what}, such as {files[0].name} and {files[1].name}. "
        "Move any scout image out of the folder."
    )


def _normal(frame: Frame) -> NDArray[np.float64]:
    along = np.array([1.0, 0, 0, 0, 1, 0]) if frame.orientation is None else frame.orientation
    return np.cross(along[:3], along[3:])


def in_order(frames: list[Frame]) -> tuple[list[Frame], int, NDArray[np.float64]]:
    """The frames by time and then by position, the number of times, and the slices' places."""
    normal = _normal(frames[0])
    if turned := [frame for frame in frames if abs(_normal(frame) - normal).max() > 0.01]:
        raise _mixed("orientations", [frames[0].file, turned[0].file])
    frames = sorted(frames, key=lambda frame: frame.order)
    along = [float(frame.position @ normal) for frame in frames if frame.position is not None]
    if len(along) < len(frames):
        return frames, 1, np.empty(0)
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
    times = list(zip(*(sorted(each, key=lambda f: f.order) for each in slices), strict=True))
    ordered = [frame for time in times for frame in time]
    return ordered, len(times) if len(slices) > 1 else 1, np.array(places)


def slice_gap(places: NDArray[np.float64]) -> float | None:
    """The distance from slice to slice. It warns if that varies."""
    if places.size < 2:
        return None
    gaps = np.diff(places)
    median = float(np.median(gaps))
    if np.ptp(gaps) <= 0.02 * median + 0.011:  # positions are often rounded to 0.01 mm
        return round(float(gaps.mean()), 6)
    warn_caller(
        f"The slices are {gaps.min():.3g} to {gaps.max():.3g} mm apart, and are shown {median:.3g} "
        "mm apart, so distances across slices are off. Check that no file is missing."
    )
    return median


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
    affine = np.eye(4)
    # DICOM counts toward the left and the back.
    affine[:3] = np.column_stack([across, down, step, first.position]) * [[-1], [-1], [1]]
    return affine
