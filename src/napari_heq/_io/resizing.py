"""Resizing each plane without blending padding into the data."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.transform import resize

from .._engine import Block, Layout, Region, Stack
from .._kernels.casting import saturate
from .._spec.options import Options
from .._system.arrays import is_lazy, nearest
from .._system.memory import require_memory
from .._system.threads import Progress, parallel_map
from .scan import Scan


def resized(scan: Scan, size: tuple[int, int], background: Any) -> Scan:
    """The scan with planes of `size`, over the same field of view."""
    data, rows = scan.data, len(scan.shape) - 2
    dtype, shape = (
        data.dtype.newbyteorder("="),
        (*data.shape[:rows], *size, *data.shape[rows + 2 :]),
    )
    scratch = 40 * max(math.prod(shape[rows:]), math.prod(data.shape[rows:]))
    whole = 0 if is_lazy(data) else math.prod(shape) * dtype.itemsize
    require_memory(whole + scratch, f"Resizing to {size[0]} x {size[1]}", "Choose a smaller size.")
    options = Options(background=background, channel_axis=-1 if scan.colour else None)
    stack = Stack(Layout.of(data, options, names=scan.labels, padding_tag=scan.padding_tag), data)
    if is_lazy(data):
        data = data.rechunk((*[1] * rows, *data.shape[rows:]), method="tasks")
        chunks, meta = (*data.chunks[:rows], *shape[rows:]), np.empty((0,) * data.ndim, dtype)
        name = f"resize-{stack.memo.name}"
        data = data.map_blocks(partial(_planes, stack, size), chunks=chunks, meta=meta, name=name)
    else:
        data = _planes(stack, size, data)
    axes, zoom = [axis._replace(levels=()) for axis in scan.axes], np.eye(4)
    for place, old, new in zip((-2, -1), scan.shape[-2:], size, strict=True):
        axis, factor = axes[place], old / new
        shift, column = (factor - 1) / 2, "XYZ".index(axis.name)  # the first centre moves too
        zoom[column, [column, 3]] = factor, shift
        start = None if axis.start is None else axis.start + shift * (axis.step or 1)
        axes[place] = axis._replace(step=axis.step and axis.step * factor, start=start)
    affine = None if scan.affine is None else scan.affine @ zoom
    return replace(scan, data=data, axes=tuple(axes), affine=affine)


def _planes(stack: Stack, size: tuple[int, int], data: NDArray[Any], block_id: Any = None) -> Any:
    """Resize `data`, which is all of `stack`, or the one plane of it that `block_id` names."""
    rows = len(stack.shape) - 2
    result = np.empty((*data.shape[:rows], *size, *data.shape[rows + 2 :]), stack.layout.in_dtype)

    def one(index: tuple[int, ...]) -> None:
        part, plane = stack.at(block_id[:rows] if block_id else index), data[index]
        pixels = plane[..., :3] if stack.colour else plane
        part = stack.part(part.where, [pixels[(None,) * rows], None, None])
        real = Region.of(part, Progress()).each(Block.members)
        result[index] = _plane(plane.astype(result.dtype), np.concatenate(real), size)

    parallel_map(one, list(np.ndindex(data.shape[:rows])))
    return result


def _plane(plane: NDArray[Any], real: NDArray[np.bool_], size: tuple[int, int]) -> NDArray[Any]:
    real = real[..., None] if plane.ndim == 3 else real
    # The mean of the real pixels alone; padding and NaN go by the nearest pixel.
    sums = resize(np.where(real, plane, 0).astype(float), size, order=1, mode="edge")
    weights = resize(real.astype(float), size, order=1, mode="edge")
    sizes = zip(size, plane.shape, strict=False)
    closest = np.ix_(*(nearest(np.arange(new), new, old) for new, old in sizes))
    smooth = saturate(sums / np.maximum(weights, 1e-12), plane.dtype)
    return np.where(real[closest], smooth, plane[closest])
