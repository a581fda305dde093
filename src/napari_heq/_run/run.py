"""One run of a method, from any input to its result."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._data.inputs import is_lazy, is_masked, masked_module, selection
from .._data.layout import Layout, require_selection
from .._system.memory import require_memory
from .._system.threads import Progress
from .call import Fitter
from .driver import Task
from .eager import enhance_array
from .findings import Findings


class Outcome(NamedTuple):
    """A result, and how it came about."""

    result: Any
    fitter: Fitter
    findings: Findings  # of all images; empty if the result is lazy
    by_image: dict[tuple[int, ...], Findings]  # by index in `layout.loops`; empty likewise

    @property
    def layout(self) -> Layout:
        """Where the images lie."""
        return self.fitter.task.layout

    @property
    def mask(self) -> Any:
        """The mask, as `selection` gives it."""
        return self.fitter.mask

    def findings_in(self, index: tuple[int, ...], progress: Progress) -> Findings:
        """The findings in one image, which for a lazy result means fitting it."""
        return self.by_image.get(index) or self.fitter.fit(index, progress).findings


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
    if not is_lazy(image):
        require_memory(
            math.prod(image.shape) * layout.out_dtype.itemsize,
            f"A result of shape {tuple(image.shape)}",
            "Pass a dask array, such as dask.array.from_array(image): its result is computed "
            "a slice at a time.",
        )
    # A coarse level may lose a small mask that the finest has been checked for.
    fitter = Fitter(image, mask if task.guide else checked_mask(image, mask, layout), task)
    if is_lazy(image):
        from .lazy import enhance_lazily

        outcome = Outcome(enhance_lazily(fitter), fitter, Findings(), {})
    else:
        result, found = enhance_array(fitter.array, fitter.mask, task, progress)
        outcome = Outcome(result, fitter, Findings.total(found.values()), found)
    if not is_masked(image):
        return outcome
    ma = masked_module(image)
    return outcome._replace(result=ma.masked_array(outcome.result, ma.getmaskarray(image).copy()))
