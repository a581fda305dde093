"""What is known of an image before any formula runs, and marking its blocks with that."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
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
from ..._system.threads import Progress
from ..pixels import stack as limits
from ..pixels.block import Block, Index
from ..pixels.parts import in_parts
from ..pixels.stack import Stack
from .padding import survey_planes
from .planes import VARIED, Plane

_R = TypeVar("_R")
_REMEMBERED_PIXELS = 1 << 22


class Survey(NamedTuple):
    """The planes whose statistics are pooled, and what selects their region. It has no pixels."""

    planes: list[dict[Index, Plane]]  # of each stack
    pixels: int
    dtype: np.dtype[Any]
    colour: bool
    whole: bool  # all values are integers
    masked: bool
    window: tuple[float, float] | None  # less the origin
    origin: Any = 0  # subtracted from wide types, so that float64 holds their differences
    on_subject: bool = False  # only the planes' subjects count
    measured: bool = True  # or else no pixel has been read, and each block finds its own bounds
    sampled: bool = False  # its planes stand for many more

    @classmethod
    def of(cls, stacks: Sequence[Stack], progress: Progress) -> "Survey":
        """Survey stacks that form one image. Only one at a time is held."""
        parts: list[Survey] = []
        for number, part in in_parts(stacks, _survey_part, progress, whole_planes=True):
            if number < len(parts):  # more planes of the same stack
                first = parts.pop()
                first.planes[0].update(part.planes[0])
                pixels, whole = first.pixels + part.pixels, first.whole and part.whole
                part = first._replace(pixels=pixels, whole=whole)
            parts.append(part)
        planes, sizes, dtypes, colours, wholes, masked, windows, *_ = zip(*parts, strict=True)
        planes, dtype = [each for part in planes for each in part], np.result_type(*set(dtypes))
        pooled = cls(planes, sum(sizes), dtype, any(colours), all(wholes), any(masked), windows[0])
        return pooled.settled(stacks, progress)

    @classmethod
    def of_each(cls, group: Stack, progress: Progress) -> Iterator[tuple[Stack, "Survey"]]:
        """Survey a group of images at once, and yield each with its own survey."""
        if group.streamed:  # and so is one image
            yield group, cls.of([group], progress)
            return
        planes = survey_planes(group, progress)
        for image, index in zip(group.images(), planes, strict=False):
            own = planes if image is group else {index: planes[index]}
            yield image, cls.of_planes(image, own).settled([image], progress)

    @classmethod
    def of_planes(cls, stack: Stack, planes: dict[Index, Plane]) -> "Survey":
        """The survey of one stack with these planes, before it is `settled`."""
        dtype, window = stack.layout.in_dtype, stack.layout.options.in_range
        is_luma = stack.colour and stack.layout.options.color == "luma"
        whole = dtype.kind != "f" and (not is_luma or all(p.grey for p in planes.values()))
        return cls([planes], stack.pixels, dtype, stack.colour, whole, stack.masked, window)

    def settled(self, stacks: Sequence[Stack], progress: Progress) -> "Survey":
        """The survey with no padding in doubt, and an origin from which its window counts."""
        survey = self._as_data(lambda plane: plane.doubtful) if self._is_drawing() else self
        is_far = is_wide(self.dtype) and not self.colour
        origin = _origin(survey, stacks, progress) if is_far else 0
        if not (origin or self.window):
            return survey
        window = self.window and (float(self.window[0] - origin), float(self.window[1] - origin))
        return survey._replace(origin=origin, window=window)

    def without_constants(self) -> "Survey":
        """The survey in which a plane of one value is data, unless that is its stack's padding."""
        return self._as_data(lambda plane: plane.doubtful and len(plane.some) == 1)

    def _is_drawing(self) -> bool:
        """Whether the padding is in doubt, and too little else is there to do without it."""
        if not any(plane.doubtful for plane in self.all_planes()):
            return False
        values: set[Any] = set()
        others: set[Any] = set()
        for plane in self.all_planes():
            values |= plane.some
            others |= plane.some - {plane.padding and plane.padding.value}
        return len(values) > 1 and len(others) < VARIED

    def _as_data(self, wanted: Callable[[Plane], bool]) -> "Survey":
        """The survey in which the `wanted` planes have no padding."""
        if not any(map(wanted, self.all_planes())):
            return self
        bare: dict[str, Any] = {"padding": None, "padded": 0, "doubtful": False}
        planes = [
            {
                index: plane._replace(**bare) if wanted(plane) else plane
                for index, plane in own.items()
            }
            for own in self.planes
        ]
        return self._replace(planes=planes)

    def all_planes(self) -> list[Plane]:
        """The planes of all its stacks."""
        return [plane for own in self.planes for plane in own.values()]

    @property
    def small_integers(self) -> bool:
        """Whether the blocks' values are 8- or 16-bit integers, which can index a table."""
        return self.dtype.kind != "f" and self.dtype.itemsize <= 2 and not self.colour

    @property
    def padding(self) -> dict[Any, int]:
        """The pixels of each padding value."""
        pixels: dict[Any, int] = {}
        for plane in self.all_planes():
            if padding := plane.padding:
                pixels[padding.value] = pixels.get(padding.value, 0) + plane.padded
        return pixels

    def to_user(self, value: float) -> Any:
        """One of the blocks' values, in the user's units."""
        if not (self.whole and value % 1 == 0):
            return self.origin + value
        lowest, highest = dtype_limits(self.dtype)  # which float64 may have rounded past
        return min(max(self.origin + int(value), lowest), highest)

    def each(
        self,
        stacks: Sequence[Stack],
        function: Callable[[Block], _R],
        progress: Progress,
        *,
        keep: bool = True,
    ) -> list[_R]:
        """Call `function` on the marked blocks of its stacks, or of a part of its only one."""
        if len(stacks) == 1 and not progress.cluster:
            return self.each_in(stacks[0], 0, function, progress, keep=keep)

        def in_part(part: Stack, number: int, progress: Progress) -> list[_R]:
            return self.each_in(part, number, function, progress, keep=keep)

        return [result for _, found in in_parts(stacks, in_part, progress) for result in found]

    def each_in(
        self,
        stack: Stack,
        number: int,
        function: Callable[[Block], _R],
        progress: Progress,
        *,
        keep: bool = True,
    ) -> list[_R]:
        """`each` for stack `number`, or for a part of it."""
        # Tables trust the bounds, so pixels that are read anew must be held to them. Only a
        # large array in memory is spared: that is read within one call, and needs the speed.
        check = not stack.kept and (
            len(self.planes) > 1 or stack.pixels <= limits.SLAB_PIXELS or stack.lazy
        )
        apart = stack.reach is not None

        def call(read: Block) -> list[_R]:
            blocks = self.marked(read, number, apart=apart)
            for block in blocks if check and self.measured else ():
                _check_bounds(block.widened())
            found = list(map(function, blocks))
            for block in blocks if self.pixels > _REMEMBERED_PIXELS else ():
                block.memo.clear()
            return found

        # The blocks of a slab serve one pass only.
        keep = keep and not (stack.lazy and self.pixels > limits.SLAB_PIXELS)
        return [result for found in stack.each(call, progress, keep=keep) for result in found]

    def fold(
        self,
        stacks: Sequence[Stack],
        function: Callable[[Block], _R],
        merge: Callable[[_R], object],
        progress: Progress,
    ) -> None:
        """Pass each block's result to `merge`, on any of this process's threads."""
        if not progress.cluster:
            self.each(stacks, lambda block: merge(function(block)), progress)
            return

        def in_part(part: Stack, number: int, progress: Progress) -> list[_R]:
            return self.each_in(part, number, function, progress)

        for _, found in in_parts(stacks, in_part, progress):
            for result in found:
                merge(result)

    def marked(self, read: Block, number: int = 0, *, apart: bool = False) -> list[Block]:
        """A block of stack `number`, as runs of planes with the same padding, or each `apart`."""
        survey, blocks = read.memo.get(Survey, (None, []))
        if survey is self:
            return blocks
        runs, blocks, first = [[self.planes[number][read.plane]]], [], 0
        for i in range(1, read.planes):
            plane = self.planes[number][read.index(i)]
            if apart or plane.padding != runs[-1][0].padding:
                runs.append([])
            runs[-1].append(plane)
        for run in runs:
            blocks.append(self._mark(read.widened().split(first, len(run)), run).cut(read.rows))
            first += len(run)
        read.memo[Survey] = self, blocks
        return blocks

    def _mark(self, block: Block, planes: list[Plane]) -> Block:
        known, padding, pad = reduce(Plane.above, planes), planes[0].padding, math.nan
        usable = None if known.finite else np.isfinite(block.values)
        if padding and padding.is_one_value and not is_wide(block.values.dtype):
            pad = float(padding.value - self.origin)
        elif padding:
            usable = ~padding.where(block) if usable is None else usable & ~padding.where(block)
        if self.origin or (block.pixels.ndim == 2 and block.pixels.dtype not in KERNEL_TYPES):
            block.values = for_kernels(block.values, self.origin)
        block.usable = None if usable is None else read_only(usable)
        block.mask = block.mask if self.masked else None
        block.gate, block.padding = Gate(*(self.window or (-FLOAT_MAX, FLOAT_MAX)), pad), padding
        block.bounds = known.bounds if self.measured else _bounds_of(block)
        if self.on_subject:
            left, right = block.left, block.left + block.values.shape[1]
            parts = [p.subject.where(block.rows, right)[:, left:] for p in planes if p.subject]
            block.subject = read_only(np.ascontiguousarray(np.concatenate(parts)))
        return block


def _survey_part(part: Stack, _: int, progress: Progress) -> Survey:
    return Survey.of_planes(part, survey_planes(part, progress))


def _bounds_of(block: Block) -> tuple[int, int]:
    """The lowest and highest value, where a table is indexed by them."""
    if block.pixels.ndim == 3 or block.values.dtype.kind == "f":
        return 0, 0
    return int(block.values.min()), int(block.values.max())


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


def _origin(survey: Survey, stacks: Sequence[Stack], progress: Progress) -> Any:
    """A value among the bulk of the region, if float64 cannot hold the values as they are."""
    ends = (end for plane in survey.all_planes() for end in plane.bounds)
    if survey.whole and all(abs(end) < 2**52 for end in ends):
        return 0

    def middle(block: Block) -> list[Any]:
        values, wanted = block.pixels, np.ones(block.pixels.shape, bool)
        for condition in (block.usable, block.mask):
            wanted &= True if condition is None else condition
        if survey.window:
            wanted &= (values >= survey.window[0]) & (values <= survey.window[1])
        values = values[wanted]
        return (
            [np.partition(values, values.size // 2)[values.size // 2].item()] if values.size else []
        )

    middles = sorted(value for found in survey.each(stacks, middle, progress) for value in found)
    return middles[len(middles) // 2] if middles else 0
