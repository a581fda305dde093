"""The pixels of one image that feed its statistics. This is what a method is given."""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._kernels.casting import read_only
from .._kernels.levels import count_integers, count_levels, extent, used_levels
from .._kernels.pairs import count_pairs, worth_pairing
from .._kernels.pixel import Ramp
from .._system.threads import Progress
from .block import ANY_NUMBER, EVERYWHERE, Band, Image
from .histogram import EMPTY, MOST_LEVELS, Histogram, level_ramp
from .stack import Source
from .strays import rules_out_strays, span_without_strays

_R = TypeVar("_R")
#: Gives a number, or NaN, for each pixel of a band.
Derived = Callable[[Band], NDArray[np.float64]]


class Region:
    """The pixels that are finite, not padding, inside the mask and inside the window.

    A method reads them only through `each` and its kin, and combines the bands' results in a
    way that ignores their order. That makes it work on threads and out of core, bit for bit.
    """

    def __init__(
        self, source: Source, image: Image, progress: Progress, *, keep_strays: bool = False
    ) -> None:
        """Without a window, the span of the values that are not strays becomes one."""
        self.source, self.image, self.progress = source, image, progress
        self.strays = 0
        #: What the method chose by itself, by name, and the input values where it cut.
        self.chosen: dict[str, float] = {}
        self.cuts: list[float] = []
        # Not a cached_property: up to Python 3.11 that takes one lock for all instances.
        self._histogram: Histogram | None = None
        self._known_extent = _known_extent(image)
        if not (keep_strays or image.window or image.dtype == np.uint8):
            self._drop_strays()

    def renew(self, progress: Progress) -> None:
        """Make ready for another formula, but keep the histogram."""
        self.progress, self.chosen, self.cuts = progress, {}, []
        for strip in self.source.kept:
            strip.memo.clear()

    def unmasked(self) -> "Region":
        """The region of the same image with no mask and no window."""
        return Region(self.source, self.image._replace(masked=False, window=None), self.progress)

    @property
    def histogram(self) -> Histogram:
        """The region's histogram, counted on first use."""
        if self._histogram is None:
            integers = self.image.small_integers
            self._histogram = self._count_integers() if integers else self._count_levels()
        return self._histogram

    @property
    def nominal(self) -> tuple[float, float]:
        """The range that a linear map would show: the window, 0..255 for uint8, or min..max."""
        if self.image.window:
            return self.image.window
        if self.image.dtype == np.uint8:
            return 0.0, 255.0
        return self._known_extent or (self.histogram.low, self.histogram.high)

    @property
    def linear(self) -> Ramp:
        """Gives a value its `u`: its place in the nominal range, from 0 to 1."""
        return Ramp.over(*self.nominal, 1)

    def u(self, levels: Any) -> Any:
        """The `u` of levels of the histogram."""
        return self.linear.positions(self.histogram.values(levels))

    def is_varied(self) -> bool:
        """Whether the region has two different values."""
        if self._known_extent:
            return self._known_extent[0] < self._known_extent[1]
        if self._histogram is None and (band := self._middle_band()):
            # One row usually settles it, and spares the histogram.
            row = slice(len(band.values) // 2, len(band.values) // 2 + 1)
            low, high = extent(band.values[row], band.inside[row], band.gate)
            if low < high:
                return True
        return self.histogram.low < self.histogram.high

    def is_crowded(self) -> bool:
        """Whether one level holds differing values and over a tenth of the region."""
        dtype = self.image.dtype
        if (dtype.kind != "f" and dtype.itemsize <= 2) or self.histogram.exact:
            return False
        full = self.histogram.counts > self.histogram.total // 10
        return bool(full.any() and np.ptp(self.level_ends(), axis=0)[full].any())

    def each(self, function: Callable[[Band], _R]) -> list[_R]:
        """Call `function` on every band, in threads and in any order."""
        return self.source.each(lambda strip: function(Band(strip, self.image)), self.progress)

    def fold(self, function: Callable[[Band], _R], merge: Callable[[_R], object]) -> None:
        """Pass each band's result to `merge`, one at a time, without keeping them."""
        lock = threading.Lock()

        def call(band: Band) -> None:
            result = function(band)
            with lock:
                merge(result)

        self.each(call)

    def tally(
        self, shape: tuple[int, ...], count: Callable[[Band], tuple[Any, NDArray[Any]]]
    ) -> NDArray[Any]:
        """Add up every band's whole counts. `count` returns an index into the total, and counts."""
        if self.source.strip_count == 1:
            return self.each(count)[0][1].reshape(shape)
        total = np.zeros(shape, np.int64)

        def add(result: tuple[Any, NDArray[Any]]) -> None:
            total[result[0]] += result[1]

        self.fold(count, add)
        return total

    def sum(self, function: Callable[[NDArray[np.float64]], NDArray[Any]]) -> float:
        """The sum of `function(x)` over the region's values."""
        histogram = self.histogram
        if histogram.exact:
            return float((function(histogram.values(histogram.levels)) * histogram.counts).sum())
        return math.fsum(self.each(lambda b: function(b.pixels().astype(np.float64)).sum()))

    def span(self, derived: Derived) -> tuple[float, float]:
        """The lowest and highest of `derived(band)`, whose NaN are left out."""
        ends = self.each(lambda band: extent(read_only(derived(band)), EVERYWHERE, ANY_NUMBER))
        return min(end[0] for end in ends), max(end[1] for end in ends)

    def count(self, derived: Derived, ramp: Ramp, above: float = -math.inf) -> NDArray[Any]:
        """How many of `derived(band)` lie at each whole position of `ramp`, NaN left out."""
        gate = ANY_NUMBER._replace(low=math.nextafter(above, math.inf))
        return self.tally(
            (int(ramp.top) + 1,),
            lambda band: (..., count_levels(read_only(derived(band)), EVERYWHERE, gate, ramp)),
        )

    def level_ends(self, derived: Derived | None = None) -> NDArray[np.float64]:
        """The lowest (row 0) and highest (row 1) value in each used level, or of `derived`."""
        ramp = self.histogram.ramp
        ends = np.full((2, int(ramp.top) + 1), [[np.inf], [-np.inf]])

        def place(band: Band) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
            members = band.members()
            values = (derived(band) if derived else band.values)[members].astype(np.float64)
            return ramp.positions(band.values[members]).astype(np.intp), values

        def merge(placed: tuple[NDArray[np.intp], NDArray[np.float64]]) -> None:
            np.fmin.at(ends[0], *placed)
            np.fmax.at(ends[1], *placed)

        self.fold(place, merge)
        return ends[:, self.histogram.levels]

    def _middle_band(self) -> Band | None:
        """A band that costs nothing to read, if there is one."""
        kept = self.source.kept
        return Band(kept[len(kept) // 2], self.image) if kept else None

    def _drop_strays(self) -> None:
        # A look at a few rows mostly settles it, and spares tiled methods the whole histogram.
        known, band = self._known_extent, self._middle_band()
        if known and band and rules_out_strays(band, *known, math.prod(self.image.shape)):
            return
        everything = self.histogram
        if span := span_without_strays(everything, self.fold):
            self.image = self.image._replace(window=span)
            self._histogram = self._known_extent = None
            self.strays = everything.total - self.histogram.total

    def _count_integers(self) -> Histogram:
        """Count every value, then drop padding and the window's outside as whole bins."""
        planes, window = self.image.planes.values(), self.image.window
        first = min(plane.bounds[0] for plane in planes)
        size = max(plane.bounds[1] for plane in planes) - first + 1

        def count(band: Band) -> tuple[Any, NDArray[Any]]:
            inside = band.inside
            if worth_pairing(band.values) and not inside.size:
                counts = count_pairs(band.values)
            else:
                counts = count_integers(band.values, inside, first, size)
            if not math.isnan(band.gate.pad):
                counts[int(band.gate.pad) - first] = 0
            return ..., counts

        counts = self.tally((size,), count)
        if window:
            counts[: min(max(math.ceil(window[0]) - first, 0), size)] = 0
            counts[min(max(math.floor(window[1]) - first + 1, 0), size) :] = 0
        offset, levels, counts, running = used_levels(counts)
        if not levels.size:
            return EMPTY
        low = float(first + offset)
        return Histogram(levels, counts, running, low, low + int(levels[-1]), exact=True)

    def _count_levels(self) -> Histogram:
        ends = self.each(lambda band: extent(band.values, band.inside, band.gate))
        low, high = min(end[0] for end in ends), max(end[1] for end in ends)
        if low > high:
            return EMPTY
        exact = low == high or (self.image.whole and high - low < MOST_LEVELS)
        ramp = level_ramp(low, high, exact=exact)
        counts = self.tally(
            (int(ramp.top) + 1,), lambda b: (..., count_levels(b.values, b.inside, b.gate, ramp))
        )
        return Histogram(*used_levels(counts)[1:], low, high, exact)


def _known_extent(image: Image) -> tuple[float, float] | None:
    """The region's lowest and highest value, if the survey has shown them."""
    extents = [plane.extent for plane in image.planes.values() if plane.extent]
    if image.window or image.masked or len(extents) < len(image.planes):
        return None
    return float(min(low for low, _ in extents)), float(max(high for _, high in extents))
