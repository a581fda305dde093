"""A region as far as its histogram tells of it. Most global formulas need no more."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.pixel import Ramp, Ramps
from .histogram import Histogram


class Counted:
    """A formula that takes this, and not a `Region`, reads no pixel, and so can run in a batch."""

    dtype: np.dtype[Any]
    _histogram: Histogram | None

    @property
    def histogram(self) -> Histogram:
        """The region's histogram, counted on first use."""
        raise NotImplementedError

    @property
    def window(self) -> tuple[float, float] | None:
        """The values that count, if not all do."""
        raise NotImplementedError

    @property
    def in_units(self) -> bool:
        """Whether its values are the image's own, and not the `y` of an earlier step."""
        return True

    @property
    def origin(self) -> Any:
        """What has been subtracted from the values."""
        return 0

    @property
    def nominal(self) -> tuple[float, float]:
        """The range that a linear map would show: the window, 0..255 for uint8, or min..max."""
        if window := self.window:
            return window
        return (0.0, 255.0) if self.dtype == np.uint8 else self._extent()

    @property
    def linear(self) -> Ramp:
        """Gives a value its `u`: its place in the nominal range, from 0 to 1."""
        low, high = self.nominal
        return (
            Ramps(1.0, low, high - low, 1.0)
            if isinstance(low, np.ndarray)
            else Ramp.over(low, high, 1)
        )

    def u(self, levels: Any) -> Any:
        """The `u` of levels of the histogram."""
        return self.linear.positions(self.histogram.values(levels))

    def sum(self, function: Callable[[NDArray[np.float64]], NDArray[Any]]) -> float:
        """The sum of `function(x)` over the region's values."""
        histogram = self.histogram
        return float((function(histogram.values(histogram.levels)) * histogram.counts).sum())

    def _extent(self) -> tuple[float, float]:
        return self.histogram.low, self.histogram.high
