"""A whole call, from an array to its result. `steps` has what is done to each image."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._spec.plan import Plan
from .._system.arrays import is_labelled, is_lazy, is_masked, load, masked_module, unmasked
from .._system.threads import Progress
from .call import Call
from .in_memory import enhance_images
from .mappings.output import as_alpha
from .pixels.masks import require_selection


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
