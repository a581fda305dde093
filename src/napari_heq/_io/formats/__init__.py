"""The table of formats, and reading by it. A format's module loads only when it is needed.

A module reads with `read(path)`, or with `series(path, progress)` if a file may hold several
images. `record(path)` finds our record. `writing.py` says what it needs to write.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..._system.threads import CancelledError, Progress

if TYPE_CHECKING:  # the command line reads the table for its help, before NumPy loads
    from ..scan import Scan
    from ..segments import Segmentation
    from ..series import Series


class Format(NamedTuple):
    """One row of the table."""

    name: str  # for `--format`
    title: str
    endings: tuple[str, ...]
    reader: str  # the modules
    writer: str | None = None
    keeps: str = ""  # what other programs find in it: keys of `writing.FEATURES`
    order: str | None = None  # of its axes, if it has a fixed one
    numbered: bool = False  # an output may be a folder of files
    several: bool = False  # an output can hold several series

    def module(self, *, writing: bool = False) -> Any:
        """The module that reads it, or writes it."""
        return import_module(f".{self.writer if writing else self.reader}", __package__)


#: The endings that promise a BigTIFF.
BIG_TIFF = (".btf", ".tf8", ".tf2")
_OME = "axes spacing interval origin names colours"
_PLACE = "axes spacing interval origin orientation"
_TABLE = (
    Format(
        "ome.tif",
        "OME-TIFF",
        tuple(f".ome{ending}" for ending in (".tif", ".tiff", *BIG_TIFF)),
        "tiff",
        "ome_tiff",
        _OME,
        several=True,
    ),
    Format(
        "tif",
        "ImageJ TIFF",
        (".tif", ".tiff"),
        "tiff",
        "imagej",
        "axes spacing interval names colours luts polarity",
        "TZCYX",
    ),
    Format("btf", "BigTIFF", BIG_TIFF, "tiff"),
    Format(
        "ome.zarr",
        "OME-Zarr",
        (".ome.zarr",),
        "stores",
        "ome_zarr",
        f"{_OME} levels polarity",
        "TCZYX",
        several=True,
    ),
    Format("zarr", "zarr array", (".zarr",), "stores", "stores", "axes"),
    Format("nii.gz", "NIfTI, compressed", (".nii.gz",), "nifti", "nifti", _PLACE, "CTZYX"),
    Format("nii", "NIfTI", (".nii",), "nifti", "nifti", _PLACE, "CTZYX"),
    Format("nrrd", "NRRD", (".nrrd",), "nrrds", "nrrds", _PLACE, "CTZYX"),
    Format("nhdr", "NRRD header", (".nhdr",), "nrrds"),
    Format(
        "dicom",
        "DICOM",
        (".dcm",),
        "dicom.reading",
        "dicom.derived",
        f"{_PLACE} gaps polarity",
        numbered=True,
    ),
    Format("png", "PNG", (".png",), "pictures", "pictures", "spacing polarity", numbered=True),
    Format("jpg", "JPEG", (".jpg", ".jpeg"), "pictures"),
    Format("npy", "NumPy array", (".npy",), "arrays", "arrays"),
)
FORMATS = {each.name: each for each in _TABLE}
WRITTEN = {name: each for name, each in FORMATS.items() if each.writer}


def suffix_of(path: Path) -> str:
    """The ending that names the format of `path`, or an empty string."""
    endings = (ending for each in _TABLE for ending in each.endings)
    return next((ending for ending in endings if path.name.lower().endswith(ending)), "")


def stem_of(path: Path) -> str:
    """The name of `path` without the ending of its format."""
    return path.name[: len(path.name) - len(suffix_of(path))]


def input_name(path: Path) -> str:
    """The name of an input without its ending. A DICOMDIR has that of its folder."""
    path = Path(os.path.abspath(path))
    return path.parent.name if path.name.upper() == "DICOMDIR" else stem_of(path)


def named_by(path: Path) -> Format | None:
    """The format that the ending of `path` names."""
    suffix = suffix_of(path)
    return next((each for each in _TABLE if suffix in each.endings), None)


def format_of(path: Path) -> Format:
    """The format that `path` is read as. What has no known ending is taken for DICOM."""
    if is_zarr(path):
        return FORMATS["zarr"]
    return (None if path.is_dir() else named_by(path)) or FORMATS["dicom"]


def is_zarr(path: Path) -> bool:
    """Whether `path` is a zarr store, whatever its name."""
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zarray", ".zgroup"))


def companions(path: Path) -> list[Path]:
    """The other files that belong to `path`: .npy has no room for a record."""
    return [path.with_name(f"{path.name}.json")] if suffix_of(path) == ".npy" else []


def series_in(path: Path | Sequence[Path], progress: Progress) -> list["Series"]:
    """The series of any supported file or folder, or of a list of DICOM files."""
    from ..series import Series

    if isinstance(path, Path) and not os.path.exists(path):
        broken = os.path.islink(path)
        raise ValueError(
            f"It {'is a broken link' if broken else 'does not exist'}. Check the path."
        )
    paths = [path] if isinstance(path, Path) else list(path)
    with _explained():
        module = (format_of(path) if isinstance(path, Path) else FORMATS["dicom"]).module()
        if hasattr(module, "series"):
            found = module.series(path, progress)
        else:
            found = [Series(lambda _: module.read(path))]
    return [each._replace(read=partial(_read, each, paths)) for each in found]


def read(path: Path, series: object = None) -> "Scan":
    """Read the only real series of `path`, or the one that `series` names."""
    from ..series import only

    return only(series_in(path, Progress()), series).read(Progress())


def segmentation_in(path: Path) -> "Segmentation | None":
    """The DICOM SEG or RTSTRUCT in `path`, or `None` if that is anything else."""
    if format_of(path).name != "dicom":
        return None
    with _explained():
        return import_module(".dicom.segmentations", __package__).read(path)


def stored_record(path: Path) -> Any:
    """The record of an output of ours, or `None`."""
    try:
        if path.is_dir() and not is_zarr(path):  # numbered files
            path = min(file for file in path.iterdir() if suffix_of(file) and file.name[0] != ".")
        return format_of(path).module().record(path)
    except Exception:
        return None


def recipe_in(path: Path) -> dict[str, Any] | None:
    """The record of `path` if it is named as an image. `None` says that it is a recipe's file."""
    if not (suffix_of(path) or path.is_dir()):
        return None
    record = stored_record(path)
    if not (isinstance(record, dict) and record.get("recipe")):
        raise ValueError(f"{path} holds no recipe. Give a recipe's file, or an earlier output.")
    return record


def _read(series: "Series", paths: list[Path], progress: Progress) -> "Scan":
    with _explained():
        scan = series.read(progress)
    files = (file.resolve() for file in (*paths, *series.files, *scan.source.files))
    return replace(scan, source=scan.source._replace(files=tuple(dict.fromkeys(files))))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (MemoryError, PermissionError, CancelledError):
        raise
    except Exception as error:  # each library fails in its own way on a damaged file
        if type(error) is ValueError and str(error).endswith("."):
            raise
        raise ValueError(
            f"It cannot be read ({type(error).__name__}: {error}). If it is cut off or damaged, "
            "copy or export it again."
        ) from error
