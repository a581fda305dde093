"""A whole call, from an array to its result. `steps` has what is done to each image."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._spec.plan import Plan
from .._system.arrays import is_labelled, is_lazy, is_masked, load, masked_module, unmasked
from .._system.threads import Progress, parallel_map
from .call import Call
from .findings import Findings
from .groups import Groups
from .mappings.output import as_alpha
from .pixels.block import Index
from .pixels.masks import require_selection
from .pixels.stack import Stack
from .pixels.workers import Workers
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
    if isinstance(call.mask, np.ndarray) and call.fitted_on is None:
        require_selection(bool(call.mask.any()))
    if is_lazy(array):
        from .lazy import run_lazily

        result = run_lazily(call)
    else:
        result = new_result(call, unmasked(array))
        call.found = enhance_images(call, layout.images(result), progress)
    if is_masked(array):
        ma = masked_module(array)
        return ma.masked_array(result, ma.getmaskarray(array).copy())
    return result


def enhance_images(call: Call, target: NDArray[Any], progress: Progress) -> dict[Index, Findings]:
    """Enhance the call's images into `target`, and return the findings in each run of them."""
    groups, workers = Groups(call, target), Workers(progress)

    def enhance_group(group: Stack) -> list[tuple[Index, Findings]]:
        # The passes over a group follow each other while it is in the cache.
        found = []
        with groups.opened(group) as (group, out):
            for region in survey(call, group, workers):
                fitted, run = fit(call, region), region.stacks[0]
                apply(fitted, run, out, progress, group.corner, run.pixels / call.stack.pixels)
                found.append((run.index, fitted.findings))
        return found

    return dict(itertools.chain.from_iterable(parallel_map(enhance_group, groups.all)))


def new_result(call: Call, pixels: Any) -> NDArray[Any]:
    """An array for the result of `pixels`, with only its alpha channel filled in."""
    result, alpha = np.empty(pixels.shape, call.layout.out_dtype), call.layout.alpha
    if alpha:
        result[alpha] = as_alpha(load(pixels[alpha])[0], result.dtype)
    return result
