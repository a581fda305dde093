"""One run of a method, from any input to its result."""

import math
from typing import Any, NamedTuple

import numpy as np

from .eager import Formula, enhance_array
from .findings import Findings
from .inputs import is_lazy, is_masked, masked_module, selection
from .layout import Layout, require_selection
from .memory import require_memory
from .threads import Progress


class Outcome(NamedTuple):
    """A result, and how it came about."""

    result: Any
    layout: Layout
    mask: Any  # as `selection` gives it
    findings: Findings  # empty if the result is lazy


def run(image: Any, mask: Any, layout: Layout, formula: Formula, progress: Progress) -> Outcome:
    """Enhance `image`, as `as_array` gives it."""
    lazy = is_lazy(image)
    if not lazy:
        require_memory(
            math.prod(image.shape) * layout.out_dtype.itemsize,
            f"A result of shape {tuple(image.shape)}",
            "Pass a dask array, such as dask.array.from_array(image): its result is computed "
            "a slice at a time.",
        )
    mask = selection(image, mask, layout)
    if mask is not None and not (lazy and is_lazy(mask)):
        mask = np.asarray(mask)
        require_selection(mask.any())

    result: Any
    if lazy:
        from .lazy import enhance_lazily

        result, findings = enhance_lazily(image, mask, layout, formula), Findings()
    else:
        result, findings = enhance_array(np.asarray(image), mask, layout, formula, progress)
    if is_masked(image):
        ma = masked_module(image)
        result = ma.masked_array(result, ma.getmaskarray(image).copy())
    return Outcome(result, layout, mask, findings)
