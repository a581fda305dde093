"""The pixels of one image that feed its statistics. This is what a method is given."""

import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._kernels.levels import count_integers, count_levels, extent, used_levels
from .._kernels.pairs import count_pairs, worth_pairing
from .._kernels.pixel import Gate
from .bands import Band, Image
from .casting import FLOAT_MAX, read_only
from .histogram import MOST_LEVELS, Histogram, level_ramp
from .strays import rules_out_strays, span_without_strays
from .threads import Progress, parallel_map

_R = TypeVar("_R")
_EVERYWHERE = read_only(np.empty((0, 0), bool))  # how kernels are told that there is no mask


class Region:
    """The pixels that are finite, not padding, inside the mask and inside the window.

    Without `in_range`, the span of the values that are not strays serves as the window.
    """

    def __init__(
        self, image: Image, in_range: tuple[float, float] | None, progress: Progress
    ) -> None:
        self.image = image
        self.progress = progress
        self.window = in_range and (image.from_user(in_range[0]), image.from_user(in_range[1]))
        self.strays = 0
        # Not a cached_property: up to Python 3.11 that takes one lock for all instances.
        self._histogram: Histogram | None = None
        if in_range is None and image.dtype != np.uint8 and not self._plainly_has_no_strays():
            everything = self.histogram
            if span := span_without_strays(everything, self.pixels()):
                self.window, self._histogram = span, None
                self.strays = everything.total - self.histogram.total

    @property
    def histogram(self) -> Histogram:
        """The region's histogram, counted on first use."""
        if self._histogram is None:
            integers = self.image.bands[0].values.dtype.kind != "f"
            self._histogram = self._count_integers() if integers else self._count_levels()
        return self._histogram

    @property
    def nominal(self) -> tuple[float, float]:
        """The range that a linear map would show: the window, 0..255 for uint8, or min..max."""
        if self.window:
            return self.window
        if self.image.dtype == np.uint8:
            return 0.0, 255.0
        return self._known_extent() or (self.histogram.low, self.histogram.high)

    def is_varied(self) -> bool:
        """Whether the region has two different values."""
        if known := self._known_extent():
            return known[0] < known[1]
        if self._histogram is None:  # one row usually settles it, and spares the histogram
            band = self.image.bands[len(self.image.bands) // 2]
            row = slice(len(band.values) // 2, len(band.values) // 2 + 1)
            low, high = extent(band.values[row], self.inside(band)[row], self.gate(band))
            if low < high:
                return True
        return self.histogram.low < self.histogram.high

    def is_crowded(self) -> bool:
        """Whether one level holds differing values and over a tenth of the region."""
        dtype = self.image.dtype
        if (dtype.kind != "f" and dtype.itemsize <= 2) or self.histogram.exact:
            return False
        histogram = self.histogram
        for level in histogram.levels[histogram.counts > histogram.total // 10]:
            seen: set[float] = set()
            for values in self.pixels():
                there = values[histogram.ramp.positions(values).astype(np.int64) == level]
                seen.update((there.min(), there.max()) if there.size else ())
                if len(seen) > 1:
                    return True
        return False

    def gate(self, band: Band) -> Gate:
        """The values of `band` that count."""
        return Gate(*(self.window or (-FLOAT_MAX, FLOAT_MAX)), band.pad)

    def inside(self, band: Band) -> NDArray[np.bool_]:
        """The places of `band` that count, or an empty array if all do."""
        if band.usable is None:
            return _EVERYWHERE if band.mask is None else band.mask
        return band.usable if band.mask is None else read_only(band.usable & band.mask)

    def members(self, band: Band) -> NDArray[np.bool_]:
        """Which pixels of `band` are in the region."""
        low, high, pad = map(np.float64, self.gate(band))
        members = (band.values >= low) & (band.values <= high) & (band.values != pad)
        inside = self.inside(band)
        return members & inside if inside.size else members

    def pixels(self) -> Iterator[NDArray[Any]]:
        """The region's values, a band at a time."""
        for band in self.image.bands:
            self.progress.check()
            yield band.values[self.members(band)]

    def each(self, function: Callable[[Band], _R]) -> list[_R]:
        """Call `function` on every band, in threads."""

        def call(band: Band) -> _R:
            self.progress.check()
            return function(band)

        return parallel_map(call, self.image.bands)

    def tally(
        self, shape: tuple[int, ...], count: Callable[[Band], tuple[Any, NDArray[Any]]]
    ) -> NDArray[Any]:
        """Add up every band's counts. `count` returns an index into the total, and counts."""
        if len(self.image.bands) == 1:
            return count(self.image.bands[0])[1].reshape(shape)
        total, lock = np.zeros(shape, np.int64), threading.Lock()

        def add(band: Band) -> None:
            index, counts = count(band)
            with lock:
                total[index] += counts

        self.each(add)
        return total

    def _known_extent(self) -> tuple[float, float] | None:
        """The region's lowest and highest value, if finding the padding has shown them."""
        bands = self.image.bands
        if self.window or any(band.extent is None or band.mask is not None for band in bands):
            return None
        ends = [end for band in bands for end in band.extent or ()]
        return float(min(ends)), float(max(ends))

    def _plainly_has_no_strays(self) -> bool:
        """A quick look at a few rows, which spares tiled methods the whole histogram."""
        if (known := self._known_extent()) is None:
            return False
        band = self.image.bands[len(self.image.bands) // 2]
        return rules_out_strays(band.values, band.pad, *known, math.prod(self.image.shape))

    def _count_integers(self) -> Histogram:
        """Count every value, then drop padding and the window's outside as whole bins."""
        first = min(int(band.bounds[0]) for band in self.image.bands)
        size = max(int(band.bounds[1]) for band in self.image.bands) - first + 1

        def count(band: Band) -> tuple[Any, NDArray[Any]]:
            inside = self.inside(band)
            if worth_pairing(band.values) and not inside.size:
                counts = count_pairs(band.values)
            else:
                counts = count_integers(band.values, inside, first, size)
            if not math.isnan(band.pad):
                counts[int(band.pad) - first] = 0
            return ..., counts

        counts = self.tally((size,), count)
        if self.window:
            counts[: min(max(math.ceil(self.window[0]) - first, 0), size)] = 0
            counts[min(max(math.floor(self.window[1]) - first + 1, 0), size) :] = 0
        offset, levels, counts, running = used_levels(counts)
        if not levels.size:
            return _EMPTY
        low = float(first + offset)
        return Histogram(levels, counts, running, low, low + int(levels[-1]), exact=True)

    def _count_levels(self) -> Histogram:
        ends = self.each(lambda band: extent(band.values, self.inside(band), self.gate(band)))
        low, high = min(end[0] for end in ends), max(end[1] for end in ends)
        if low > high:
            return _EMPTY
        exact = low == high or (self.image.whole and high - low < MOST_LEVELS)
        ramp = level_ramp(low, high, exact=exact)

        def count(band: Band) -> tuple[Any, NDArray[Any]]:
            return ..., count_levels(band.values, self.inside(band), self.gate(band), ramp)

        _, levels, counts, running = used_levels(self.tally((int(ramp.top) + 1,), count))
        return Histogram(levels, counts, running, low, high, exact)


_NOTHING = np.empty(0, np.int64)
_EMPTY = Histogram(_NOTHING, _NOTHING, _NOTHING, math.inf, -math.inf, exact=True)
