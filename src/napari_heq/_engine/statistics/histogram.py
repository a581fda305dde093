"""The histogram that a method sees."""

import bisect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.levels import used_levels
from ..._kernels.pixel import Ramp

MOST_LEVELS = 65_536


@dataclass(slots=True)
class Histogram:
    """The levels that an image uses, and their counts. Empty levels are left out.

    Integers that span at most 65,536 values have a level each. Other data has 65,536 levels
    from its minimum to its maximum. Either way the minimum is level 0.
    """

    levels: NDArray[np.int64]
    counts: NDArray[np.int64]
    running: NDArray[np.int64]  # the running sum of `counts`
    low: Any
    high: Any
    exact: bool  # a level is one value

    @property
    def total(self) -> Any:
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

    def percentile(self, percent: float) -> Any:
        """The lowest level with at least `percent` of the pixels at or below it."""
        return self.level_of(np.ceil(percent * self.total / 100 * (1 - 1e-15)))

    def level_of(self, rank: Any) -> Any:
        """The level of the pixel that is number `rank`, from the lowest up and counting from 1."""
        # NumPy's search would give up the GIL, and getting that back takes far longer.
        return int(self.levels[bisect.bisect_left(self.running.data, int(rank))])


@dataclass(slots=True)
class HistogramRows(Histogram):
    """The histograms of several images. An array has a row for each, and a number is a column.

    A row with fewer levels than others is filled up with its last, at a count of 0.
    """

    used: NDArray[np.int64]  # the number of levels

    @classmethod
    def of(cls, counts: NDArray[Any], first: float) -> "HistogramRows":
        """From the counts of every level, a row for each image. They start at the value `first`."""
        levels, counts, running, lowest, used = used_levels(counts)
        low = lowest + float(first)
        return cls(levels, counts, running, low, low + levels[:, -1:], True, used)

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

    def level_of(self, rank: Any) -> Any:
        """The level of the pixel that is number `rank`, or the highest if there are fewer."""
        below = np.count_nonzero(self.running < rank, axis=1, keepdims=True)
        return np.take_along_axis(self.levels, np.minimum(below, self.used - 1), axis=1)

    def part(self, start: int, stop: int) -> Histogram:
        """The histograms of some of the images. That of one has no rows."""
        if stop - start > 1:
            rows = slice(start, stop)
            arrays = self.levels[rows], self.counts[rows], self.running[rows]
            return HistogramRows(*arrays, self.low[rows], self.high[rows], True, self.used[rows])
        if not (used := self.used.item(start)):
            return EMPTY
        arrays = self.levels[start, :used], self.counts[start, :used], self.running[start, :used]
        return Histogram(*arrays, self.low.item(start), self.high.item(start), exact=True)


_NOTHING = np.empty(0, np.int64)
EMPTY = Histogram(_NOTHING, _NOTHING, _NOTHING, math.inf, -math.inf, exact=True)


def level_ramp(low: float, high: float, *, exact: bool) -> Ramp:
    """Place the values from `low` to `high` among their levels."""
    return Ramp.over(low, high, high - low if exact else MOST_LEVELS - 1)
