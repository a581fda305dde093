"""The driver's steps as a dask graph.

A small image is one task. A large or pooled one, or a pyramid's level, is fitted by one task and
then mapped by a task for each chunk. The fit streams the image as often as the formula asks, and on
a cluster hands each pass to the workers. All these tasks read the input themselves: as their
dependency, all of it would stay in memory from the first pass on.

No task returns a tuple or a callable. From dask's cache, which napari turns on, that would be run.
"""

import itertools
from contextlib import nullcontext
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed
from dask.highlevelgraph import HighLevelGraph

from .._system.arrays import is_lazy, unmasked
from .._system.cluster import cluster_client
from .._system.threads import Progress
from .call import Call
from .chunks import chunks_of, map_chunk
from .findings import Findings
from .mappings.output import as_alpha
from .pixels.block import Index
from .pixels.masks import require_selection
from .pixels.workers import Workers
from .steps import Fit, apply, fit, fit_image, survey


def run_lazily(call: Call) -> Any:
    """The dask array that equals the result in memory, whatever the chunks."""
    layout = call.layout
    # A lazy mask can only be checked as part of the graph.
    checked = is_lazy(call.mask) and call.fitted_on is None and not call.memo.kept
    selects_any = call.mask.any() if checked else da.asarray(True)
    shared = delayed(call, f"enhance-call-{call.memo.name}", traverse=False)
    build = _by_chunks if call.is_large or call.fitted_on or call.memo.kept else _by_images
    images, alpha = build(call, shared, selects_any), None
    if layout.alpha:
        alpha = unmasked(call.array)[layout.alpha]
        alpha = alpha.map_blocks(as_alpha, layout.out_dtype, meta=_meta(call, alpha.ndim))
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
    fitted = fit(call, *survey(call, image, Workers(Progress())))
    apply(fitted, image, result, Progress())
    _warn_once(call, fitted.findings)
    return result


def _by_chunks(call: Call, shared: Any, selects_any: Any) -> Any:
    chunks = chunks_of(call)
    edges = [np.cumsum((0, *sizes)) for sizes in chunks]
    chunks += [(3,)] * call.stack.colour
    return da.map_blocks(
        partial(_map_chunk, edges),
        shared,
        _fits(call, shared, selects_any),
        new_axis=list(range(len(call.layout.loops), len(chunks))),
        chunks=tuple(chunks),
        name=f"enhance-{call.memo.name}",
        meta=_meta(call, len(chunks)),
    )


def _fits(call: Call, shared: Any, selects_any: Any) -> Any:
    """An array that has each image's fit as a chunk.

    Its graph is built by hand. With `map_blocks`, dask would fuse the fit into every chunk's task,
    and on a cluster those would wait for each other for good.
    """
    name, loops = f"enhance-fit-{call.memo.name}", call.layout.loops
    checked = (selects_any.name,)
    tasks: dict[Any, Any] = {
        (name, *index): (
            partial(_fit_image, index, call.memo.kept.get(index)),
            shared.key,
            checked,
        )
        for index in itertools.product(*map(range, loops))
    }
    graph = HighLevelGraph.from_collections(name, tasks, [shared, selects_any])
    chunks = [(1,) * size for size in loops]
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(loops), object))


def _fit_image(index: Index, fitted: Fit | None, call: Call, selects_any: bool) -> Fit:
    require_selection(selects_any)
    if fitted is None:
        streamed = any(
            each.stack.at((0,) * len(index)).streamed for each in (call, call.fitted_on) if each
        )
        with cluster_client(default=False) if streamed else nullcontext() as client:
            fitted = fit_image(call, index, Workers(Progress(), client))
    _warn_once(call, fitted.findings)
    return fitted


def _map_chunk(edges: list[Any], call: Call, fitted: Fit, block_id: Any = None) -> Any:
    *where, columns = (
        slice(*map(int, e[i : i + 2])) for e, i in zip(edges, block_id, strict=False)
    )
    return map_chunk(call, fitted, tuple(where), columns)


def _meta(call: Call, ndim: int) -> Any:
    return np.empty((0,) * ndim, call.layout.out_dtype)


def _warn_once(call: Call, findings: Findings) -> None:
    """One warning for a call, not one for each slice."""
    if findings.describe_concerns():
        call.memo.get("warning", findings.warn)
