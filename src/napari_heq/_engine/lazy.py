"""The driver's steps as a dask graph.

A small image is one task. A large or pooled one, or a pyramid's level, is fitted by one task and
then mapped by a task for each chunk. The fit streams the image as often as the formula asks, and on
a cluster hands each pass to the workers. All these tasks read the input themselves: as their
dependency, all of it would stay in memory from the first pass on.

The call and the fits travel as the items of object arrays, so the graph is all `map_blocks`.
"""

from contextlib import nullcontext
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from .._system.cluster import cluster_client
from .._system.threads import Passes, Progress
from .call import Call
from .chunks import chunks_of, is_large, map_chunk
from .findings import Findings
from .in_memory import enhance_images
from .mappings.output import as_alpha
from .pixels.inputs import is_lazy, unmasked
from .pixels.layout import require_selection
from .steps import Fit, fit_image


def run_lazily(call: Call) -> Any:
    """The dask array that equals the result in memory, whatever the chunks."""
    layout = call.layout
    # A lazy mask can only be checked as part of the graph.
    checked = is_lazy(call.mask) and call.finest is None and not call.memo.kept
    selects_any = call.mask.any() if checked else da.asarray(True)
    shared = da.from_array(_boxed(call, 0), chunks=1, name=f"enhance-call-{call.memo.name}")
    build = _by_chunks if is_large(call) or call.finest or call.memo.kept else _by_images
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
    shared: Any, selects_any: bool, pixels: Any, mask: Any = None, block_id: Any = None
) -> Any:
    require_selection(selects_any)
    call: Call = _unboxed(shared)
    where = call.stack.at(block_id[: len(call.layout.loops)]).where
    if mask is not None:
        mask = np.asarray(mask[..., 0] if call.stack.colour else mask)
    elif call.mask is not None:
        mask = call.stack.arrays[1][where]
    image = call.stack.part(where, [np.asarray(pixels), mask, None])
    result = np.empty(pixels.shape, call.layout.out_dtype)
    _warn_once(call, *enhance_images(call, image, result, Progress()).values())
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
    """An array that has each image's fit as a chunk."""
    known = np.full(call.layout.loops, None, object)
    for index, fitted in call.memo.kept.items():
        known[index] = fitted
    return da.map_blocks(
        _fit_image,
        da.from_array(known, chunks=1, name=f"enhance-known-{call.memo.name}"),
        shared,
        selects_any,
        name=f"enhance-fit-{call.memo.name}",
        meta=np.empty((0,) * known.ndim, object),
    )


def _fit_image(known: Any, shared: Any, selects_any: bool, block_id: Any = None) -> NDArray[Any]:
    require_selection(selects_any)
    call: Call = _unboxed(shared)
    fitted: Fit | None = _unboxed(known)
    if fitted is None:
        streamed = any(
            each.stack.at((0,) * len(block_id)).streamed for each in (call, call.finest) if each
        )
        with cluster_client(default=False) if streamed else nullcontext() as client:
            fitted = fit_image(call, block_id, Passes(Progress(), client))
    _warn_once(call, fitted.findings)
    return _boxed(fitted, len(block_id))


def _map_chunk(edges: list[Any], shared: Any, fitted: Any, block_id: Any = None) -> Any:
    *where, columns = (
        slice(*map(int, e[i : i + 2])) for e, i in zip(edges, block_id, strict=False)
    )
    return map_chunk(_unboxed(shared), _unboxed(fitted), tuple(where), columns)


def _boxed(item: Any, ndim: int) -> NDArray[Any]:
    box = np.empty((1,) * ndim, object)
    box.flat[0] = item
    return box


def _unboxed(box: Any) -> Any:
    return np.asarray(box, object).item()


def _meta(call: Call, ndim: int) -> Any:
    return np.empty((0,) * ndim, call.layout.out_dtype)


def _warn_once(call: Call, findings: Findings) -> None:
    """One warning for a call, not one for each slice."""
    if findings.describe_concerns():
        call.memo.get("warning", findings.warn)
