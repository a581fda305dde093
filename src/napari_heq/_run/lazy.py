"""Running a task lazily, on dask.

A small image is one dask task. A large or pooled one is fitted by one task, which streams it
as often as the formula asks, and is then painted by a task for each block. Those tasks read the
input themselves: as their dependency, all of it would stay in memory from the first pass on.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from .._data import stack as limits
from .._data.layout import require_selection
from .._kernels.casting import saturate
from .._system.memo import once
from .._system.threads import Progress
from .call import Fitter
from .driver import Fit, Task
from .eager import enhance_array
from .findings import Findings


def enhance_lazily(fitter: Fitter) -> Any:
    """The dask array that equals `enhance_array`'s result, whatever the chunks."""
    layout, mask = fitter.task.layout, fitter.mask
    pixels = math.prod(layout.shape[axis] for axis in layout.axes)
    pooled = len(layout.axes) > 2 and pixels > 2 * limits.STRIP_PIXELS
    # A lazy mask can only be checked as part of the graph.
    selects_any = mask.any() if isinstance(mask, da.Array) else da.asarray(True)
    if pooled or pixels > limits.BLOCK_PIXELS:
        return _by_blocks(fitter, selects_any)
    return _by_images(fitter, selects_any)


@dataclass(frozen=True)
class _Job:
    """Hides a task from dask, which would take its tuples apart."""

    task: Task
    name: str


def _by_images(fitter: Fitter, selects_any: Any) -> Any:
    layout, mask, name = fitter.task.layout, fitter.mask, fitter.name
    chunks = [-1 if axis in layout.axes else 1 for axis in range(len(layout.shape))]
    if isinstance(mask, np.ndarray):
        mask = da.from_array(mask, tuple(chunks), name=False)
    masks = [] if mask is None else [mask.rechunk(tuple(chunks), method="tasks")]
    if layout.channel_axis is not None:
        chunks.insert(layout.channel_axis, -1)
        masks = [da.expand_dims(mask, layout.channel_axis) for mask in masks]
    array = fitter.array.rechunk(tuple(chunks), method="tasks")
    return da.map_blocks(
        _enhance_image,
        array,
        delayed(_Job(fitter.task, name), f"enhance-job-{name}", traverse=False),
        selects_any,
        *masks,
        chunks=array.chunks,
        name=f"enhance-{name}",
        meta=np.empty((0,) * array.ndim, layout.out_dtype),
    )


def _enhance_image(
    block: Any, job: _Job, selects_any: bool, mask: Any = None, block_id: Any = None
) -> Any:
    require_selection(selects_any)
    layout = job.task.layout
    if mask is not None and layout.channel_axis is not None:
        mask = mask.squeeze(layout.channel_axis)
    index = tuple(i for axis, i in enumerate(block_id) if axis != layout.channel_axis)
    task = job.task._replace(layout=layout.for_block(block), corner=layout.images_at(index)[0])
    result, findings = enhance_array(np.asarray(block), mask, task, Progress())
    _warn_once(job.name, Findings.total(findings.values()))
    return result


def _by_blocks(fitter: Fitter, selects_any: Any) -> Any:
    layout, name = fitter.task.layout, fitter.name
    shared = delayed(fitter, f"enhance-input-{name}", traverse=False)
    source = fitter.source((0,) * len(layout.loops))
    chunks = [tuple(part.stop - part.start for part in cut) for cut in source.cuts()]
    chunks += [(source.shape[-1],), (3,)] if source.colour else [(source.shape[-1],)]
    images = [
        da.map_blocks(
            _paint_block,
            shared,
            delayed(_fit_image)(shared, index, selects_any),
            index,
            chunks=tuple(chunks),
            name=f"enhance-{name}-{number}",
            meta=np.empty((0,) * len(chunks), layout.out_dtype),
        )
        for number, index in enumerate(itertools.product(*map(range, layout.loops)))
    ]
    for size in reversed(layout.loops):
        images = [da.stack(images[i : i + size]) for i in range(0, len(images), size)]
    alpha = None
    if layout.alpha:
        meta = np.empty((0,) * fitter.array.ndim, layout.out_dtype)
        alpha = fitter.array[layout.alpha].map_blocks(saturate, layout.out_dtype, meta=meta)
    return layout.assemble(images[0], alpha)


def _fit_image(fitter: Fitter, index: tuple[int, ...], selects_any: bool) -> Fit:
    require_selection(selects_any)
    fit = fitter.fit(index)
    _warn_once(fitter.name, fit.findings)
    return fit


def _paint_block(fitter: Fitter, fit: Fit, index: tuple[int, ...], block_info: Any = None) -> Any:
    source, info = fitter.source(index), block_info[None]
    block = tuple(slice(*ends) for ends in info["array-location"][: len(source.whole)])
    target = np.empty(info["chunk-shape"], fitter.task.layout.out_dtype)
    fit.paint(source, target, Progress(), block)
    return target


def _warn_once(name: str, findings: Findings) -> None:
    """One warning for a call, not one for each slice."""
    if findings.describe_concerns():
        once((name, "warning"), findings.warn)
