"""One run of a method, from any input to its result."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .eager import enhance_array
from .findings import Findings
from .fit import Task
from .inputs import is_lazy, is_masked, masked_module, selection
from .layout import Layout, require_selection
from .memory import require_memory
from .threads import Progress


class Outcome(NamedTuple):
    """A result, and how it came about."""

    result: Any
    layout: Layout
    mask: Any  # as `selection` gives it
    findings: Findings  # of all images; empty if the result is lazy
    findings_in: Callable[[tuple[int, ...], Progress], Findings]  # by index in `layout.loops`


def checked_mask(image: Any, mask: Any, layout: Layout) -> Any:
    """`selection`, refused if it is empty. Only for a lazy image does it stay lazy, unchecked."""
    mask = selection(image, mask, layout)
    if mask is not None and not (is_lazy(image) and is_lazy(mask)):
        mask = np.asarray(mask)
        require_selection(mask.any())
    return mask


def run(image: Any, mask: Any, task: Task, progress: Progress) -> Outcome:
    """Enhance `image`, as `as_array` gives it."""
    layout = task.layout
    if is_lazy(image):
        from .lazy import LazyRun

        mask = checked_mask(image, mask, layout)
        lazy = LazyRun(image, mask, task)
        outcome = Outcome(
            lazy.result(), layout, mask, Findings(), lambda *where: lazy.fit(*where).findings
        )
    else:
        require_memory(
            math.prod(image.shape) * layout.out_dtype.itemsize,
            f"A result of shape {tuple(image.shape)}",
            "Pass a dask array, such as dask.array.from_array(image): its result is computed "
            "a slice at a time.",
        )
        mask = checked_mask(image, mask, layout)
        result, found = enhance_array(np.asarray(image), mask, task, progress)
        total = Findings.total(found.values())
        outcome = Outcome(result, layout, mask, total, lambda index, _: found[index])
    if not is_masked(image):
        return outcome
    ma = masked_module(image)
    return outcome._replace(result=ma.masked_array(outcome.result, ma.getmaskarray(image).copy()))
