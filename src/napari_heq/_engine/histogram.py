"""The histogram that a method sees."""

from dataclasses import dataclass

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


def level_ramp(low: float, high: float, *, exact: bool) -> Ramp:
    """Place the values from `low` to `high` among their levels."""
    return Ramp.over(low, high, high - low if exact else MOST_LEVELS - 1)
