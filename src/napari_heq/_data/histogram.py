"""The histogram that a method sees."""

import bisect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.pixel import Ramp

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

    def percentile(self, percent: float) -> int:
        """The lowest level with at least `percent` of the pixels at or below it."""
        needed = math.ceil(percent * self.total / 100 * (1 - 1e-15))
        return self.level_of(needed)

    def level_of(self, rank: int) -> int:
        """The level of the pixel that is number `rank`, from the lowest up and counting from 1."""
        # NumPy's search would give up the GIL, and getting that back takes far longer.
        return int(self.levels[bisect.bisect_left(self.running.data, rank)])


_NOTHING = np.empty(0, np.int64)
EMPTY = Histogram(_NOTHING, _NOTHING, _NOTHING, math.inf, -math.inf, exact=True)


def level_ramp(low: float, high: float, *, exact: bool) -> Ramp:
    """Place the values from `low` to `high` among their levels."""
    return Ramp.over(low, high, high - low if exact else MOST_LEVELS - 1)
