"""Reading one image in strips of rows, from memory or from a lazy array."""

import itertools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._kernels.casting import for_kernels, read_only
from .._kernels.colour import to_luma
from .._system.threads import Progress, parallel_map
from .inputs import is_lazy, load

_R = TypeVar("_R")

#: A part of an image: a slice for each axis but the columns, which are always whole.
Block = tuple[slice, ...]

# Strips depend on the image's shape alone, so no result depends on threads or chunks.
STRIP_PIXELS = 1 << 19
#: The most of a lazy image that is read at once, and the largest image kept between passes.
BLOCK_PIXELS = 1 << 25


class Strip:
    """Some rows of one plane, as the user gave them: the unit of work for a thread.

    Its arrays also hold the rows above and below that a neighbourhood reaches.
    """

    def __init__(
        self, plane: tuple[int, ...], rows: slice, own: slice, arrays: list[Any], colour: bool
    ) -> None:
        pixels, mask, self.other = arrays
        self.plane = plane  # the plane's index in the image
        self.rows = rows  # the strip's own rows, in the plane
        self.own = own  # the same rows, in its arrays
        self.source = read_only(np.asarray(pixels, pixels.dtype.newbyteorder("="), order="C"))
        self.mask = None if mask is None else read_only(mask.astype(bool, copy=False))
        self.brightness: NDArray[Any]
        self.brightness, self.grey = luma(self.source) if colour else (self.source, True)
        # What later passes would compute again: for any band, and for one formula.
        self.prepared: tuple[Any, ...] | None = None
        self.memo: dict[Any, Any] = {}


def luma(rgb: NDArray[Any]) -> tuple[NDArray[np.float64], bool]:
    """The luma of a colour plane, and whether all its pixels are grey."""
    values = np.empty(rgb.shape[:2])
    return values, to_luma(for_kernels(rgb), values)


class Source:
    """One image: the planes in the last two axes of `pixels`, before any colour axis."""

    def __init__(
        self,
        pixels: Any,
        mask: Any,
        *,
        colour: bool,
        reach: int = 0,
        other: Any = None,
        index: tuple[int, ...] = (),
    ) -> None:
        """`mask` and `other`, a second image to read alongside, have the same planes."""
        self.index = index  # of the image, among those of its array
        self._arrays = (pixels, mask, other)
        self.colour, self.masked, self._reach = colour, mask is not None, reach
        self.shape: tuple[int, ...] = pixels.shape[:-1] if colour else pixels.shape
        self.dtype: np.dtype[Any] = pixels.dtype.newbyteorder("=")
        rows, columns = self.shape[-2:]
        self._step = math.ceil(rows / math.ceil(rows * columns / STRIP_PIXELS))
        self.whole: Block = tuple(slice(0, size) for size in self.shape[:-1])
        self.strip_count = math.prod(self.shape[:-2]) * math.ceil(rows / self._step)
        #: The strips, once a pass has made them, if the image is small enough to keep.
        self.kept: list[Strip] = []

    def each(
        self, function: Callable[[Strip], _R], progress: Progress, block: Block | None = None
    ) -> list[_R]:
        """Call `function` on the strips of `block`, or on all, in threads and in any order."""

        def call(strip: Strip) -> _R:
            progress.check()
            return function(strip)

        if block is not None:
            return self._each_in(block, call)
        if math.prod(self.shape) > BLOCK_PIXELS:
            blocks = itertools.product(*self.cuts())
            return [result for block in blocks for result in self._each_in(block, call)]
        if self.strip_count == 1 and len(self.shape) == 2:  # a slice of a stack: the short way
            rows = self.whole[0]
            self.kept = self.kept or [Strip((), rows, rows, load(*self._arrays), self.colour)]
            return [call(self.kept[0])]
        self.kept = self.kept or self._each_in(self.whole, lambda strip: strip)
        return parallel_map(call, self.kept)

    def cuts(self) -> list[list[slice]]:
        """Each axis's parts, whose combinations are blocks. They follow a lazy array's chunks."""
        pixels = self._arrays[0]
        if not is_lazy(pixels):
            return [[part] for part in self.whole]
        *depths, rows = pixels.chunksize[: len(self.shape) - 1]
        room = max(1, BLOCK_PIXELS // (self._step * self.shape[-1]))  # in strips
        strips = min(math.ceil(rows / self._step), room)
        for axis in reversed(range(len(depths))):
            depths[axis] = min(
                depths[axis], max(1, room // strips // math.prod(depths[axis + 1 :]))
            )
        # More rows a block read fewer chunks twice, where strips and chunks end apart.
        strips = max(strips, room // math.prod(depths))
        return [
            [slice(start, min(start + step, size)) for start in range(0, size, step)]
            for size, step in zip(self.shape, (*depths, strips * self._step), strict=False)
        ]

    def _each_in(self, block: Block, function: Callable[[Strip], _R]) -> list[_R]:
        *planes, rows = block
        top, height = max(0, rows.start - self._reach), self.shape[-2]
        where = (*planes, slice(top, rows.stop + self._reach))
        arrays = load(*(array if array is None else array[where] for array in self._arrays))

        def call(place: tuple[int, ...]) -> _R:
            plane, start = place[:-1], place[-1]
            first, stop = max(0, start - self._reach), min(start + self._step, height)
            inner = (
                *(index - part.start for index, part in zip(plane, planes, strict=True)),
                slice(first - top, stop + self._reach - top),
            )
            own = slice(start - first, stop - first)
            parts = [array if array is None else array[inner] for array in arrays]
            return function(Strip(plane, slice(start, stop), own, parts, self.colour))

        ranges = [range(part.start, part.stop) for part in planes]
        return parallel_map(
            call, list(itertools.product(*ranges, range(rows.start, rows.stop, self._step)))
        )
