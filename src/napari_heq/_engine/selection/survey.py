"""What is known of an image before any formula runs, and marking its blocks with that."""

from __future__ import annotations  # or those of inner functions are evaluated for each image

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._kernels.casting import (
    FLOAT_MAX,
    KERNEL_TYPES,
    dtype_limits,
    for_kernels,
    is_wide,
    read_only,
)
from ..._kernels.pixel import Gate
from ..pixels import stack as limits
from ..pixels.block import Block
from ..pixels.stack import Stack
from ..pixels.workers import Workers
from .padding import survey_planes
from .planes import VARIED, Plane, Planes, enclosing

_R = TypeVar("_R")
_REMEMBERED_PIXELS = 1 << 22
_MOST_COUNTS = 1 << 19  # in the histograms of a run, before their empty levels are left out
_FINITE, _PADDING = attrgetter("finite"), attrgetter("padding")
_PADDING_AND_DOUBT = attrgetter("padding", "doubtful")


class Survey(NamedTuple):
    """Which pixels count in one image, or in a run of images with the same padding.

    It has a `Plane` for each of their planes, and no pixels.
    """

    planes: list[Planes]  # of each stack
    pixels: int
    dtype: np.dtype[Any]
    colour: bool
    whole: bool  # all values are integers
    masked: bool
    window: tuple[float, float] | None  # less the origin
    images: int = 1  # if there are several, each is a plane, and they all lie in one block
    origin: Any = 0  # subtracted from wide types, so that float64 holds their differences
    on_subject: bool = False  # only the planes' subjects count
    measured: bool = True  # or else no pixel has been read, and the bounds are the type's
    sampled: bool = False  # its planes stand for many more

    @classmethod
    def of(cls, stacks: Sequence[Stack], workers: Workers) -> Survey:
        """Survey stacks that form one image. Only one at a time is held."""
        parts: list[Survey] = []
        for number, part in workers.parts(stacks, _survey_part, whole_planes=True):
            if number < len(parts):  # more planes of the same stack
                first = parts.pop()
                first.planes[0].update(part.planes[0])
                pixels, whole = first.pixels + part.pixels, first.whole and part.whole
                part = first._replace(pixels=pixels, whole=whole)
            parts.append(part)
        planes, sizes, dtypes, colours, wholes, masked, windows, *_ = zip(*parts, strict=True)
        planes, dtype = [each for part in planes for each in part], np.result_type(*set(dtypes))
        pooled = cls(planes, sum(sizes), dtype, any(colours), all(wholes), any(masked), windows[0])
        return pooled.settled(stacks, workers)

    @classmethod
    def of_group(cls, group: Stack, workers: Workers, most: int) -> Iterator[tuple[Stack, Survey]]:
        """Survey a group of images at once, and yield it in runs of at `most` so many."""
        if group.streamed:  # and so is one image
            yield group, cls.of([group], workers)
            return
        planes = survey_planes(group, workers)
        if group.image_count == 1:
            yield group, cls.of_planes(group, planes).settled([group], workers)
            return
        everything = cls.of_planes(group, planes)
        if most > 1:
            low, high = everything.bounds
            most = min(most, _MOST_COUNTS // (high - low + 1))
        kinds: Iterator[Any] = map(_PADDING_AND_DOUBT, planes.values())
        if len(planes.distinct) == 1:  # as with bytes
            kinds = itertools.repeat(next(kinds), len(planes))
        for start, stop in runs(kinds, lambda kind: 1 if kind[1] else most):
            run = group.images(start, stop)
            yield run, everything.of_images(run).settled([run], workers)

    @classmethod
    def of_planes(cls, stack: Stack, planes: Planes) -> Survey:
        """The survey of one stack with these planes, before it is `settled`."""
        dtype, window = stack.layout.in_dtype, stack.layout.options.in_range
        is_luma = stack.colour and stack.layout.options.color == "luma"
        whole = dtype.kind != "f" and (not is_luma or all(p.grey for p in planes.values()))
        return cls([planes], stack.pixels, dtype, stack.colour, whole, stack.masked, window)

    def of_images(self, part: Stack) -> Survey:
        """The survey of a `part` of its stack, in which each plane is an image."""
        planes = self.planes[0]
        if part.pixels < self.pixels:
            planes = Planes({index: planes[index] for index in part.indices()})
        return Survey([planes], part.pixels, *self[2:7], len(planes), *self[8:])

    def settled(self, stacks: Sequence[Stack], workers: Workers) -> Survey:
        """The survey with no padding in doubt, and an origin from which its window counts."""
        survey = self._as_data(lambda plane: plane.doubtful) if self._is_drawing() else self
        is_far = is_wide(self.dtype) and not self.colour
        origin = _origin(survey, stacks, workers) if is_far else 0
        if not (origin or self.window):
            return survey
        window = self.window and (float(self.window[0] - origin), float(self.window[1] - origin))
        return survey._replace(origin=origin, window=window)

    def without_constants(self) -> Survey:
        """The survey in which a plane of one value is data, unless that is its stack's padding."""
        return self._as_data(lambda plane: plane.doubtful and len(plane.values or ()) == 1)

    def _is_drawing(self) -> bool:
        """Whether the padding is in doubt, and too little else is there to do without it."""
        if not self._has_doubt():
            return False
        values: set[Any] = set()
        others: set[Any] = set()
        for plane in self.all_planes():
            if plane.values is None:
                return False
            values |= plane.values
            others |= plane.values - {plane.padding and plane.padding.value}
        return len(values) > 1 and len(others) < VARIED

    def _has_doubt(self) -> bool:
        return self.images == 1 and any(plane.doubtful for plane in self.all_planes())

    def _as_data(self, wanted: Callable[[Plane], bool]) -> Survey:
        """The survey in which the `wanted` planes, whose padding is in doubt, have none."""
        if not (self._has_doubt() and any(map(wanted, self.all_planes()))):
            return self

        def bare(plane: Plane) -> Plane:
            return replace(plane, extent=plane.bounds, padding=None, padded=0, doubtful=False)

        planes = [
            Planes({i: bare(p) if wanted(p) else p for i, p in own.items()}) for own in self.planes
        ]
        return self._replace(planes=planes)

    def all_planes(self) -> list[Plane]:
        """The planes of all its stacks. One that stands for several comes once."""
        if len(self.planes) == 1:
            return self.planes[0].distinct
        return [plane for own in self.planes for plane in own.distinct]

    @property
    def small_integers(self) -> bool:
        """Whether the blocks' values are 8- or 16-bit integers, which can index a table."""
        return self.dtype.kind != "f" and self.dtype.itemsize <= 2 and not self.colour

    @property
    def bounds(self) -> tuple[Any, Any]:
        """They enclose all finite values, padding included."""
        return enclosing([plane.bounds for plane in self.all_planes()])

    def extents(self) -> list[tuple[float, float]] | None:
        """Each image's lowest and highest value that counts, if the survey has shown them."""
        if self.window or self.masked or self.on_subject or is_wide(self.dtype):
            return None
        extents = [plane.extent for plane in self.all_planes()]
        if not all(extents):
            return None
        return extents if self.images > 1 else [outermost(extents)]

    @property
    def padding(self) -> dict[Any, int]:
        """The pixels of each padding value."""
        pixels: dict[Any, int] = {}
        for plane in filter(_PADDING, self.all_planes()):
            assert plane.padding
            pixels[plane.padding.value] = pixels.get(plane.padding.value, 0) + plane.padded
        return pixels

    def to_user(self, value: float) -> Any:
        """One of the blocks' values, in the user's units."""
        if not (self.whole and value % 1 == 0):
            return self.origin + value
        lowest, highest = dtype_limits(self.dtype)  # which float64 may have rounded past
        return min(max(self.origin + int(value), lowest), highest)

    def each(
        self, stacks: Sequence[Stack], function: Callable[[Block], _R], workers: Workers
    ) -> list[_R]:
        """Call `function` on the marked blocks of its stacks."""

        def in_part(part: Stack, number: int, workers: Workers) -> list[_R]:
            return self.each_in(part, number, function, workers)

        return [result for _, found in workers.parts(stacks, in_part) for result in found]

    def each_in(
        self,
        stack: Stack,
        number: int,
        function: Callable[[Block], _R],
        workers: Workers,
        *,
        keep: bool = True,
    ) -> list[_R]:
        """`each` for stack `number`, or for a part of it, on this process's threads."""
        # Tables trust the bounds, so pixels that are read anew must be held to them. Only a
        # large array in memory is spared: that is read within one call, and needs the speed.
        is_large = len(self.planes) == 1 and stack.pixels > limits.SLAB_PIXELS and not stack.lazy
        check = self.measured and not (stack.kept or is_large)

        def call(read: Block) -> list[_R]:
            results = []
            for block in self.marked(read, stack, number):
                if check:
                    _check_bounds(block.widened())
                results.append(function(block))
                if self.pixels > _REMEMBERED_PIXELS:
                    block.memo.clear()
            return results

        # The blocks of a slab serve one pass only.
        keep = keep and not (stack.lazy and self.pixels > limits.SLAB_PIXELS)
        return [result for found in workers.blocks(stack, call, keep=keep) for result in found]

    def marked(self, read: Block, stack: Stack, number: int = 0) -> list[Block]:
        """A block of `stack`, whose number is given, with what counts in it.

        The planes of a pooled image come apart where their padding changes, or if a pixel's place
        matters.
        """
        survey, blocks = read.memo.get(Survey, (None, []))
        if survey is self:
            return blocks
        if read.planes == self.images:
            planes = self.all_planes() if self.images > 1 else [self.planes[number][read.plane]]
            blocks = [self._mark(read.widened().split(0, read.planes), planes).cut(read.rows)]
        else:
            planes = [self.planes[number][read.index(i)] for i in range(read.planes)]
            most = read.planes if stack.reach is None else 1
            blocks = [
                self._mark(read.split(start, stop - start), planes[start:stop])
                for start, stop in runs(map(_PADDING, planes), lambda _: most)
            ]
        read.memo[Survey] = self, blocks
        return blocks

    def _mark(self, block: Block, planes: list[Plane]) -> Block:
        padding, pad = planes[0].padding, math.nan
        usable = None if all(map(_FINITE, planes)) else np.isfinite(block.values)
        if padding and padding.is_one_value and not is_wide(block.values.dtype):
            pad = float(padding.value - self.origin)
        elif padding:
            usable = ~padding.where(block) if usable is None else usable & ~padding.where(block)
        if self.origin or (block.pixels.ndim == 2 and block.pixels.dtype not in KERNEL_TYPES):
            block.values = for_kernels(block.values, self.origin)
        block.usable = None if usable is None else read_only(usable)
        block.mask = block.mask if self.masked else None
        block.gate, block.padding = Gate(*(self.window or (-FLOAT_MAX, FLOAT_MAX)), pad), padding
        block.bounds = enclosing([plane.bounds for plane in planes])
        block.extent = enclosing([plane.extent or plane.bounds for plane in planes])
        if self.on_subject:
            left, right = block.left, block.left + block.values.shape[1]
            parts = [p.subject.where(block.rows, right)[:, left:] for p in planes if p.subject]
            block.subject = read_only(np.ascontiguousarray(np.concatenate(parts)))
        return block


def runs(kinds: Iterable[_R], most: Callable[[_R], int]) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of equal `kinds`, cut to the `most` that its kind allows."""
    start = 0
    for kind, run in itertools.groupby(kinds):
        stop, step = start + len(list(run)), most(kind)
        for first in range(start, stop, step):
            yield first, min(first + step, stop)
        start = stop


def outermost(ends: list[Any]) -> tuple[float, float]:
    """The range that encloses all these ranges, as floats."""
    low, high = enclosing(ends)
    return float(low), float(high)


def _survey_part(part: Stack, _: int, workers: Workers) -> Survey:
    return Survey.of_planes(part, survey_planes(part, workers))


def _check_bounds(block: Block) -> None:
    if block.pixels.ndim == 3:  # luma is a float
        return
    values, (low, high) = block.values, block.bounds
    if values.dtype.kind == "f" or (values.itemsize == 1 and (low, high) == (0, 255)):
        return
    if values.min() < low or values.max() > high:
        raise ValueError(
            "The image has changed since its statistics were taken. Run the method again. A "
            "lazy array must give the same pixels each time that it is read."
        )


def _origin(survey: Survey, stacks: Sequence[Stack], workers: Workers) -> Any:
    """A value among the bulk of the region, if float64 cannot hold the values as they are."""
    if survey.whole and all(abs(end) < 2**52 for end in survey.bounds):
        return 0

    def middle(block: Block) -> list[Any]:
        values, wanted = block.pixels, np.ones(block.pixels.shape, bool)
        for condition in (block.usable, block.mask):
            wanted &= True if condition is None else condition
        if survey.window:
            wanted &= (values >= survey.window[0]) & (values <= survey.window[1])
        values = values[wanted]
        half = values.size // 2
        return [np.partition(values, half)[half].item()] if values.size else []

    middles = sorted(value for found in survey.each(stacks, middle, workers) for value in found)
    return middles[len(middles) // 2] if middles else 0
