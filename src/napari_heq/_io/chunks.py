"""Writing an array to zarr, a chunk at a time."""

from pathlib import Path
from typing import Any

import zarr

from .._data.inputs import is_lazy
from .raw import store


def write_array(data: Any, rows: int, path: Path, **settings: Any) -> Any:
    """Write an array whose chunks lie within those of a lazy result, so that no two tasks meet.

    `rows` is the first axis of its planes.
    """
    chunks = [*[1] * rows, min(data.shape[rows], 2048), min(data.shape[rows + 1], 2048)]
    if is_lazy(data):
        for axis in (rows, rows + 1):
            chunks[axis] = data.chunksize[axis] if data.numblocks[axis] > 1 else chunks[axis]
        whole = dict.fromkeys(range(rows + 2, data.ndim), -1)
        data = data.rechunk({axis: data.chunksize[axis] for axis in (rows, rows + 1)} | whole)
    chunks += data.shape[rows + 2 :]
    target = zarr.create_array(
        str(path), shape=data.shape, dtype=data.dtype, chunks=tuple(chunks), **settings
    )
    store(data, target)
    return target
