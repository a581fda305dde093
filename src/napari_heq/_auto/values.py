"""An image's values on the scale of its plain stretch, and curves on that scale.

The plain stretch is the straight line from the 0.1 to the 99.9 percentile. A value's *place* is 0
at the first of these and 1 at the second, and runs on beyond them. So a gain or an offset moves no
place, and no curve that is a function of places.
"""

from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._curve.slopes import Floats
from .._engine import Region
from .._kernels.pixel import LinearMap
from .reading import Pixels

#: The share of the pixels that the plain stretch leaves beyond each of its ends.
CLIPPED_SHARE = 0.001
# Pixels farther out than this place are moved to it, so that their squares fit in float32.
_FARTHEST_PIXEL = 1e9


class Knots(NamedTuple):
    """A rising curve from places to greys: straight between these points, and level beyond."""

    places: Floats
    greys: Floats

    def at(self, places: Floats) -> Floats:
        """The curve's grey at each of `places`."""
        return np.interp(places, self.places, self.greys)

    def blended(self, other: "Knots", share: float) -> "Knots":
        """The mean of two curves, in which `other` has this share."""
        places = np.union1d(self.places, other.places)
        return Knots(places, (1 - share) * self.at(places) + share * other.at(places))


class Values:
    """A region's histogram, as `places` in rising order and their `counts`. It has two or more.

    The histogram lacks the region's `strays`, which are a few pixels far from all others.
    """

    def __init__(self, region: Region) -> None:
        histogram = region.histogram
        self.strays = region.strays
        self.counts = histogram.counts
        self.total = histogram.total
        self._running = histogram.running.astype(np.float64)
        values = histogram.values(histogram.levels)
        low = values.item(self._index(CLIPPED_SHARE))
        high = values.item(self._index(1 - CLIPPED_SHARE))
        if low == high:  # Nearly all pixels have one value.
            low, high = values[[0, -1]].tolist()
        self._map = LinearMap.over(low, high, 1)
        self.places = self.places_of(values)
        lowest, highest = map(self.place_of, region.outermost)
        #: The places of the lowest and the highest value, strays included.
        self.lowest = max(lowest, -_FARTHEST_PIXEL)
        self.highest = min(highest, _FARTHEST_PIXEL)

    def place_of(self, value: float) -> float:
        """The place of one value."""
        return (value * self._map.scale - self._map.start) / self._map.width

    def places_of(self, values: ArrayLike) -> Floats:
        """The place of each of `values`."""
        return self._map.offsets(np.asarray(values)) / self._map.width

    def places_of_pixels(self, pixels: Pixels, counted: NDArray[np.bool_]) -> NDArray[np.float32]:
        """The place of each pixel, and 0 where it is not `counted`, in a quick type."""
        if has_small_integers(pixels):
            places = pixels.astype(np.float32)
            places -= self.value_at(0)
            places /= self.distance_of(1)
            places *= counted
            return places
        with np.errstate(over="ignore"):
            exact = np.where(counted, self.places_of(pixels), 0)
        return np.clip(exact, -_FARTHEST_PIXEL, _FARTHEST_PIXEL).astype(np.float32)

    def value_at(self, place: float) -> float:
        """The value at `place`."""
        return (self._map.start + float(place) * self._map.width) / self._map.scale

    def distance_of(self, length: float) -> float:
        """How far apart two values are whose places are `length` apart."""
        return float(length) * self._map.width / self._map.scale

    def quantile(self, share: float) -> float:
        """The lowest place with at least this share of the pixels at or below it."""
        return self.places.item(self._index(share))

    def share_up_to(self, place: float) -> float:
        """The share of the pixels that lie at or below `place`."""
        levels = self.places.searchsorted(place, "right")
        return float(self._running[levels - 1] / self.total) if levels else 0.0

    def _index(self, share: float) -> int:
        # The last factor keeps a rounding error from passing a rank that is met exactly.
        return int(self._running.searchsorted(share * (self.total * (1 - 1e-15))))


def has_small_integers(pixels: Pixels) -> bool:
    """Whether the pixels are integers of up to 16 bits, which float32 holds exactly."""
    return pixels.dtype.kind != "f" and pixels.itemsize <= 2


@overload
def smoothstep(x: float, start: float, end: float) -> float: ...
@overload
def smoothstep(x: Floats, start: float, end: float) -> Floats: ...
def smoothstep(x: float | Floats, start: float, end: float) -> float | Floats:
    """0 up to `start`, 1 from `end` on, and an S between. A rule that uses it never jumps."""
    t = (x - start) / (end - start)
    t = min(max(t, 0.0), 1.0) if isinstance(t, float) else np.minimum(np.maximum(t, 0), 1)
    return t * t * (3 - 2 * t)
