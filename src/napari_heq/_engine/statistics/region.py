"""The pixels of one image that feed its statistics. This is what a formula is given."""

from __future__ import annotations  # or those of inner functions are evaluated for each image

import copy
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import is_wide, read_only
from ..._kernels.levels import count_integers, count_levels, extent, used_levels
from ..._kernels.pairs import count_pairs, worth_pairing
from ..._kernels.pixel import Ramp
from ..._system.threads import Progress
from ..pixels.block import ANY_NUMBER, EVERYWHERE, Block, Index
from ..pixels.parts import in_parts
from ..pixels.stack import Stack
from ..selection.planes import Plane
from ..selection.strays import rules_out_strays, span_without_strays
from ..selection.survey import Survey
from .counted import Counted
from .histogram import EMPTY, MOST_LEVELS, Histogram, level_ramp

_R = TypeVar("_R")
#: Gives a number, or NaN, for each pixel of a block.
Derived = Callable[[Block], NDArray[np.float64]]


class Region(Counted):
    """The pixels that are finite, not padding, inside the mask and inside the window.

    A formula reads them only through `each` and its kin, and combines the blocks' results in a
    way that ignores their order. That makes it work on threads and out of core, bit for bit.
    What it calls on a block may run on a cluster, so that must be picklable and change nothing.
    """

    def __init__(
        self,
        stacks: Sequence[Stack],
        survey: Survey,
        progress: Progress,
        *,
        keep_strays: bool = False,
    ) -> None:
        """Without a window, the span of the values that are not strays becomes one."""
        self.stacks, self.survey, self.progress = stacks, survey, progress
        self.strays = 0
        self._ends_with_strays: tuple[float, float] | None = None
        #: The image's shape. Only a global method meets a region of several stacks, and needs none.
        self.shape = stacks[0].layout.image_shape if len(stacks) == 1 else ()
        #: Some of its planes, if they stand for all in the first step.
        self.sample: Region | None = None
        #: Of the values that a formula sees. After a first step they are its `y`.
        self.dtype, self.whole, self.colour = survey.dtype, survey.whole, survey.colour
        self.small_integers = survey.small_integers
        self._onward: Callable[[Block], Block] | None = None
        # Not a cached_property: up to Python 3.11 that takes one lock for all instances.
        self._histogram = None
        self._known_extent = _known_extent(survey)
        if not (keep_strays or survey.window or survey.dtype == np.uint8):
            self._drop_strays()

    @classmethod
    def of(cls, stack: Stack, progress: Progress, *, keep_strays: bool = False) -> Region:
        """Survey `stack` as one image."""
        return cls([stack], Survey.of([stack], progress), progress, keep_strays=keep_strays)

    def through(self, onward: Callable[[Block], Block]) -> Region:
        """The same pixels, with the values from 0 to 1 that `onward` gives each block."""
        region = copy.copy(self)
        region._onward, region._histogram, region._known_extent = onward, None, None
        region.dtype, region.sample, region._ends_with_strays = np.dtype(np.float64), None, None
        region.whole = region.colour = region.small_integers = False
        return region

    def renewed(self, progress: Progress) -> Region:
        """The region for another formula. It keeps the histogram, but not the blocks' memos."""
        region = copy.copy(self)
        region.survey, region.progress = self.survey._replace(), progress
        region.sample = self.sample and self.sample.renewed(progress)
        return region

    def unmasked(self) -> Region:
        """The region of the same image with no mask and no window."""
        everything = self.survey._replace(masked=False, window=None, on_subject=False)
        return Region(self.stacks, everything, self.progress)

    def with_strays(self) -> Region:
        """The region in which the strays count too."""
        if not self.strays:
            return self
        return Region(
            self.stacks, self.survey._replace(window=None), self.progress, keep_strays=True
        )

    def in_plane(self, index: Index) -> Region:
        """The part of the region in one plane, as an image of its own."""
        region, stack = copy.copy(self), self.stacks[0].at(index)
        planes = [{index: self.survey.planes[0][index]}]
        region.stacks, region.shape = [stack], self.shape[-2:]
        region.survey = self.survey._replace(planes=planes, pixels=stack.pixels)
        region._histogram = region._known_extent = None
        return region

    @property
    def outermost(self) -> tuple[float, float]:
        """The lowest and highest value, strays included."""
        return self._ends_with_strays or (self.histogram.low, self.histogram.high)

    @property
    def in_units(self) -> bool:
        """Whether its values are the image's own, and not the `y` of an earlier step."""
        return self._onward is None

    @property
    def origin(self) -> Any:
        """What has been subtracted from the values."""
        return 0 if self._onward else self.survey.origin

    def to_user(self, value: float) -> Any:
        """One of its values, in the user's units."""
        return value if self._onward else self.survey.to_user(value)

    @property
    def histogram(self) -> Histogram:
        """The region's histogram, counted on first use."""
        if self._histogram is None:
            integers = self.small_integers
            self._histogram = self._count_integers() if integers else self._count_levels()
        return self._histogram

    @property
    def window(self) -> tuple[float, float] | None:
        """The values that count, if not all do."""
        return (0.0, 1.0) if self._onward else self.survey.window

    def is_varied(self) -> bool:
        """Whether the region has two different values."""
        if self._known_extent:
            return self._known_extent[0] < self._known_extent[1]
        if self._histogram is None and (block := self._middle_block()):
            # One row usually settles it, and spares the histogram.
            row = block.middle_row()
            low, high = extent(row.values, row.inside, row.gate)
            if low < high:
                return True
        return self.histogram.low < self.histogram.high

    def is_crowded(self) -> bool:
        """Whether one level holds differing values and over a tenth of the region."""
        dtype = self.dtype
        if (dtype.kind != "f" and dtype.itemsize <= 2) or self.histogram.exact:
            return False
        full = self.histogram.counts > self.histogram.total // 10
        return bool(full.any() and np.ptp(self.level_ends(), axis=0)[full].any())

    def each(self, function: Callable[[Block], _R]) -> list[_R]:
        """Call `function` on every block, in threads and in any order."""
        return self.survey.each(self.stacks, self._on_own_values(function), self.progress)

    def fold(self, function: Callable[[Block], _R], merge: Callable[[_R], object]) -> None:
        """Pass each block's result to `merge`, one at a time, without keeping them."""
        lock = threading.Lock()

        def locked(result: _R) -> None:
            with lock:
                merge(result)

        self.survey.fold(self.stacks, self._on_own_values(function), locked, self.progress)

    def reduce(self, function: Callable[[Block], _R], combine: Callable[[_R, _R], _R]) -> _R:
        """The blocks' results as one. `combine` joins any two, and may run on a cluster too."""

        def add(total: _R | None, result: _R) -> _R:
            return result if total is None else combine(total, result)

        return reduce(combine, self._totals(function, add))

    def tally(
        self, shape: tuple[int, ...], count: Callable[[Block], tuple[Any, NDArray[Any]]]
    ) -> NDArray[Any]:
        """Add up the blocks' whole counts. `count` returns an index into the total, and counts."""
        is_one_block = len(self.stacks) == 1 and len(self.stacks[0].kept) == 1
        if is_one_block and len(blocks := self._middle_blocks()) == 1:
            return count(blocks[0])[1].reshape(shape)

        def add(total: NDArray[Any] | None, result: tuple[Any, NDArray[Any]]) -> NDArray[Any]:
            total = np.zeros(shape, np.int64) if total is None else total
            total[result[0]] += result[1]
            return total

        return reduce(np.add, self._totals(count, add))

    def sum(self, function: Callable[[NDArray[np.float64]], NDArray[Any]]) -> float:
        """The sum of `function(x)` over the region's values."""
        if self.histogram.exact:
            return super().sum(function)
        return math.fsum(self.each(lambda b: function(b.counted().astype(np.float64)).sum()))

    def span(self, derived: Derived) -> tuple[float, float]:
        """The lowest and highest of `derived(block)`, whose NaN are left out."""
        ends = self.each(lambda block: extent(read_only(derived(block)), EVERYWHERE, ANY_NUMBER))
        return _outermost(ends)

    def count(self, derived: Derived, ramp: Ramp, above: float = -math.inf) -> NDArray[Any]:
        """How many of `derived(block)` lie at each whole position of `ramp`, NaN left out."""
        gate = ANY_NUMBER._replace(low=math.nextafter(above, math.inf))
        return self.tally(
            (int(ramp.top) + 1,),
            lambda block: (..., count_levels(read_only(derived(block)), EVERYWHERE, gate, ramp)),
        )

    def level_ends(self, derived: Derived | None = None) -> NDArray[np.float64]:
        """The lowest (row 0) and highest (row 1) value in each used level, or of `derived`."""
        ramp = self.histogram.ramp

        def ends_in(block: Block) -> NDArray[np.float64]:
            members = block.members()
            values = (derived(block) if derived else block.values)[members].astype(np.float64)
            levels = ramp.positions(block.values[members]).astype(np.intp)
            ends = np.full((2, int(ramp.top) + 1), [[np.inf], [-np.inf]])
            np.fmin.at(ends[0], levels, values)
            np.fmax.at(ends[1], levels, values)
            return ends

        def outermost(ends: NDArray[Any], more: NDArray[Any]) -> NDArray[np.float64]:
            return np.stack([np.fmin(ends[0], more[0]), np.fmax(ends[1], more[1])])

        return self.reduce(ends_in, outermost)[:, self.histogram.levels]

    def _on_own_values(self, function: Callable[[Block], _R]) -> Callable[[Block], _R]:
        onward = self._onward
        return (lambda block: function(block.remember(onward))) if onward else function

    def _totals(
        self, function: Callable[[Block], _R], add: Callable[[Any, _R], Any]
    ) -> Iterator[Any]:
        """The total of each part's blocks, added up from `None` where that part is read."""
        survey, function = self.survey, self._on_own_values(function)

        def total_of(part: Stack, number: int, progress: Progress) -> Any:
            total, lock = None, threading.Lock()

            def call(block: Block) -> None:
                nonlocal total
                result = function(block)
                with lock:
                    total = add(total, result)

            survey.each_in(part, number, call, progress)
            return total

        return (total for _, total in in_parts(self.stacks, total_of, self.progress))

    def _extent(self) -> tuple[float, float]:
        return self._known_extent or super()._extent()

    def _middle_block(self) -> Block | None:
        """A block from the image's middle, if that costs no extra reading."""
        blocks = self._middle_blocks()
        return blocks[len(blocks) // 2] if blocks else None

    def _middle_blocks(self) -> list[Block]:
        """The middle one of the blocks in memory. Marking splits it where its padding changes."""
        if len(self.stacks) > 1:
            return []
        stack = self.stacks[0]
        if self._onward and not stack.lazy:
            stack.keep()
        if not stack.kept:
            return []
        middle = stack.kept[len(stack.kept) // 2]
        blocks = self.survey.marked(middle, apart=stack.reach is not None)
        return [block.remember(self._onward) for block in blocks] if self._onward else blocks

    def _drop_strays(self) -> None:
        # A look at a few rows mostly settles it. Then tiles need no histogram, nor does a range.
        if (known := self._known_extent) and (block := self._middle_block()):
            pixels = self.survey.pixels
            if rules_out_strays(block.values, block.gate.pad, known[0], known[1], pixels):
                return
        everything = self.histogram
        if span := span_without_strays(everything, self.reduce):
            self.survey = self.survey._replace(window=span)
            self._histogram = self._known_extent = None
            self.strays = everything.total - self.histogram.total
            self._ends_with_strays = everything.low, everything.high

    def _count_integers(self) -> Histogram:
        """Count every value, then drop padding and the window's outside as whole bins."""
        planes, window = self.survey.all_planes(), self.window
        first, last = reduce(Plane.above, planes).bounds
        size = last - first + 1

        def count(block: Block) -> tuple[Any, NDArray[Any]]:
            inside, (low, high) = block.inside, block.bounds
            if worth_pairing(block.values) and not inside.size:
                counts = count_pairs(block.values)[low : high + 1]
            else:
                counts = count_integers(block.values, inside, low, high - low + 1)
            if low <= block.gate.pad <= high:
                counts[int(block.gate.pad) - low] = 0
            return slice(low - first, high - first + 1), counts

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
        low, high = self._known_extent or _outermost(
            self.each(lambda block: extent(block.values, block.inside, block.gate))
        )
        if low > high:
            return EMPTY
        exact = low == high or (self.whole and high - low < MOST_LEVELS)
        ramp = level_ramp(low, high, exact=exact)
        counts = self.tally(
            (int(ramp.top) + 1,), lambda b: (..., count_levels(b.values, b.inside, b.gate, ramp))
        )
        return Histogram(*used_levels(counts)[1:], low, high, exact)


def _known_extent(survey: Survey) -> tuple[float, float] | None:
    """The region's lowest and highest value, if the survey has shown them."""
    if survey.window or survey.masked or survey.on_subject or is_wide(survey.dtype):
        return None
    if not survey.measured:
        return None
    extents = [plane.extent for plane in survey.all_planes()]
    return _outermost(extents) if all(extents) else None


def _outermost(ends: list[Any]) -> tuple[float, float]:
    lows, highs = zip(*ends, strict=True)
    return float(min(lows)), float(max(highs))
