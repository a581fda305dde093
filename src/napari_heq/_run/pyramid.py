"""Enhancing the coarser levels of a pyramid so that they look like the finest."""

from functools import partial
from typing import Any

import numpy as np

from .._system.threads import Progress
from .call import Fitter
from .driver import Fit, Task
from .run import Outcome, run


def run_like(finest: Outcome, level: Any, task: Task, progress: Progress) -> Outcome:
    """Enhance `level` with the mappings of `finest`: its own statistics would differ."""
    mask = finest.mask
    for axis, size in enumerate(task.layout.shape if mask is not None else ()):
        if mask.shape[axis] > 1:
            mask = mask[(slice(None),) * axis + (nearest(np.arange(size), size, mask.shape[axis]),)]
    guide = partial(_guide, finest.fitter, task.layout.loops)
    return run(level, mask, task._replace(guide=guide), progress)


def nearest(index: Any, size: int, other_size: int) -> Any:
    """The index among `other_size` that lies where `index` does among `size`."""
    return (2 * index + 1) * other_size // (2 * size)


def _guide(finest: Fitter, loops: tuple[int, ...], index: tuple[int, ...]) -> Fit:
    return finest.fit(tuple(map(nearest, index, loops, finest.task.layout.loops)))
