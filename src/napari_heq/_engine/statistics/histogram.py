"""The histogram that a method sees, how it is counted, and the strays that it may reveal.

The histogram counts pixels by their *level*. Integers that span at most 65,536 values have a
level each, and the histogram is then *exact*. Other data gets 65,536 levels across its range.

A *stray* is a value, such as a hot pixel's, that lies so far out that it would flatten the rest.
It is sought in the two *tails*, which are the few lowest and highest pixels. The *core* is the span
between the tails.
"""

import bisect
import math
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._kernels.integers import FEWEST_TO_PAIR, RawIntegers, count_bytes_in_pairs
from ..._kernels.jit import kernel
from ..._kernels.pixel import RAW_TYPES, Booleans, LinearMap, Values
from ..._system.arrays import flat_input
from ..pixels.stack import Block

Counts = NDArray[np.int64]
Tallies = NDArray[np.uint32 | np.int64]

MOST_LEVELS = 65_536
#: A stray lies beyond a gap that is this many times as wide as the range of the rest.
_STRAY_GAP = 4
#: Among fewer pixels than this, none is taken for a stray.
_FEWEST_PIXELS = 16
#: At each end, at most one pixel in so many can be a stray, or three in a small image.
_PIXELS_PER_STRAY = 10_000
#: Eight booleans that are all true, read as one number.
_ALL_EIGHT = np.uint64(0x0101010101010101)


@dataclass(slots=True)
class Histogram:
    """The levels that an image uses, and their counts. Empty levels are left out."""

    #: The used levels, rising from 0, which is the level of the lowest value.
    levels: NDArray[np.int64]
    counts: Counts
    #: The running sum of `counts`.
    running: Counts
    #: The number of pixels.
    total: int
    #: The lowest and the highest value.
    low: float
    high: float
    #: Whether each level is a single value.
    exact: bool

    @staticmethod
    def of_levels(counts: Counts, low: float, high: float, *, exact: bool) -> "Histogram":
        """Build it from the counts of every level of `level_map(low, high)`."""
        _, levels, used, running = _used_levels(counts[None])
        return Histogram(levels, used, running, running.item(-1), low, high, exact)

    @staticmethod
    def of_integers(integers: "IntegerCounts") -> "Histogram":
        """Build it from the counts of a range of integers, whose ends need not occur."""
        lowest, levels, used, running = _used_levels(integers.tallies)
        if not levels.size:
            return EMPTY
        low = float(integers.first + lowest)
        high = low + levels.item(-1)
        return Histogram(levels, used, running, running.item(-1), low, high, exact=True)

    @property
    def linear_map(self) -> LinearMap:
        """The linear map that places a value among the levels."""
        return level_map(self.low, self.high, exact=self.exact)

    def values(self, levels: ArrayLike) -> Any:
        """Return the value at the start of each of these levels, or of a single level."""
        if self.exact:
            return self.low + np.asarray(levels)
        share = np.asarray(levels) / (MOST_LEVELS - 1)
        return self.low * (1 - share) + self.high * share

    def percentile(self, percent: float) -> int:
        """Return the lowest level with at least `percent` of the pixels at or below it."""
        # The last factor keeps a rounding error from raising a whole rank to the next.
        return self.level_of(math.ceil(percent * self.total / 100 * (1 - 1e-15)))

    def level_of(self, rank: int) -> int:
        """Return the level of the pixel that is number `rank` from the lowest, counting from 1."""
        # NumPy's search would give up the GIL, and getting that back takes far longer.
        return self.levels.item(bisect.bisect_left(self.running.data, int(rank)))

    def may_have_strays(self) -> bool:
        """Tell whether the core of the histogram is so narrow that a stray could lie beyond it."""
        if self.total < _FEWEST_PIXELS:
            return False
        tail = tail_size(self.total)
        core = self.level_of(self.total - tail + 1) - self.level_of(tail)
        return _has_room_for_a_gap(core, self.levels.item(-1))


_NOTHING = np.empty(0, np.int64)
EMPTY = Histogram(_NOTHING, _NOTHING, _NOTHING, 0, math.inf, -math.inf, exact=True)


def level_map(low: float, high: float, *, exact: bool) -> LinearMap:
    """Return the linear map that places the values from `low` to `high` among their levels."""
    return LinearMap.over(low, high, high - low if exact else MOST_LEVELS - 1)


class IntegerCounts(NamedTuple):
    """How often each integer occurs, from the value `first` on."""

    first: int
    #: An integer's count is the sum of its column.
    tallies: Tallies

    @staticmethod
    def in_block(block: Block) -> "IntegerCounts":
        """Count those values of a block that count. They must be uint8, int16 or uint16."""
        values = block.values
        if values.itemsize > 1:
            lowest, highest = block.bounds()
        elif block.all_inside and values.size >= FEWEST_TO_PAIR:
            return IntegerCounts(0, count_bytes_in_pairs(flat_input(values))[None])
        else:
            lowest, highest = 0, 255
        return IntegerCounts(lowest, _count_integers(values, block.inside, lowest, highest))

    def merged(self, other: "IntegerCounts") -> "IntegerCounts":
        """Return the sum of both counts, over a range that holds both."""
        first = min(self.first, other.first)
        stop = max(part.first + part.tallies.shape[1] for part in (self, other))
        total = np.zeros((1, stop - first), np.int64)
        for part in (self, other):
            start = part.first - first
            total[0, start : start + part.tallies.shape[1]] += reduce(np.add, part.tallies)
        return IntegerCounts(first, total)


def _count_integers(values: Values, inside: Booleans, first: int, last: int) -> NDArray[np.uint32]:
    """Count the `values` that are `inside`. All values must lie from `first` to `last`.

    The result is four tallies, with a column for each integer of that range. They are used in turn,
    or each increment in a flat area would have to wait for the one before. The caller adds them up.
    """
    tallies = np.zeros((4, last - first + 1), np.uint32)
    raw_values = flat_input(values).view(RAW_TYPES[values.itemsize])
    inside = flat_input(inside)
    spare = values.size % 8
    if spare:
        for value in values.ravel()[-spare:][inside[-spare:]].tolist():
            tallies[0, value - first] += 1
        raw_values = raw_values[:-spare]
        inside = inside[:-spare]
    words = inside.view(np.uint64)
    _count_in_eights(raw_values.reshape(-1, 8), inside.reshape(-1, 8), words, first, tallies)
    return tallies


@kernel
def _count_in_eights(
    values: RawIntegers,
    inside: Booleans,
    words: NDArray[np.uint64],
    first: int,
    tallies: NDArray[np.uint32],
) -> None:
    """Count groups of eight neighbours. `words` is `inside` again, with a number for each group.

    `values` are raw bits, as `_kernels.integers` explains.
    """
    # Nearly every group lies all inside or all outside, and its pixels need no test of their own.
    for group in range(words.size):
        if words[group] == _ALL_EIGHT:
            for k in range(8):
                tallies[k & 3, np.uint16(values[group, k] - first)] += 1
        elif words[group]:
            for k in range(8):
                tallies[k & 3, np.uint16(values[group, k] - first)] += inside[group, k]


def _used_levels(tallies: Tallies) -> tuple[int, NDArray[np.int64], Counts, Counts]:
    """Sum each column of `tallies`, and drop the columns that are empty.

    Returns the first used column, and three arrays: each used column counted from that one, its
    count, and the running sum.
    """
    arrays = np.empty((3, tallies.shape[1]), np.int64)
    first, used = _gather_used(tallies, arrays)
    return first, arrays[0, :used], arrays[1, :used], arrays[2, :used]


@kernel(brief=True)
def _gather_used(tallies: Tallies, out: NDArray[np.int64]) -> tuple[int, int]:
    """Write the arrays of `_used_levels` to `out`. Return the first used column, and their size."""
    first = used = total = 0
    for column in range(tallies.shape[1]):
        count = 0
        for row in range(tallies.shape[0]):
            count += tallies[row, column]
        total += count
        first = first if used else column
        # An empty column is overwritten by the next. Noisy counts would make a branch slow.
        out[0, used] = column - first
        out[1, used] = count
        out[2, used] = total
        used += count > 0
    return first, used


def tail_size(pixels: int) -> int:
    """Return how many pixels at each end of the range are examined for strays."""
    most_strays = max(3, math.ceil(pixels / _PIXELS_PER_STRAY))
    return most_strays + 1  # The innermost pixel of a tail is never a stray.


def _has_room_for_a_gap(core: float, whole_range: float) -> bool:
    """Tell whether the whole range could hold the core and a stray's gap. Both are in levels."""
    least_core = core - 1  # The values within a level may lie that much closer together.
    return least_core + _STRAY_GAP * least_core < whole_range


def range_if_no_strays(extents: Values, most_pixels: int) -> tuple[float, float] | None:
    """Return the range of an image, if its `column_extents` prove that it has no strays.

    Row 0 has each column's lowest value, and row 1 its highest. They are integers of 16 bits.
    If enough columns reach down to one value and up to another, then so do the image's two tails.
    """
    tail = tail_size(most_pixels)
    if tail > extents.shape[1]:
        return None
    ordered = extents.astype(np.int32)  # NumPy sorts this type the quickest.
    ordered.sort()
    lowest = ordered.item(0, 0)
    highest = ordered.item(1, -1)
    core = ordered.item(1, -tail) - ordered.item(0, tail - 1)
    if core <= 1 or _has_room_for_a_gap(core, highest - lowest):
        return None
    return float(lowest), float(highest)


def both_tails(values: Values, size: int) -> Values:
    """Return the `size` lowest and the `size` highest of the flat `values`, in any order."""
    if values.size <= 2 * size:
        return values
    lowest = np.partition(values, size - 1)[:size]
    highest = np.partition(values, -size)[-size:]
    return np.concatenate([lowest, highest])


def span_without_strays(tails: Values, size: int) -> tuple[float, float] | None:
    """Return the range of the values that are not strays, or `None` if there is no stray.

    `tails` is what `both_tails` gives for the whole image. The range starts between the two tails,
    and grows outward through each until it meets a wide gap.
    """
    ordered = np.sort(tails)
    downward = ordered[:size][::-1].tolist()
    upward = ordered[-size:].tolist()
    low = downward[0]
    high = upward[0]
    if low == high:
        return None
    for value in upward:
        if value - high > _STRAY_GAP * (high - low):
            break
        high = value
    for value in downward:
        if low - value > _STRAY_GAP * (high - low):
            break
        low = value
    if low == downward[-1] and high == upward[-1]:
        return None
    return float(low), float(high)
