"""Reading a path of any format, by handing it to that format's module.

A *series* is one of the separate images in a file or folder, before its pixels are read. A *scan*
is an image that has been read. A *record* is the JSON that we store in each output, with its recipe
and its geometry. `formats/__init__.py` says which functions a format's module has.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from .._system.errors import InputError
from .._system.threads import CancelledError, Progress
from .._system.warning import collected_warnings
from .axes import StoredAxes
from .formats import FORMATS, Format
from .laziness import lazily
from .paths import format_of, is_zarr, suffix_of
from .scan import Scan
from .segments import Segmentation
from .series import Series, only


def series_in(path: Path | Sequence[Path], progress: Progress) -> list[Series]:
    """List the series of any supported file or folder, or of a list of DICOM files."""
    if isinstance(path, Path):
        _check_exists(path)
        paths = [path]
        file_format = format_of(path)
    else:
        paths = list(path)
        file_format = FORMATS["dicom"]
    with _explaining_failures():
        listed: list[Series] = _reader(file_format).series(path, progress)
    return [series._replace(read=partial(_read_series, series, paths)) for series in listed]


def read(path: Path, series: object = None) -> Scan:
    """Read the only real series of `path`, or the one that `series` names."""
    return only(series_in(path, Progress()), series).read(Progress())


def segmentation_in(path: Path) -> Segmentation | None:
    """Read the DICOM SEG or RTSTRUCT in `path`. Return `None` if it holds anything else."""
    if format_of(path).name != "dicom":
        return None
    from .formats.dicom import segmentations  # pydicom is loaded only for DICOM.

    with _explaining_failures():
        return segmentations.read(path)


def axis_names_in(path: str | Path, shape: Sequence[int]) -> str | None:
    """Name the axes of an array of `shape` that another program has read from `path`.

    Only the header is read. The result has a letter for each axis: T, C, Z, Y, X, or Q if the
    header does not name it. The samples of RGB count as C. The result is `None` if the header
    cannot be read, names no axes, or does not fit `shape` in exactly one way.
    """
    path = Path(path)
    file_format = format_of(path)
    if not file_format.names_axes:
        return None
    try:
        candidates: list[StoredAxes] = _reader(file_format).stored_axes(path)
    except Exception:  # Each library fails in its own way, and the other program has coped.
        return None
    namings = {stored.labels_for(tuple(shape)) for stored in candidates} - {None}
    return namings.pop() if len(namings) == 1 else None


def is_whole(path: Path) -> bool:
    """Tell whether nothing is missing from `path`, an output of ours, and none of it is cut off.

    Of a folder of numbered files, the record says how many there should be.
    Releases before 0.4.0 did not count them, so there only a gap in the numbers is noticed.
    """
    try:
        if is_zarr(path):
            return bool(_reader(FORMATS["zarr"]).is_whole(path))
        images = [path]
        if path.is_dir():
            files = _numbered_files(path)
            last_number = int(files[-1].stem.rpartition("_")[2])
            if len(files) != stored_record(path).get("files", last_number + 1):
                return False
            if format_of(files[0]).name == "png":
                images = files
        # Any warnings were given when the output was written.
        with lazily(), collected_warnings():
            for image in images:
                for series in series_in(image, Progress()):
                    series.read(Progress())
    except (MemoryError, PermissionError):
        raise
    except Exception:  # Each library fails in its own way on a damaged file.
        return False
    return True


def stored_record(path: Path) -> Any:
    """Return the record of an output of ours, or `None` if `path` is anything else."""
    try:
        if path.is_dir() and not is_zarr(path):
            path = _numbered_files(path)[0]
        return _reader(format_of(path)).record(path)
    except Exception:  # A file that cannot be read is not known to be ours.
        return None


def recipe_in(path: Path) -> dict[str, Any] | None:
    """Return the record, with its recipe, of the earlier output `path`.

    `None` means that `path` is not named as an image, so it may be a recipe's own file.
    """
    if not (suffix_of(path) or path.is_dir()):
        return None
    record = stored_record(path)
    if not (isinstance(record, dict) and record.get("recipe")):
        raise InputError(f"{path} holds no recipe. Give a recipe's file, or an earlier output.")
    return record


def _reader(file_format: Format) -> ModuleType:
    """Import the module that reads a format. Its libraries are slow to load, so that waits."""
    return import_module(f".formats.{file_format.reader}", __package__)


def _check_exists(path: Path) -> None:
    if os.path.exists(path):
        return
    if os.path.islink(path):
        raise InputError("It is a broken link. Check the path.")
    raise InputError("It does not exist. Check the path.")


def _numbered_files(folder: Path) -> list[Path]:
    """List the DICOM or PNG files of an output folder. The first holds the whole record."""
    images = [file for file in folder.iterdir() if suffix_of(file)]
    return sorted(file for file in images if not file.name.startswith("."))


def _read_series(series: Series, given_paths: list[Path], progress: Progress) -> Scan:
    """Read a series, and note every file that it came from, so that no output replaces one."""
    with _explaining_failures():
        scan = series.read(progress)
    files = [file.resolve() for file in (*given_paths, *series.files, *scan.source.files)]
    return replace(scan, source=scan.source._replace(files=tuple(dict.fromkeys(files))))


@contextmanager
def _explaining_failures() -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError, PermissionError, CancelledError):
        raise
    except Exception as error:
        raise InputError(
            f"It cannot be read ({type(error).__name__}: {error}). If it is cut off or damaged, "
            "copy or export it again."
        ) from error
