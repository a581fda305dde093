"""Which module reads and writes a path. Each loads only when it is needed."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

from .._system.files import staged, write_whole
from .arrays import sidecar
from .scan import Scan

_MODULES = {
    ".tif": "tiff",
    ".tiff": "tiff",
    ".png": "pictures",
    ".jpg": "pictures",
    ".jpeg": "pictures",
    ".nii": "nifti",
    ".nii.gz": "nifti",
    ".npy": "arrays",
    ".zarr": "stores",
}
WRITTEN = tuple(suffix for suffix in _MODULES if not suffix.startswith(".jp"))


def suffix_of(path: Path) -> str:
    """The ending that names the format of `path`, or an empty string."""
    return next((suffix for suffix in _MODULES if path.name.lower().endswith(suffix)), "")


def is_zarr(path: Path) -> bool:
    """Whether `path` is a zarr store, whatever its name."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def companions(path: Path) -> list[Path]:
    """The other files that belong to `path`."""
    return [sidecar(path)] if suffix_of(path) == ".npy" else []


def read(path: Path) -> Scan:
    """Read any supported file. What has no known ending is taken for DICOM."""
    if not path.exists():
        raise ValueError("It does not exist. Check the path.")
    try:
        return _module(path).read(path)
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # each library fails in its own way on a damaged file
        if type(error) is ValueError and str(error).endswith("."):
            raise
        raise ValueError(
            f"It cannot be read ({type(error).__name__}: {error}). If it is cut off or damaged, "
            "copy or export it again."
        ) from error


def stored_record(path: Path) -> Any:
    """The record of an output of ours, or `None`."""
    try:
        return _module(path).record(path)
    except Exception:
        return None


def write(scan: Scan, path: Path, record: dict[str, Any], *, overwrite: bool) -> None:
    """Write `scan` with its record, whole or not at all."""
    scan, suffix = scan.swapped() if scan.transposed else scan, suffix_of(path)
    record = record | {"geometry": scan.geometry()}
    settings = {"compress": True} if suffix == ".nii.gz" else {}
    with staged(path, overwrite=overwrite) as draft:
        import_module(f".{_MODULES[suffix]}", __package__).write(scan, draft, record, **settings)
        for companion in companions(path):
            write_whole(companion, json.dumps(record, indent=2).encode(), overwrite=overwrite)


def _module(path: Path) -> Any:
    name = (
        "stores" if is_zarr(path) else "dicom" if path.is_dir() else _MODULES.get(suffix_of(path))
    )
    return import_module(f".{name or 'dicom'}", __package__)
