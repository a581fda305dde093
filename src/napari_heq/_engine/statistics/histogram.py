"""The histogram that a method sees."""

import bisect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.pixel import Ramp

MOST_LEVELS = 65_536


@dataclass(frozen=True)
class Histogram:
    """The levels that a region uses, and their counts. Empty levels are left out.

    Integers that span at most 65,536 values have a level each. Other data has 65,536 levels
    from its minimum to its maximum. Either way the minimum is level 0.
    """

    levels: NDArray[np.int64]
    counts: NDArray[np.int64]
    running: NDArray[np.int64]  # the running sum of `counts`
    low: float
    high: float
    exact: bool  # a level is one value

    @property
    def total(self) -> int:
        """The number of pixels."""
        return int(self.running[-1]) if self.running.size else 0

    @property
    def ramp(self) -> Ramp:
        """Places a value among the levels."""
        return level_ramp(self.low, self.high, exact=self.exact)

    def values(self, levels: Any) -> Any:
        """The value at the start of each level."""
        if self.exact:
            return self.low + np.asarray(levels)
        share = np.asarray(levels) / (MOST_LEVELS - 1)
        return self.low * (1 - share) + self.high * share

    def first(self, at_levels: NDArray[Any]) -> Any:
        """The entry of the lowest level."""
        return at_levels[0]

    def last(self, at_levels: NDArray[Any]) -> Any:
        """The entry of the highest level."""
        return at_levels[-1]

    def percentile(self, percent: float) -> int:
        """The lowest level with at least `percent` of the pixels at or below it."""
        needed = math.ceil(percent * self.total / 100 * (1 - 1e-15))
        return self.level_of(needed)

    def level_of(self, rank: int) -> int:
        """The level of the pixel that is number `rank`, from the lowest up and counting from 1."""
        # NumPy's search would give up the GIL, and getting that back takes far longer.
        return int(self.levels[bisect.bisect_left(self.running.data, rank)])


@dataclass(frozen=True)
class Histograms(Histogram):
    """Those of a batch, for a formula that broadcasts: an array has rows, and a number is a column.

    A row with fewer levels than others is filled up with its last, at a count of 0.
    """

    low: Any
    high: Any
    used: NDArray[np.int64]  # the number of levels

    @property
    def total(self) -> Any:
        """The number of pixels."""
        return self.running[:, -1:]

    def first(self, at_levels: NDArray[Any]) -> Any:
        """The entry of the lowest level."""
        return at_levels[:, :1]

    def last(self, at_levels: NDArray[Any]) -> Any:
        """The entry of the highest level."""
        return np.take_along_axis(at_levels, self.used - 1, axis=1)

    def percentile(self, percent: float) -> Any:
        """The lowest level with at least `percent` of the pixels at or below it."""
        return self.level_of(np.ceil(percent * self.total / 100 * (1 - 1e-15)).astype(np.int64))

    def level_of(self, rank: Any) -> Any:
        """The level of the pixel that is number `rank`, or the highest if there are fewer."""
        below = np.count_nonzero(self.running < rank, axis=1, keepdims=True)
        return np.take_along_axis(self.levels, np.minimum(below, self.used - 1), axis=1)

    def of(self, number: int) -> Histogram:
        """The histogram of one image."""
        own, low, high = (number, slice(self.used.item(number))), self.low, self.high
        arrays = self.levels[own], self.counts[own], self.running[own]
        return Histogram(*arrays, low.item(number), high.item(number), exact=True)


_NOTHING = np.empty(0, np.int64)
EMPTY = Histogram(_NOTHING, _NOTHING, _NOTHING, math.inf, -math.inf, exact=True)


def level_ramp(low: float, high: float, *, exact: bool) -> Ramp:
    """Place the values from `low` to `high` among their levels."""
    return Ramp.over(low, high, high - low if exact else MOST_LEVELS - 1)
