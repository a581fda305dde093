"""The pixels that feed an image's statistics. This is what a formula is given."""

from __future__ import annotations  # or those of inner functions are evaluated for each image

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import read_only
from ..._kernels.integers import count_integers
from ..._kernels.levels import are_varied, count_levels, extent
from ..._kernels.pixel import Ramp, RampRows
from ..._system.threads import Progress
from ..pixels.block import ANY_NUMBER, EVERYWHERE, Block, Index
from ..pixels.stack import Stack
from ..pixels.workers import Workers
from ..selection.strays import leaves_no_gap, rules_out_strays, span_without_strays
from ..selection.subject_pass import with_subjects
from ..selection.survey import Survey, outermost, runs
from .histogram import EMPTY, MOST_LEVELS, Histogram, HistogramRows, level_ramp

_R = TypeVar("_R")
#: Gives a number, or NaN, for each pixel of a block.
Derived = Callable[[Block], NDArray[np.float64]]


class Region:
    """The pixels that are finite, not padding, inside the mask and inside the window.

    They are those of one image, or of a run of alike `images`, whose histogram then has rows.

    A formula reads pixels only through `each` and its kin, and combines the blocks' results in a
    way that ignores their order. That makes it work on threads and out of core, bit for bit.
    What it calls on a block may run on a cluster, so that must be picklable and change nothing.
    """

    def __init__(self, stacks: Sequence[Stack], survey: Survey, workers: Workers) -> None:
        self.stacks, self.survey, self.workers = stacks, survey, workers
        self.images = survey.images
        #: An image's shape. Only a global method meets a region of several stacks, and needs none.
        self.shape = stacks[0].layout.image_shape if len(stacks) == 1 else ()
        #: The pixels that `without_strays` has left out.
        self.strays = 0
        #: Some of its planes, if they stand for all in the first step.
        self.sample: Region | None = None
        #: Of the values that a formula sees. After a first step they are its `y`.
        self.dtype, self.whole, self.colour = survey.dtype, survey.whole, survey.colour
        self.small_integers = survey.small_integers
        self._onward: Callable[[Block], Block] | None = None
        self._ends_with_strays: tuple[float, float] | None = None
        # Not a cached_property: up to Python 3.11 that takes one lock for all instances.
        self._histogram: Histogram | None = None
        self._within: tuple[Region, int, int] | None = None  # a run, and its place there
        self._known_extents = survey.extents()

    @classmethod
    def of(cls, stack: Stack, progress: Progress) -> Region:
        """Survey `stack` as one image. Its strays count."""
        workers = Workers(progress)
        return cls([stack], Survey.of([stack], workers), workers)

    # Other regions of the same pixels

    def without_strays(self) -> Region:
        """The region of one image whose window, if it has none, leaves any strays out."""
        if self._are_free_of_strays():
            return self
        everything = self.histogram
        if not (span := span_without_strays(everything, self.reduce)):
            return self
        region = self._with(window=span)
        region.strays = everything.total - region.histogram.total
        region._ends_with_strays = everything.low, everything.high
        return region

    def with_strays(self) -> Region:
        """The region in which the strays count too."""
        return self._with(window=None) if self.strays else self

    def unmasked(self) -> Region:
        """The region of the same image with no mask and no window."""
        return self._with(masked=False, window=None, on_subject=False).without_strays()

    def on_subject(self) -> Region:
        """The region in which only each plane's subject counts."""
        survey = with_subjects(self.stacks, self.survey, self.workers)
        return Region(self.stacks, survey, self.workers)

    def counted(self) -> Region:
        """The region, with its histogram counted now."""
        self._histogram = self.histogram
        return self

    def alike(self, *, keep_strays: bool) -> Iterator[Region]:
        """Its images, in runs that one fit can serve. One with strays, or one value, is alone."""
        if self.images == 1:
            yield self if keep_strays else self.without_strays()
            return
        usual = self._are_varied()
        if not (keep_strays or self._are_free_of_strays()):
            usual &= leaves_no_gap(self.histogram)[:, 0]
        if usual.all():
            yield self
            return
        for start, stop in runs(usual.tolist(), lambda is_usual: self.images if is_usual else 1):
            part = self.part(start, stop)
            yield part if usual[start] or keep_strays else part.without_strays()

    def part(self, start: int, stop: int) -> Region:
        """The region of some images of a run."""
        stack = self.stacks[0].images(start, stop)
        region = Region([stack], self.survey.of_images(stack), self.workers)
        region._within = self, start, stop
        return region

    def in_plane(self, index: Index) -> Region:
        """The part of a pooled region in one plane, as an image of its own."""
        region, stack = self._copy(), self.stacks[0].at(index)
        region.stacks, region.shape = [stack], self.shape[-2:]
        region.survey = self.survey.of_images(stack)
        region._histogram = region._known_extents = None
        return region

    def through(self, onward: Callable[[Block], Block]) -> Region:
        """The same pixels, with the values from 0 to 1 that `onward` gives each block."""
        region = self._copy()
        region._onward, region.dtype = onward, np.dtype(np.float64)
        region.whole = region.colour = region.small_integers = False
        region.sample = region._histogram = region._within = None
        region._known_extents = region._ends_with_strays = None
        return region

    def renewed(self, workers: Workers) -> Region:
        """The region for another formula. It keeps the histogram, but not the blocks' memos."""
        region = self._copy()
        region.survey, region.workers = self.survey._replace(), workers
        region.sample = self.sample and self.sample.renewed(workers)
        return region

    # Its values

    @property
    def histogram(self) -> Histogram:
        """The region's histogram, counted on first use."""
        if self._histogram is None and self._within:  # one kernel call counts all of the run
            run, start, stop = self._within
            self._histogram = cast("HistogramRows", run.histogram).part(start, stop)
        if self._histogram is None:
            integers = self.small_integers
            self._histogram = self._count_integers() if integers else self._count_levels()
        return self._histogram

    @property
    def window(self) -> tuple[float, float] | None:
        """The values that count, if not all do."""
        return (0.0, 1.0) if self._onward else self.survey.window

    @property
    def nominal(self) -> tuple[Any, Any]:
        """The range that a linear map would show: the window, 0..255 for uint8, or min..max."""
        if window := self.window:
            return window
        if self.dtype == np.uint8:
            return 0.0, 255.0
        if self._known_extents and self.images == 1:
            return self._known_extents[0]
        return self.histogram.low, self.histogram.high

    @property
    def outermost(self) -> tuple[float, float]:
        """The lowest and highest value, strays included."""
        return self._ends_with_strays or (self.histogram.low, self.histogram.high)

    @property
    def linear(self) -> Ramp:
        """Gives a value its `u`: its place in the nominal range, from 0 to 1."""
        low, high = self.nominal
        if self.images == 1 or np.ndim(low) == 0:
            return Ramp.over(low, high, 1)
        return RampRows(1.0, low, high - low, 1.0)

    def u(self, levels: Any) -> Any:
        """The `u` of levels of the histogram."""
        return self.linear.positions(self.histogram.values(levels))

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

    def is_varied(self) -> bool:
        """Whether it has two different values. Each image of a run that is `alike` has."""
        if known := self._known_extents:
            return known[0][0] < known[0][1]
        return self.images > 1 or bool(self._are_varied()[0])

    def is_crowded(self) -> bool:
        """Whether one level holds differing values and over a tenth of the region."""
        if (self.dtype.kind != "f" and self.dtype.itemsize <= 2) or self.histogram.exact:
            return False
        full = self.histogram.counts > self.histogram.total // 10
        return bool(full.any() and np.ptp(self.level_ends(), axis=0)[full].any())

    # Passes over its pixels

    def each(self, function: Callable[[Block], _R]) -> list[_R]:
        """Call `function` on every block, in threads and in any order."""
        return self.survey.each(self.stacks, self._on_own_values(function), self.workers)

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
        if (histogram := self.histogram).exact:
            return float((function(histogram.values(histogram.levels)) * histogram.counts).sum())
        return math.fsum(self.each(lambda b: function(b.counted().astype(np.float64)).sum()))

    def span(self, derived: Derived) -> tuple[float, float]:
        """The lowest and highest of `derived(block)`, whose NaN are left out."""
        return outermost(self.each(lambda b: extent(read_only(derived(b)), EVERYWHERE, ANY_NUMBER)))

    def count(self, derived: Derived, ramp: Ramp) -> NDArray[Any]:
        """How many of `derived(block)` lie at each whole position of `ramp`, NaN left out."""
        return self.tally(
            (int(ramp.top) + 1,),
            lambda b: (..., count_levels(read_only(derived(b)), EVERYWHERE, ANY_NUMBER, ramp)),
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

        def of_both(ends: NDArray[Any], more: NDArray[Any]) -> NDArray[np.float64]:
            return np.stack([np.fmin(ends[0], more[0]), np.fmax(ends[1], more[1])])

        return self.reduce(ends_in, of_both)[:, self.histogram.levels]

    def _totals(
        self, function: Callable[[Block], _R], add: Callable[[Any, _R], Any]
    ) -> Iterator[Any]:
        """The total of each part's blocks, added up from `None` where that part is read."""
        survey, function = self.survey, self._on_own_values(function)

        def total_of(part: Stack, number: int, workers: Workers) -> Any:
            total, lock = None, threading.Lock()

            def call(block: Block) -> None:
                nonlocal total
                result = function(block)
                with lock:
                    total = add(total, result)

            survey.each_in(part, number, call, workers)
            return total

        return (total for _, total in self.workers.parts(self.stacks, total_of))

    def _on_own_values(self, function: Callable[[Block], _R]) -> Callable[[Block], _R]:
        onward = self._onward
        return (lambda block: function(block.remember(onward))) if onward else function

    def _with(self, **changes: Any) -> Region:
        return Region(self.stacks, self.survey._replace(**changes), self.workers)

    def _copy(self) -> Region:
        region = object.__new__(Region)
        vars(region).update(vars(self))
        return region

    def _middle_blocks(self) -> list[Block]:
        """The middle one of the blocks in memory, if any is. Marking may have split it."""
        if len(self.stacks) > 1:
            return []
        stack = self.stacks[0]
        if self._onward and not stack.lazy:
            stack.keep()
        if not stack.kept:
            return []
        blocks = self.survey.marked(stack.kept[len(stack.kept) // 2], stack)
        return [block.remember(self._onward) for block in blocks] if self._onward else blocks

    def _are_varied(self) -> NDArray[np.bool_]:
        """Whether each image has two different values. It spares the histogram where it can."""
        if self._known_extents:
            return np.array([low < high for low, high in self._known_extents])
        if self._histogram is None and (blocks := self._middle_blocks()):
            block, varied = blocks[len(blocks) // 2], np.empty(self.images, bool)
            are_varied(block.values, block.inside, block.gate, varied)
            if self.images > 1 or varied[0]:
                return varied
        return np.reshape(self.histogram.low < self.histogram.high, -1)

    def _are_free_of_strays(self) -> bool:
        """Whether that is sure from a look at a few rows. Then tiles need no histogram."""
        if self.survey.window or self.dtype == np.uint8:
            return True
        if self._histogram or not (self._known_extents and (blocks := self._middle_blocks())):
            return False
        block, pixels = blocks[len(blocks) // 2], self.survey.pixels // self.images
        images = block.values.reshape(self.images, -1, block.values.shape[1])
        return all(
            rules_out_strays(values, block.gate.pad, low, high, pixels)
            for values, (low, high) in zip(images, self._known_extents, strict=True)
        )

    def _count_integers(self) -> Histogram:
        """Count every value, then drop padding and the window's outside as whole bins."""
        (first, last), images = self.survey.bounds, self.images

        def count(block: Block) -> tuple[Any, NDArray[Any]]:
            (low, high), pad = block.bounds, block.gate.pad
            counts = count_integers(block.values, block.inside, images, low, high - low + 1)
            if low <= pad <= high:
                counts[:, int(pad) - low] = 0
            return (..., slice(low - first, high - first + 1)), counts

        counts = self.tally((images, last - first + 1), count)
        if window := self.window:
            below, up_to = math.ceil(window[0]) - first, math.floor(window[1]) - first + 1
            counts[:, : min(max(below, 0), MOST_LEVELS)] = 0
            counts[:, min(max(up_to, 0), MOST_LEVELS) :] = 0
        rows = HistogramRows.of(counts, first)
        return rows if images > 1 else rows.part(0, 1)

    def _count_levels(self) -> Histogram:
        low, high = outermost(
            self._known_extents or self.each(lambda b: extent(b.values, b.inside, b.gate))
        )
        if low > high:
            return EMPTY
        exact = low == high or (self.whole and high - low < MOST_LEVELS)
        ramp = level_ramp(low, high, exact=exact)
        counts = self.tally(
            (1, int(ramp.top) + 1), lambda b: (..., count_levels(b.values, b.inside, b.gate, ramp))
        )
        used = HistogramRows.of(counts, 0).part(0, 1)
        return Histogram(used.levels, used.counts, used.running, low, high, exact)
