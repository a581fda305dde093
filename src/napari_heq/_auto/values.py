"""What the curves know of an image: its values and its noise, on the scale of a plain stretch."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine import Region
from .._kernels.pixel import Ramp
from .noise import Noise, find_noise

Floats = NDArray[np.float64]


class Knots(NamedTuple):
    """A rising curve: straight between these points, and level beyond them."""

    u: Floats
    y: Floats

    def at(self, u: Any) -> Any:
        """The curve's height at `u`."""
        return np.interp(u, self.u, self.y)

    def blended(self, other: "Knots", share: float) -> "Knots":
        """The mean of two curves, in which `other` has this share."""
        if share in (0, 1):
            return other if share else self
        u = np.union1d(self.u, other.u)
        return Knots(u, (1 - share) * self.at(u) + share * other.at(u))


class Values:
    """A value's `u` is 0 at the 0.1 percentile and 1 at the 99.9, and runs on beyond them."""

    def __init__(self, region: Region) -> None:
        histogram = region.histogram
        values = histogram.values(histogram.levels)
        self.counts, self._running = histogram.counts, histogram.running.astype(np.float64)
        low, high = values[self._ranks([0.001, 0.999])]
        low, high = (low, high) if low < high else values[[0, -1]]
        self.ramp = Ramp.over(low, high, 1)
        #: Of each used level.
        self.u = self.u_of(values)
        self.median = float(self.quantiles(0.5))
        self.noise: Noise = find_noise(region, self.ramp)
        #: The standard deviation of the noise, all over the image and at its darkest.
        self.sigma = self.noise.overall()[0]
        self.dark_sigma = min(self.noise.detail[0], self.sigma)

    def u_of(self, values: Any) -> Any:
        """The `u` of any values."""
        return self.ramp.offsets(values) / self.ramp.width

    def value_of(self, u: float) -> float:
        """The value at `u`."""
        return (float(self.ramp.start) + float(u) * float(self.ramp.width)) / float(self.ramp.scale)

    def quantiles(self, shares: Any) -> Any:
        """The lowest `u` with at least each of these shares of the pixels at or below it."""
        return self.u[self._ranks(shares)]

    def _ranks(self, shares: Any) -> Any:
        return self._running.searchsorted(np.multiply(shares, self._running[-1] * (1 - 1e-15)))


def smoothstep(x: Any, start: float, end: float) -> Any:
    """0 up to `start`, 1 from `end` on, and an S between."""
    t = (x - start) / (end - start)
    t = min(max(t, 0.0), 1.0) if isinstance(t, float) else np.minimum(np.maximum(t, 0), 1)
    return t * t * (3 - 2 * t)
