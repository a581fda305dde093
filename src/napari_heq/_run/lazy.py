"""The driver's steps as a dask graph.

A small image is one task. A large or pooled one is fitted by one task, which streams it as often
as the formula asks, and is then mapped by a task for each slab. Those tasks read the input
themselves: as their dependency, all of it would stay in memory from the first pass on.

No task returns a tuple or a callable. From dask's cache, which napari turns on, that would be run.
"""

import itertools
import math
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from .._data import stack as limits
from .._data.block import Index
from .._data.inputs import is_lazy, unmasked
from .._data.layout import require_selection
from .._data.stack import Where
from .._kernels.casting import saturate
from .._system.threads import Progress
from .call import Call
from .driver import enhance_images
from .findings import Findings
from .steps import Fit, apply, fit_image


def run_lazily(call: Call) -> Any:
    """The dask array that equals the result in memory, whatever the chunks."""
    layout, pixels = call.layout, math.prod(call.layout.image_shape)
    pooled = len(layout.axes) > 2 and pixels > 2 * limits.BLOCK_PIXELS
    # A lazy mask can only be checked as part of the graph.
    checked = is_lazy(call.mask) and call.finest is None
    selects_any = call.mask.any() if checked else da.asarray(True)
    shared = delayed(call, f"enhance-call-{call.memo.name}", traverse=False)
    build = _by_slabs if pooled or pixels > limits.SLAB_PIXELS else _by_images
    images, alpha = build(call, shared, selects_any), None
    if layout.alpha:
        alpha = unmasked(call.array)[layout.alpha]
        alpha = alpha.map_blocks(saturate, layout.out_dtype, meta=_meta(call, alpha.ndim))
    result = layout.assemble(images, alpha)
    return result if layout.channel_axis is None else result.rechunk({layout.channel_axis: -1})


def _by_images(call: Call, shared: Any, selects_any: Any) -> Any:
    loops, (pixels, mask, _) = len(call.layout.loops), call.stack.arrays
    arrays = [pixels]
    if is_lazy(mask):  # one in memory comes with the call
        arrays.append(mask[..., None] if call.stack.colour else mask)
    chunks = (1,) * loops + (-1,) * (pixels.ndim - loops)
    arrays = [array.rechunk(chunks, method="tasks") for array in arrays]
    return da.map_blocks(
        _enhance_image,
        shared,
        selects_any,
        *arrays,
        chunks=arrays[0].chunks,
        name=f"enhance-{call.memo.name}",
        meta=_meta(call, pixels.ndim),
    )


def _enhance_image(
    call: Call, selects_any: bool, pixels: Any, mask: Any = None, block_id: Any = None
) -> Any:
    require_selection(selects_any)
    where = call.stack.at(block_id[: len(call.layout.loops)]).where
    if mask is not None:
        mask = np.asarray(mask[..., 0] if call.stack.colour else mask)
    elif call.mask is not None:
        mask = call.stack.arrays[1][where]
    image = call.stack.part(where, [np.asarray(pixels), mask, None])
    result = np.empty(pixels.shape, call.layout.out_dtype)
    _warn_once(call, *enhance_images(call, image, result, Progress()).values())
    return result


def _by_slabs(call: Call, shared: Any, selects_any: Any) -> Any:
    loops, stack = call.layout.loops, call.stack
    slabs = stack.at((0,) * len(loops)).slabs()[len(loops) :]
    chunks = [tuple(part.stop - part.start for part in parts) for parts in slabs]
    chunks += [(stack.shape[-1],), (3,)] if stack.colour else [(stack.shape[-1],)]
    images = [
        da.map_blocks(
            _apply_to_slab,
            shared,
            delayed(_fit_image)(shared, index, selects_any),
            index,
            chunks=tuple(chunks),
            name=f"enhance-{call.memo.name}-{number}",
            meta=_meta(call, len(chunks)),
        )
        for number, index in enumerate(itertools.product(*map(range, loops)))
    ]
    for size in reversed(loops):
        images = [da.stack(images[i : i + size]) for i in range(0, len(images), size)]
    return images[0]


def _fit_image(call: Call, index: Index, selects_any: bool) -> Fit:
    require_selection(selects_any)
    fitted = fit_image(call, index, Progress())
    _warn_once(call, fitted.findings)
    return fitted


def _apply_to_slab(call: Call, fitted: Fit, index: Index, block_info: Any = None) -> Any:
    info = block_info[None]
    ends = [*((i, i + 1) for i in index), *info["array-location"]]
    where: Where = tuple(slice(*each) for each in ends[: len(call.stack.where)])
    result = np.empty(info["chunk-shape"], call.layout.out_dtype)
    apply(fitted, call.stack.part(where), result[(None,) * len(index)], Progress())
    return result


def _meta(call: Call, ndim: int) -> Any:
    return np.empty((0,) * ndim, call.layout.out_dtype)


def _warn_once(call: Call, findings: Findings) -> None:
    """One warning for a call, not one for each slice."""
    if findings.describe_concerns():
        call.memo.get("warning", findings.warn)
