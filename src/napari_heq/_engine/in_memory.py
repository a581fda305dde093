"""Enhancing the images of an array in memory, or of one chunk, on all the threads."""

from __future__ import annotations  # or those of inner functions are evaluated for each image

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._system.threads import Progress, parallel_map
from .batches import batch_size, enhance_batch
from .call import Call
from .findings import Findings
from .groups import Spare, copy, groups_of, interleaved
from .pixels.block import Index
from .pixels.stack import Stack
from .steps import apply, fit, survey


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
