"""Fitting an array's images one by one, on demand."""

import uuid
from typing import Any

from .._data.inputs import unmasked
from .._data.stack import Source
from .._system.memo import once
from .._system.threads import Progress
from .driver import Fit, Task


class Fitter:
    """A task with its array. It can be pickled, and reads nothing until it is asked."""

    def __init__(self, array: Any, mask: Any, task: Task) -> None:
        self.array, self.mask, self.task = unmasked(array), mask, task
        self.name = uuid.uuid4().hex

    def source(self, index: tuple[int, ...]) -> Source:
        """The image at `index` in the layout's `loops`."""
        return self.task.sources(self.array, self.mask)(index)

    def fit(self, index: tuple[int, ...], progress: Progress | None = None) -> Fit:
        """That image's fit. A process remembers the latest, or every view would stream again."""

        def compute() -> Fit:
            return self.task.fit(self.task.region(self.source(index), progress or Progress()))

        return once((self.name, index), compute)

    def __dask_tokenize__(self) -> str:
        return self.name
