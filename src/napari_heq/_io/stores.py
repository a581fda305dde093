"""zarr stores: a plain array, or the finest level of an OME-Zarr image."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import zarr

from .._data.inputs import is_lazy
from .raw import store
from .scan import Scan

_KEY = "napari-heq"
_LARGEST_CHUNK, _MOST_CHUNKS = 1 << 30, 1 << 21
_UNITS = {"micrometer": "um", "millimeter": "mm", "nanometer": "nm", "centimeter": "cm"}


def read(path: Path) -> Scan:
    """The array, lazily."""
    node, scan = zarr.open(str(path.resolve()), mode="r"), Scan(None)
    if isinstance(node, zarr.Group):
        node, scan = _finest(node)
    _check_claim(node, path)
    return replace(scan, data=da.from_array(node, node.chunks, name=False)).with_record(
        record(path)
    )


def record(path: Path) -> Any:
    """The record that `write` stored."""
    return zarr.open(str(path), mode="r").attrs.get(_KEY)


def write(scan: Scan, path: Path, record: dict[str, Any]) -> None:
    """Write an array whose chunks lie within those of a lazy result, so that no two tasks meet."""
    data, rows = scan.data, len(scan.shape) - 2
    chunks = [*[1] * rows, min(data.shape[rows], 2048), min(data.shape[rows + 1], 2048)]
    if is_lazy(data):
        for axis in (rows, rows + 1):
            chunks[axis] = data.chunksize[axis] if data.numblocks[axis] > 1 else chunks[axis]
        whole = dict.fromkeys(range(rows + 2, data.ndim), -1)
        data = data.rechunk({axis: data.chunksize[axis] for axis in (rows, rows + 1)} | whole)
    target = zarr.create_array(
        str(path),
        shape=data.shape,
        dtype=data.dtype,
        chunks=(*chunks, *data.shape[rows + 2 :]),
        attributes={_KEY: record},
    )
    store(data, target)


def _finest(group: Any) -> tuple[Any, Scan]:
    attributes = dict(group.attrs)
    if not (pyramids := attributes.get("ome", attributes).get("multiscales")):
        names = sorted(group.keys())
        raise ValueError(f"It is a group of {names}, not an array. Give the path of one of those.")
    finest, axes = pyramids[0]["datasets"][0], pyramids[0].get("axes", [])
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    scales = [t["scale"] for t in finest.get("coordinateTransformations", []) if "scale" in t]
    unit = axes[-1].get("unit") if axes else None
    labels = "".join(axis["name"][0].upper() for axis in axes) or None
    spacing = tuple(map(float, scales[0])) if scales else None
    return group[finest["path"]], Scan(
        None, False, spacing, _UNITS.get(unit or "", unit), labels=labels
    )


def _check_claim(array: Any, path: Path) -> None:
    """Blank chunks need no file, so a store may hold less than it claims, but not far less."""
    chunk, unit = math.prod(array.chunks) * array.dtype.itemsize, array.shards or array.chunks
    if chunk > _LARGEST_CHUNK or array.nchunks > _MOST_CHUNKS:
        raise ValueError(
            f"Its header claims {array.nchunks:,} chunks of {chunk:,} bytes. Rechunk it to at "
            f"most {_MOST_CHUNKS:,} chunks of at most 1 GB."
        )
    if array.nbytes > _LARGEST_CHUNK:
        files = sum(not n.startswith((".", "zarr.")) for *_, names in os.walk(path) for n in names)
        if 1000 * files * math.prod(unit) < array.size:
            raise ValueError(
                f"Its header claims {array.size:,} pixels, but it holds only {files:,} chunks. It "
                "is cut off or damaged: copy it again."
            )
