"""Resizing each plane without blending padding into the data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.transform import resize

from .._data.block import Band, Image
from .._data.inputs import is_lazy
from .._data.stack import Source
from .._kernels.casting import saturate
from .._run.pyramid import nearest
from .._spec.options import Options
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
    if is_lazy(data):
        data = data.rechunk((*[1] * rows, *data.shape[rows:]), method="tasks")
        chunks, meta = (*data.chunks[:rows], *shape[rows:]), np.empty((0,) * data.ndim, dtype)
        data = data.map_blocks(_stack, rows, size, background, chunks=chunks, meta=meta)
    else:
        data = _stack(data, rows, size, background)
    down, across = (old / new for old, new in zip(scan.shape[-2:], size, strict=True))
    old = scan.spacing
    # The first pixel's centre moves too.
    zoom = np.diag([across, down, 1, 1])
    zoom[:2, 3] = (across - 1) / 2, (down - 1) / 2
    return replace(
        scan,
        data=data,
        spacing=old and (*old[:-2], old[-2] * down, old[-1] * across),
        affine=None if scan.affine is None else scan.affine @ zoom,
    )


def _stack(data: NDArray[Any], rows: int, size: tuple[int, int], background: Any) -> NDArray[Any]:
    result = np.empty(
        (*data.shape[:rows], *size, *data.shape[rows + 2 :]), data.dtype.newbyteorder("=")
    )

    def one(index: tuple[int, ...]) -> None:
        result[index] = _plane(data[index].astype(result.dtype), size, background)

    parallel_map(one, list(np.ndindex(data.shape[:rows])))
    return result


def _plane(plane: NDArray[Any], size: tuple[int, int], background: Any) -> NDArray[Any]:
    colour, progress = plane.ndim == 3, Progress()
    source = Source(plane[..., :3] if colour else plane, None, colour=colour)
    image = Image.survey(source, Options(background=background), progress)
    real = np.concatenate(source.each(lambda strip: Band(strip, image).members(), progress))
    real = real[..., None] if colour else real
    # The mean of the real pixels alone; padding and NaN go by the nearest pixel.
    sums = resize(np.where(real, plane, 0).astype(float), size, order=1, mode="edge")
    weights = resize(real.astype(float), size, order=1, mode="edge")
    sizes = zip(size, plane.shape, strict=False)
    closest = np.ix_(*(nearest(np.arange(new), new, old) for new, old in sizes))
    smooth = saturate(sums / np.maximum(weights, 1e-12), plane.dtype)
    return np.where(real[closest], smooth, plane[closest])
