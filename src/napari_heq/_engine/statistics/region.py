"""The region: the pixels that feed an image's statistics. It is what a formula is given.

A *formula* is the function in a method's file. A *block* is one plane or some of its rows, and a
*pass* calls a function on every block. A *stray* is a lone value far outside the rest, and the
*subject* is all but the empty surround. A *grey* is an earlier step's result, from 0 to 1.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._kernels.levels import count_levels
from ..._kernels.pixel import Floats, LinearMap, Values, column_extents, extent
from ..._system.arrays import flat_input
from ..._system.threads import Progress
from ..pixels.passes import Merge
from ..pixels.planes import chosen_planes
from ..pixels.stack import Block, Index, Stack
from ..selection.subjects import with_subjects
from ..selection.survey import Survey, ValueScale, Window, enclosing
from .histogram import (
    EMPTY,
    MOST_LEVELS,
    Counts,
    Histogram,
    IntegerCounts,
    both_tails,
    level_map,
    range_if_no_strays,
    span_without_strays,
    tail_size,
)

_Result = TypeVar("_Result")
#: A function that gives a number, or NaN, for each pixel of a block.
Derived = Callable[[Block], Floats]
#: An index into a table of counts, such as `...` for all of it, and the counts to add there.
PartialCounts = tuple[Any, NDArray[np.integer[Any]]]

_BYTES = np.dtype(np.uint8)
_GREYS = ValueScale(np.dtype(np.float64), whole=False)


class Region:
    """The pixels of one image that count, as its `Survey` tells them.

    A region reads nothing until it is asked, and then remembers its survey and its histogram. Most
    formulas need only the histogram. One that needs pixels takes a pass over the blocks, through
    `fold` or one of its kin. `passes.py` says what the functions for a pass must keep to.
    """

    def __init__(
        self,
        stacks: Sequence[Stack],
        progress: Progress,
        survey: Survey | None = None,
        earlier_steps: Callable[[Block], Block] | None = None,
    ) -> None:
        """Take all the planes of `stacks` as one image. It is surveyed unless a survey is given.

        In a recipe, the `earlier_steps` turn each block into one of their greys.
        """
        self.stacks = stacks
        self.progress = progress
        #: The image's shape. It is empty for several stacks, which only a global method meets.
        self.shape = stacks[0].layout.image_shape if len(stacks) == 1 else ()
        #: The number of pixels that `without_strays` has left out.
        self.strays = 0
        #: Whether its planes are a sample, which stands for many more.
        self.is_sample = False
        #: Whether its values are the image's own, and not the greys of an earlier step.
        self.is_first_step = earlier_steps is None
        self._earlier_steps = earlier_steps
        self._survey = survey
        #: The range that its own survey saw. A survey that it was given may be of other pixels.
        self._surveyed_range: Window = (-math.inf, math.inf)
        # This is no cached_property, which up to Python 3.11 takes one lock for all instances.
        self._histogram: Histogram | None = None
        self._range_without_strays: Window | None = None
        self._with_strays: Region | None = None
        self._relatives: dict[str, Region | None] = {}

    @staticmethod
    def of(stack: Stack, progress: Progress) -> "Region":
        """Take all the planes of `stack` as one image."""
        return Region([stack], progress)

    # What kind of values it has

    @property
    def survey(self) -> Survey:
        """Which of its pixels count. It is taken on first use."""
        if self._survey is None:
            survey = Survey.of(self.stacks, self.progress)
            if survey.on_subject:
                survey = with_subjects(self.stacks, survey, self.progress)
            self._survey = survey
            self._surveyed_range = survey.bounds
        return self._survey

    @property
    def scale(self) -> ValueScale:
        """How its values relate to the user's units."""
        return self.survey.scale if self.is_first_step else _GREYS

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its pixels."""
        return self.scale.dtype

    @property
    def whole(self) -> bool:
        """Whether all its values are whole numbers."""
        return self.scale.whole

    @property
    def origin(self) -> Any:
        """What has been subtracted from its values. Only huge 64-bit numbers have an origin."""
        return self.scale.origin

    @property
    def colour(self) -> bool:
        """Whether its values are the brightness of colour pixels."""
        return self.is_first_step and self.survey.colour

    @property
    def has_mask(self) -> bool:
        """Whether the user has given a mask as an array."""
        return self.survey.has_mask

    @property
    def has_subject(self) -> bool:
        """Whether only each plane's subject counts."""
        return self.survey.subjects is not None

    @property
    def is_channel(self) -> bool:
        """Whether the image is one of several channels."""
        return bool(self.survey.layout.channel_places)

    @property
    def modality(self) -> str | None:
        """The DICOM modality in upper case, such as "CT", if the layer or file names one."""
        return self.survey.layout.modality

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The names of the axes of `shape`, if they have any."""
        layout = self.survey.layout
        return tuple(layout.names[axis] for axis in layout.axes) if layout.names else ()

    @property
    def plane_count(self) -> int:
        """The number of its planes."""
        return sum(map(len, self.survey.paddings))

    # Its values

    @property
    def histogram(self) -> Histogram:
        """Its histogram, which is counted on first use."""
        if self._histogram is None:
            self._histogram = self._count()
        return self._histogram

    @property
    def window(self) -> Window | None:
        """The range of the values that count, if not all do."""
        return self.survey.window if self.is_first_step else (0.0, 1.0)

    @property
    def nominal(self) -> Window:
        """The range that a linear map would show: the window, 0..255 for uint8, or min..max."""
        window = self.window
        if window:
            return window
        if self.dtype == _BYTES:
            return 0.0, 255.0
        return self._range_without_strays or (self.histogram.low, self.histogram.high)

    @property
    def outermost(self) -> Window:
        """Its lowest and highest value, strays included."""
        histogram = self.with_strays().histogram
        return histogram.low, histogram.high

    @property
    def linear(self) -> LinearMap:
        """The linear map that gives a value its place in the nominal range, from 0 to 1."""
        return LinearMap.over(*self.nominal, 1)

    def places_of(self, levels: ArrayLike) -> Any:
        """Return the place of the histogram's `levels` in the nominal range, from 0 to 1."""
        return self.linear.positions(self.histogram.values(levels))

    def to_user(self, value: float) -> Any:
        """Return one of its values in the user's units."""
        return self.scale.to_user(value)

    def is_varied(self) -> bool:
        """Tell whether it has two different values."""
        if self._range_without_strays:
            return True
        if self._histogram is None and self._is_middle_row_varied():
            return True
        return self.histogram.low < self.histogram.high

    def is_crowded(self) -> bool:
        """Tell whether one level holds differing values, and over a tenth of the pixels."""
        dtype = self.dtype
        if (dtype.kind != "f" and dtype.itemsize <= 2) or self.histogram.exact:
            return False
        is_full = self.histogram.counts > self.histogram.total // 10
        if not is_full.any():
            return False
        lowest, highest = self.level_ends()
        return bool((lowest < highest)[is_full].any())

    def measure_range(self) -> None:
        """Try to find its range, and to rule out strays, in less time than a histogram takes."""
        is_one_stack_of_16_bits = len(self.stacks) == 1 and self._has_small_integers
        if self._histogram or self.window or self.dtype == _BYTES or not is_one_stack_of_16_bits:
            return
        if self.stacks[0].is_streamed:  # If the attempt failed, it would have cost a whole read.
            return

        def widest(first: Values, second: Values) -> Values:
            return np.stack([np.minimum(first[0], second[0]), np.maximum(first[1], second[1])])

        extents = self.fold(lambda block: column_extents(block.values, block.inside), widest)
        self._range_without_strays = range_if_no_strays(extents, self.survey.pixels)

    # Other regions of the same pixels

    def without_strays(self) -> "Region":
        """Return the region with a window that leaves its strays out, if it has any.

        None are sought in uint8, or if it has a window already.
        """
        if self.window or self.dtype == _BYTES or self._range_without_strays:
            return self
        if not self.histogram.may_have_strays():
            return self
        return self.relative("without strays", self._cut_to_bulk) or self

    def with_strays(self) -> "Region":
        """Return the region in which the strays count too."""
        return self._with_strays or self

    def all_data(self) -> "Region":
        """Return the region of the same image with no mask, subject or window, and no strays."""

        def without_selection() -> Region:
            return self.with_survey(self.survey.of_all_data()).without_strays()

        return self.relative("all data", without_selection) or self

    def on_subject(self) -> "Region":
        """Return the region in which only each plane's subject counts."""
        return self.with_survey(with_subjects(self.stacks, self.survey, self.progress))

    def with_survey(self, survey: Survey) -> "Region":
        """Return the region of the same stacks under another survey."""
        if survey is self._survey:
            return self
        region = Region(self.stacks, self.progress, survey, self._earlier_steps)
        region.is_sample = self.is_sample
        return region

    def in_planes(self, numbers: Sequence[int]) -> "Region":
        """Return the region of some of its planes, by their running numbers from 0.

        Its passes read only those planes. A single plane has its two axes as its `shape`.
        """
        if self.plane_count == 1:
            return self
        by_stack = enumerate(self.survey.paddings)
        every_plane = [
            (stack_number, index) for stack_number, planes in by_stack for index in planes
        ]
        return self._in_planes([every_plane[number] for number in numbers])

    def in_plane(self, index: Index) -> "Region":
        """Return the region of one plane of its only stack, as an image of its own."""
        return self._in_planes([(0, index)])

    def after(self, earlier_steps: Callable[[Block], Block]) -> "Region":
        """Return the same pixels, with the greys from `earlier_steps` as their values."""
        return Region(self.stacks, self.progress, self.survey, earlier_steps)

    def relative(self, name: str, make: Callable[[], "Region | None"]) -> "Region | None":
        """Return the region that `make` derives from this one. It is made once for each `name`."""
        if name not in self._relatives:
            self._relatives[name] = make()
        return self._relatives[name]

    def renew(self, progress: Progress) -> None:
        """Make it ready for another run. It keeps its statistics, but not its blocks."""
        self.progress = progress
        if isinstance(self.stacks, list):
            for stack in self.stacks:
                stack.forget_blocks()
        for relative in filter(None, self._relatives.values()):
            relative.renew(progress)

    # Passes over its pixels

    def fold(self, function: Callable[[Block], _Result], merge: Merge[_Result]) -> _Result:
        """Call `function` on every block, and join the results two at a time with `merge`."""
        if self._earlier_steps:
            function = partial(_after_steps, self._earlier_steps, function)
        return self.survey.fold(self.stacks, function, merge, self.progress)

    def each(self, function: Callable[[Block], _Result]) -> list[_Result]:
        """Call `function` on every block, and return the results in the order of the blocks."""

        def by_place(block: Block) -> dict[tuple[int, ...], _Result]:
            return {(block.stack_number, *block.plane, block.rows.start): function(block)}

        results = self.fold(by_place, operator.ior)
        return [results[place] for place in sorted(results)]

    def tally(self, shape: tuple[int, ...], count: Callable[[Block], PartialCounts]) -> Counts:
        """Add up the counts of all blocks in a table of this `shape`."""

        def as_table(counts: PartialCounts | _Table) -> _Table:
            if isinstance(counts, _Table):
                return counts
            table = np.zeros(shape, np.int64)
            table[counts[0]] = counts[1]
            return _Table(..., table)

        def add(first: PartialCounts, second: PartialCounts) -> PartialCounts:
            total = as_table(first)
            total.counts[second[0]] += second[1]
            return total

        return as_table(self.fold(count, add)).counts

    def sum(self, function: Callable[[Floats], NDArray[Any]]) -> float:
        """Return the sum of `function(values)` over all the values that count."""
        histogram = self.histogram
        if histogram.exact:
            return float((function(histogram.values(histogram.levels)) * histogram.counts).sum())
        return math.fsum(self.each(lambda block: function(block.floats()[block.inside]).sum()))

    def span(self, derived: Derived) -> Window:
        """Return the lowest and highest of `derived(block)`, leaving out NaN."""

        def span_of(block: Block) -> Window:
            return extent(derived(block), np.ones(block.shape, bool))

        return self.fold(span_of, lambda *both: enclosing(both))

    def count(self, derived: Derived, linear_map: LinearMap) -> Counts:
        """Count `derived(block)` at each whole position of `linear_map`, leaving out NaN."""

        def count_block(block: Block) -> Counts:
            numbers = derived(block)
            return _count_positions(linear_map.positions(numbers), ~np.isnan(numbers), linear_map)

        return self.fold(count_block, operator.iadd)

    def level_ends(self, derived: Derived = Block.floats) -> Floats:
        """Return the lowest (row 0) and highest (row 1) of `derived(block)` in each used level."""
        linear_map = self.histogram.linear_map

        def ends_in(block: Block) -> Floats:
            numbers = derived(block)[block.inside].astype(np.float64)
            levels = linear_map.positions(block.counted()).astype(np.intp)
            ends = np.full((2, int(linear_map.top) + 1), [[np.inf], [-np.inf]])
            np.fmin.at(ends[0], levels, numbers)
            np.fmax.at(ends[1], levels, numbers)
            return ends

        def merge(first: Floats, second: Floats) -> Floats:
            return np.stack([np.fmin(first[0], second[0]), np.fmax(first[1], second[1])])

        return self.fold(ends_in, merge)[:, self.histogram.levels]

    @property
    def _has_small_integers(self) -> bool:
        """Whether its values are 8- or 16-bit integers, which can index a table."""
        dtype = self.dtype
        return dtype.kind != "f" and dtype.itemsize <= 2 and not self.survey.colour

    def _count(self) -> Histogram:
        if self._has_small_integers:
            counted = self.fold(IntegerCounts.in_block, IntegerCounts.merged)
            histogram = Histogram.of_integers(counted)
            lowest, highest = self._surveyed_range
            if histogram.low < lowest or histogram.high > highest:
                raise ValueError(
                    "The image has changed since its statistics were taken. Run the method again. "
                    "A lazy array must give the same pixels each time that it is read."
                )
            return histogram

        # Other values need two passes: one for their range, and one to count its levels.
        low, high = self.fold(_extent_of, lambda *both: enclosing(both))
        if low > high:
            return EMPTY
        exact = low == high or (self.whole and high - low < MOST_LEVELS)
        linear_map = level_map(low, high, exact=exact)
        counts = self.fold(
            lambda block: _count_positions(block.positions(linear_map), block.inside, linear_map),
            operator.iadd,
        )
        return Histogram.of_levels(counts, low, high, exact=exact)

    def _cut_to_bulk(self) -> "Region | None":
        """Look for strays among the outermost pixels, and return the region without them."""
        size = tail_size(self.histogram.total)
        tails = self.fold(
            lambda block: both_tails(block.counted(), size),
            lambda *both: both_tails(np.concatenate(both), size),
        )
        span = span_without_strays(tails, size)
        if span is None:
            return None
        region = self.with_survey(replace(self.survey, window=span))
        region.strays = self.histogram.total - region.histogram.total
        region._with_strays = self
        return region

    def _in_planes(self, planes: list[tuple[int, Index]]) -> "Region":
        """Return the region of these planes. Each is given with the number of its stack."""
        stacks = chosen_planes(self.stacks, planes)
        region = Region(stacks, self.progress, self.survey.of_planes(planes), self._earlier_steps)
        region.shape = region.shape[-2:]
        return region

    def _is_middle_row_varied(self) -> bool:
        """Look at one row for two different values. That mostly spares tiles a histogram."""
        if len(self.stacks) > 1 or self.stacks[0].is_streamed:
            return False
        stack = self.stacks[0]
        stack.load()
        middle = stack.shape[-2] // 2
        row = self.survey.mark(stack.block(stack.corner[:-1], slice(middle, middle + 1)))
        if self._earlier_steps:
            row = self._earlier_steps(row)
        values = row.counted()
        return bool(values.size and values.min() < values.max())


class _Table(NamedTuple):
    """Counts that `tally` has allocated itself, and so may add to in place."""

    where: Any
    counts: Counts


def _after_steps(
    earlier_steps: Callable[[Block], Block], function: Callable[[Block], _Result], block: Block
) -> _Result:
    return function(block.remember(earlier_steps))


def _extent_of(block: Block) -> Window:
    is_float = block.values.dtype.kind == "f"
    return extent(block.values if is_float else block.floats(), block.inside)


def _count_positions(positions: Floats, inside: NDArray[np.bool_], linear_map: LinearMap) -> Counts:
    counts = np.zeros(int(linear_map.top) + 1, np.int64)
    count_levels(flat_input(positions), flat_input(inside), counts)
    return counts
