"""Running a task over every image of an array in memory."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.casting import saturate
from .._system.threads import Progress, parallel_map
from .driver import Task
from .findings import Findings

_FITTING_SHARE = 0.4  # of an image's time, roughly: it only paces the progress bar


def enhance_array(
    array: NDArray[Any], mask: NDArray[Any] | None, task: Task, progress: Progress
) -> tuple[NDArray[Any], dict[tuple[int, ...], Findings]]:
    """The result, and each image's findings by its index in `layout.loops`."""
    layout = task.layout
    result = np.empty(array.shape, layout.out_dtype)
    if layout.alpha:
        result[layout.alpha] = saturate(array[layout.alpha], layout.out_dtype)
    sources, targets = task.sources(array, mask), layout.images(result)
    indices = list(itertools.product(*map(range, layout.loops)))

    def enhance(index: tuple[int, ...]) -> Findings:
        # One image's passes follow each other, while it is in the cache.
        source = sources(index)
        fit = task.fit(task.region(source, progress))
        progress.advance(_FITTING_SHARE / len(indices))
        fit.paint(source, targets[index], progress, share=(1 - _FITTING_SHARE) / len(indices))
        return fit.findings

    return result, dict(zip(indices, parallel_map(enhance, indices), strict=True))
