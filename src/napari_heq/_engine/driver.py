"""A whole call, from an array to its result. `steps` has what is done to each image."""

from __future__ import annotations  # or those of inner functions are evaluated for each image

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._spec.plan import Plan
from .._system.threads import Progress, parallel_map
from .batches import batch_size, enhance_batch
from .call import Call
from .findings import Findings
from .groups import Spare, copy, groups_of, interleaved
from .mappings.output import as_alpha
from .pixels.block import Index
from .pixels.inputs import is_labelled, is_lazy, is_masked, load, masked_module, unmasked
from .pixels.layout import require_selection
from .pixels.stack import Stack
from .steps import apply, fit, survey


def enhance(plan: Plan, image: Any, mask: Any = None, reference: Any = None) -> Any:
    """What every public method does."""
    call = Call(plan, image, mask, reference)
    result = run(call, Progress())
    call.findings.warn()
    if plan.options.names_axes and is_labelled(image):
        # Its attributes stay behind, since they may give units that no longer hold.
        return type(image)(result, image.coords, image.dims, image.name)
    return result


def run(call: Call, progress: Progress) -> Any:
    """The call's result: a dask array if its input is one. Warning is up to the caller."""
    array, layout = call.array, call.layout
    if not is_lazy(array):
        call.require_room()
    # A lazy mask is checked in the graph. A coarse level may lose a mask that the finest has.
    if isinstance(call.mask, np.ndarray) and call.finest is None:
        require_selection(bool(call.mask.any()))
    if is_lazy(array):
        from .lazy import run_lazily

        result = run_lazily(call)
    else:
        result = new_result(call, unmasked(array))
        call.found = enhance_images(call, call.stack, layout.images(result), progress)
    if is_masked(array):
        ma = masked_module(array)
        return ma.masked_array(result, ma.getmaskarray(array).copy())
    return result


def new_result(call: Call, pixels: Any) -> NDArray[Any]:
    """An array for the result of `pixels`, with only its alpha channel filled in."""
    result, alpha = np.empty(pixels.shape, call.layout.out_dtype), call.layout.alpha
    if alpha:
        result[alpha] = as_alpha(load(pixels[alpha])[0], result.dtype)
    return result


def enhance_images(
    call: Call, stack: Stack, target: NDArray[Any], progress: Progress
) -> dict[Index, Findings]:
    """Enhance the images of `stack` into `target`, and return the findings in each.

    Those of a batch are summed. Their key is its first image's index, and then their number.
    """
    if stack is not call.stack:
        return _one_by_one(call, stack, target, progress, 1)
    batched, pixels = batch_size(call), stack.arrays[0]
    if not ((across := interleaved(stack, pixels)) or batched):
        return _one_by_one(call, stack, target, progress, 1)

    spare = Spare()

    def enhance_group(group: Stack) -> dict[Index, Findings]:
        source, own = pixels[group.where], target[group.where]
        if not (source.flags.c_contiguous and source.dtype.isnative):
            copy(source, source := spare.array("in", source.shape, call.layout.in_dtype))
            mask = None if call.mask is None else stack.arrays[1][group.where]
            group = stack.part(group.where, [source, mask, None])
        out = own if own.flags.c_contiguous else spare.array("out", own.shape, own.dtype)
        share = group.pixels / stack.pixels
        if batched:
            found = _as_batch(call, group, source, out, progress, share)
        else:
            found = _one_by_one(call, group, out, progress, share)
        if out is not own:
            copy(out, own)
        return found

    groups = groups_of(stack, across or batched, tapering=not across)
    return _merged(parallel_map(enhance_group, groups))


def _one_by_one(
    call: Call, stack: Stack, target: NDArray[Any], progress: Progress, share: float
) -> dict[Index, Findings]:
    """Take the three steps for each image of `stack`, which is `share` of the progress."""

    def enhance_group(group: Stack) -> dict[Index, Findings]:
        # A group fills one block, so its passes follow each other while it is in the cache.
        found = {}
        for region in survey(call, group, progress):
            image = region.stacks[0]
            fitted = fit(call, region)
            apply(
                fitted, image, target, progress, stack.corner, share * image.pixels / stack.pixels
            )
            found[image.index] = fitted.findings
        return found

    return _merged(parallel_map(enhance_group, stack.groups()))


def _as_batch(
    call: Call, group: Stack, pixels: Any, target: Any, progress: Progress, share: float
) -> dict[Index, Findings]:
    """Enhance the plain images of `group` at once, and then the others one by one."""
    progress.check()
    loops = pixels.shape[: len(call.layout.loops)]
    shape, count = (-1, *pixels.shape[len(loops) :]), math.prod(loops)
    done, findings = enhance_batch(
        call, group, pixels.reshape(shape), target.reshape(shape), progress
    )
    if not done:
        return _one_by_one(call, group, target, progress, share)
    progress.advance(share * len(done) / count)
    found = {(*group.index, len(done)): findings}
    for number in sorted(set(range(count)).difference(done)):
        place = tuple(map(int, np.unravel_index(number, loops)))
        image = group.at(tuple(map(operator.add, group.index, place)))
        own = target[tuple(slice(i, i + 1) for i in place)]
        found |= _one_by_one(call, image, own, progress, share / count)
    return found


def _merged(parts: list[dict[Index, Findings]]) -> dict[Index, Findings]:
    return {index: findings for found in parts for index, findings in found.items()}
