"""From a folder, a DICOMDIR or a list of files to the series in them."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.uid import UID

from ..._system.threads import Progress
from ..formats import WRITTEN, is_zarr
from .tags import Frame, is_inverted, read_header

_IDENTITY = ("SeriesInstanceUID", "SOPInstanceUID", "InstanceNumber", "ImagePositionPatient")
_ASIDE = {
    "LOCALIZER": "a localizer",
    "SCOUT": "a localizer",
    "THUMBNAIL": "a thumbnail",
    "LABEL": "a thumbnail",
    "OVERVIEW": "a thumbnail",
    "SCREEN SAVE": "a screenshot",
}
_SAME_DIRECTION = 0.005  # of a cosine


def holds_dicom(folder: Path) -> bool:
    """Whether there is a DICOM image anywhere in `folder`, if only a damaged one."""
    try:
        return any(read_header(file) is not None for file in _files_in(folder))
    except (ValueError, OSError):
        return True


def headers_by_series(path: Path | Sequence[Path], progress: Progress) -> list[dict[Path, Any]]:
    """The headers of each series UID, in the order of the series' numbers."""
    paths = [path] if isinstance(path, Path) else list(path)
    series: dict[str, dict[Path, Any]] = defaultdict(dict)
    seen = set()
    for given in paths:
        for file in _files_of(given):
            progress.check()
            if (dataset := read_header(file)) is not None:
                # A copy of a file counts once. Anonymizers may give all files one UID.
                identity = tuple(str(dataset.get(name) or "") for name in _IDENTITY)
                if not identity[1] or identity not in seen:
                    series[identity[0]][file] = dataset
                    seen.add(identity)
    if not series and paths[0].is_dir():
        raise ValueError(f"{paths[0]} holds no DICOM image. For other formats, name the files.")
    if not series:
        endings = ", ".join(each.endings[0] for each in WRITTEN.values() if each.name != "dicom")
        raise ValueError(
            f"{paths[0].name} is not a DICOM image. Other formats are read one file at a time, "
            f"and known by their ending: {endings} or .jpg."
        )
    return sorted(series.values(), key=lambda headers: series_number(*headers.values()) or 0)


def series_number(header: Any, *_: Any) -> int | None:
    """The number of the series that a header belongs to."""
    try:
        return int(header.get("SeriesNumber"))
    except (TypeError, ValueError):
        return None


def stacks_of(frames: list[Frame]) -> list[list[Frame]]:
    """The frames, split into those that can be stacked. The largest stack comes first."""
    kinds: dict[Any, list[list[Frame]]] = defaultdict(list)
    for frame in frames:
        header = frame.header
        size = (header.Rows, header.Columns, header.get("SamplesPerPixel"))
        palette = header.get("PhotometricInterpretation") == "PALETTE COLOR"
        stacks = kinds[size, palette, is_inverted(header), aside(header)]
        if (stack := next((each for each in stacks if _alike(each[0], frame)), None)) is None:
            stacks.append(stack := [])
        stack.append(frame)
    return sorted((stack for stacks in kinds.values() for stack in stacks), key=len, reverse=True)


def aside(header: Any) -> str:
    """What an image is, if it only comes with the real ones."""
    stated = str(header.get("ImageType") or "").upper()
    if words := next((words for key, words in _ASIDE.items() if f"'{key}'" in stated), ""):
        return words
    captured = "Secondary Capture" in UID(header.get("SOPClassUID") or "").name
    sliced = header.get("Modality") in ("CT", "MR", "PT")
    return "a screenshot" if captured and sliced and "ImagePositionPatient" not in header else ""


def _alike(first: Frame, second: Frame) -> bool:
    def close(one: Any, other: Any, relative: float, absolute: float) -> bool:
        if one is None or other is None:
            return one is other
        return bool((abs(np.subtract(one, other)) <= absolute + relative * np.abs(one)).all())

    return close(first.spacing, second.spacing, 1e-3, 0) and close(
        first.orientation, second.orientation, 0, _SAME_DIRECTION
    )


def _files_of(path: Path) -> Iterator[Path]:
    if path.is_dir():
        return _files_in(path)
    return _files_listed(path) if path.name.upper() == "DICOMDIR" else iter([path])


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        drafts = (name for name in folders if name.startswith(".") and name.endswith(".part"))
        stores = (name for name in folders if is_zarr(Path(parent, name)))
        folders[:] = sorted(set(folders) - {*drafts, *stores})
        yield from filter(os.path.isfile, (Path(parent, name) for name in sorted(names)))


def _files_listed(index: Path) -> Iterator[Path]:
    """The files that a DICOMDIR names. A disc may show their names in another case."""
    folder = index.parent
    held = {f.relative_to(folder).as_posix().upper().split(";")[0]: f for f in _files_in(folder)}
    for entry in pydicom.dcmread(index).DirectoryRecordSequence:
        if parts := entry.get("ReferencedFileID"):
            name = parts if isinstance(parts, str) else "/".join(parts)
            if name.upper() not in held:
                raise ValueError(f"It lists {name}, which is missing. Copy the whole folder again.")
            yield held[name.upper()]
