"""The reader that napari offers for .dcm files.

It takes no folders: napari would then ask which reader to use for every zarr store too.
"""

from collections.abc import Callable
from typing import Any


def dicom_reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    """The function that reads one file. Several are a series, which opens by its folder."""
    return None if isinstance(path, list) else _read


def _read(path: str) -> list[Any]:
    from .._io.dicom import read_dicom

    return [(*read_dicom(path), "image")]
