"""From a folder, a DICOMDIR or a list of files to the files of each series in them.

No header is kept, so that a cohort of any size can be listed.
"""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pydicom

from ...._system.threads import Progress
from ...walking import files_below
from .. import WRITTEN
from .frames import Frame, frames_of
from .tags import SEGMENTATIONS, modality_of, read_header, series_number

# With these, a series is known even if an anonymizer has given several patients one UID.
_SERIES = ("PatientID", "PatientName", "StudyInstanceUID", "SeriesInstanceUID", "Modality")
# No two files of one acquisition agree in all of these.
_SLOT = """
    InstanceNumber ImagePositionPatient ImageIndex FrameReferenceTime AcquisitionNumber
    AcquisitionTime TemporalPositionIdentifier TriggerTime EchoNumbers
    """.split()  # noqa: SIM905


class Listed(NamedTuple):
    """What the header of one file says."""

    path: Path
    frames: list[Frame]
    refusal: ValueError | None = None  # why it has no frames
    patient: tuple[str, ...] = ()
    study: str = ""
    series: str = ""
    instance: str = ""
    slot: tuple[str, ...] = ()
    number: int = 0  # of its series
    modality: str = "DICOM"
    title: str = ""


class Group(NamedTuple):
    """The files of one series UID of one study of one patient."""

    files: list[Listed]
    is_copy: bool = False  # of a group in another folder


def holds_dicom(folder: Path) -> bool:
    """Whether there is a DICOM image anywhere in `folder`, if only a damaged one."""
    try:
        return any(read_header(file) is not None for file in _files_of(folder))
    except (ValueError, OSError):
        return True


def groups_in(path: Path | Sequence[Path], progress: Progress) -> list[Group]:
    """The groups, in the order of their series' numbers."""
    paths = [path] if isinstance(path, Path) else list(path)
    by_series: dict[Any, dict[Path, dict[Any, Listed]]] = defaultdict(lambda: defaultdict(dict))
    damaged: dict[Path, Listed] = {}
    for file in (file for given in paths for file in _files_of(given)):
        progress.check()
        try:
            header = read_header(file)
        except (ValueError, OSError) as error:
            damaged.setdefault(file.parent, Listed(file, [], ValueError(_sentence(file, error))))
            continue
        if header is not None:
            listed = _listed(file, header)
            # A copy of a file counts once. Anonymizers may give all files one UID.
            identity = (listed.instance or file, listed.slot)
            by_series[_texts(header, _SERIES)][file.parent].setdefault(identity, listed)
    groups = [group for folders in by_series.values() for group in _across_folders(folders)]
    groups = _with_damaged(groups, damaged)
    if not groups:
        raise _no_dicom(paths[0])
    return sorted(groups, key=lambda group: group.files[0].number)


def _listed(file: Path, header: Any) -> Listed:
    try:
        is_image = modality_of(header) not in SEGMENTATIONS
        frames, refusal = frames_of(file.absolute(), header) if is_image else [], None
    except ValueError as error:
        frames, refusal = [], ValueError(_sentence(file, error))
    study, series, instance, title = _texts(
        header, ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID", "SeriesDescription")
    )
    patient, slot = _texts(header, _SERIES[:2]), _texts(header, _SLOT)
    number, modality = series_number(header) or 0, modality_of(header)
    return Listed(
        file, frames, refusal, patient, study, series, instance, slot, number, modality, title
    )


def _texts(header: Any, names: Sequence[str]) -> tuple[str, ...]:
    def text(name: str) -> str:
        try:
            return str(header.get(name) or "")
        except ValueError:  # a number that is none
            return ""

    return tuple(map(text, names))


def _sentence(file: Path, error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{file.name} cannot be read: {error.strerror}."
    return str(error) if file.name in str(error) else f"{file.name}: {error}"


def _across_folders(folders: dict[Path, dict[Any, Listed]]) -> Iterator[Group]:
    """One series may lie in several folders. Those that fill the same slots are apart."""
    first, *others = sorted(folders.values(), key=len, reverse=True)
    joined, apart = dict(first), []
    slots = {slot for _, slot in joined}
    for files in others:
        own = {slot for _, slot in files}
        if files.keys() == first.keys():
            apart.append(Group(list(files.values()), is_copy=True))
        elif own.isdisjoint(slots):
            joined |= files
            slots |= own
        elif not files.keys() <= joined.keys():
            apart.append(Group(list(files.values())))
    yield Group(list(joined.values()))
    yield from apart


def _with_damaged(groups: list[Group], damaged: dict[Path, Listed]) -> list[Group]:
    """A file whose header cannot be read may belong to any series of its folder."""
    alone = dict(damaged)
    for group in groups if damaged else ():
        for folder in {each.path.parent for each in group.files} & damaged.keys():
            group.files.append(damaged[folder])
            alone.pop(folder, None)
    return groups + [Group([each]) for each in alone.values()]


def _no_dicom(path: Path) -> ValueError:
    if path.is_dir():
        return ValueError(f"{path} holds no DICOM image. For other formats, name the files.")
    endings = ", ".join(each.endings[0] for each in WRITTEN.values() if each.name != "dicom")
    return ValueError(
        f"{path.name} is not a DICOM image. Other formats are read one file at a time, "
        f"and known by their ending: {endings} or .jpg."
    )


def _files_of(path: Path) -> Iterator[Path]:
    if path.is_dir():
        return filter(os.path.isfile, files_below(path))
    return _files_listed(path) if path.name.upper() == "DICOMDIR" else iter([path])


def _files_listed(index: Path) -> Iterator[Path]:
    """The files that a DICOMDIR names. A disc may show their names in another case."""
    folder = index.parent
    held = {f.relative_to(folder).as_posix().upper().split(";")[0]: f for f in _files_of(folder)}
    for entry in pydicom.dcmread(index).DirectoryRecordSequence:
        if parts := entry.get("ReferencedFileID"):
            name = parts if isinstance(parts, str) else "/".join(parts)
            if name.upper() not in held:
                raise ValueError(f"It lists {name}, which is missing. Copy the whole folder again.")
            yield held[name.upper()]
