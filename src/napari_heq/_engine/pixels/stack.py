"""Any input, in memory or lazy, seen as a stack of planes and read in blocks.

A *plane* has rows and columns, and in colour a third axis for R, G and B. A *block* is a plane, or
some rows of a large one. An *image* is the planes that share a mapping: one plane by default, or a
volume if `axes` pools them. A `Stack` is a whole array of planes, or any box-shaped part of one.
"""

import itertools
import math
import operator
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import SMALL_INTEGERS, for_kernels
from ..._kernels.colour import to_brightness
from ..._kernels.pixel import Booleans, Floats, LinearMap, Values, compare_integers, integer_extent
from ..._system.arrays import AnyArray, is_lazy, load, read_only, unmasked
from ..._system.threads import Memo, Progress, parallel_fold
from .layout import Layout

_Result = TypeVar("_Result")

#: A plane's place in its stack: an index for each axis before the rows.
Index = tuple[int, ...]
#: A part of a stack: a slice for each axis before the rows, and one for the rows.
Where = tuple[slice, ...]

#: The size of a block. Blocks depend on the image's shape and type alone. So no result depends on
#: the number of threads, or on a lazy array's chunks.
BLOCK_PIXELS = 1 << 19
#: The most pixels of a lazy array that are loaded at once.
SLAB_PIXELS = 1 << 25
#: A stack up to this size keeps its blocks from one pass to the next, with what they remember.
_REMEMBERED_PIXELS = 1 << 22

# The C library on Linux hands freed memory back to the system once that exceeds twice the largest
# array freed so far. It would then fetch the working arrays of every block anew, page by page,
# which can double the time. Freeing one array of this size, which is never touched, prevents that.
np.empty(16 * BLOCK_PIXELS, np.uint8)


class Block:
    """Some rows of one plane. Its arrays are contiguous, and nothing may write to them.

    A `Stack` reads a block with every pixel counting. `Survey.mark` makes a copy that knows better.
    """

    def __init__(
        self,
        plane: Index,
        rows: slice,
        columns: slice,
        pixels: NDArray[Any],
        color: str = "luma",
        mask: Booleans | None = None,
        other: NDArray[Any] | None = None,
    ) -> None:
        self.plane = plane
        #: Where it lies in its plane.
        self.rows = rows
        self.columns = columns
        #: The pixels as the user gave them, with a third axis if they are in colour.
        self.pixels = pixels
        #: The option `color`, which says how colour pixels become values.
        self.color = color
        #: The user's mask, if there is one.
        self.mask = mask
        #: The same rows of a second image that is read alongside, if there is one.
        self.other = other
        #: Which of its image's stacks it is from.
        self.stack_number = 0
        #: False where a pixel is padding. It is `None` if the plane has no padding.
        self.unpadded: Booleans | None = None
        #: False where a pixel is NaN or infinite. It is `None` if no pixel is.
        self.finite: Booleans | None = None
        #: The same block with the rows around it, if a method needs each pixel's neighbours.
        self.wide: Block | None = None
        self._values: Values | None = pixels if pixels.ndim == 2 else None
        #: Computes `inside` when that is first asked for. It is `None` if every pixel counts.
        self._find_inside: Callable[[Block], Booleans] | None = None
        self._inside: Booleans | None = None
        self._bounds: tuple[Any, Any] | None = None
        self._is_grey = True
        self._remembered: dict[Hashable, Any] = {}

    @property
    def values(self) -> Values:
        """The numbers that a method works on: the pixels, or in colour their brightness."""
        if self._values is None:
            self._values, self._is_grey = brightness(self.pixels, self.color)
        return self._values

    @property
    def inside(self) -> Booleans:
        """True where a pixel counts toward the statistics."""
        if self._inside is None:
            find_inside = self._find_inside
            self._inside = find_inside(self) if find_inside else _all_true(self.shape)
        return self._inside

    @property
    def all_inside(self) -> bool:
        """Whether it is known, without a look at `inside`, that every pixel counts."""
        return self._find_inside is None

    @property
    def shape(self) -> tuple[int, int]:
        """The number of its rows and of its columns."""
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def size(self) -> int:
        """The number of its pixels."""
        return self.pixels.shape[0] * self.pixels.shape[1]

    @property
    def own_rows(self) -> slice:
        """Where its rows lie in the arrays of `widened()`."""
        start = self.rows.start - self.widened().rows.start
        return slice(start, start + len(self.pixels))

    def counted(self) -> Values:
        """Return the values that count, as a flat array."""
        return self.values[self.inside]

    def floats(self) -> Floats:
        """Return the values as float64, which is all that the larger kernels take."""
        return self.remember(_as_floats)

    def positions(self, linear_map: LinearMap) -> Floats:
        """Return each value's position by `linear_map`. Counting and mapping share them."""
        return self.remember(_positions, linear_map)

    def bounds(self) -> tuple[Any, Any]:
        """Return the lowest and highest finite value, whether it counts or not.

        They are Python numbers. If no value is finite, they are (inf, -inf).
        """
        if self._bounds is None:
            self._bounds = _finite_bounds(self.values)
        return self._bounds

    def other_than(self, value: Any) -> tuple[Booleans, int]:
        """Return where its values differ from `value`, and how many do."""
        return self.remember(_other_than, value)

    def is_grey(self) -> bool:
        """Tell whether no pixel has any colour."""
        if self._values is None:
            # One coloured pixel settles it, and spares computing the brightness of them all.
            rows, columns = self.shape
            if np.ptp(np.maximum(self.pixels[rows // 2, columns // 2], 0)) > 0:
                return False
            self._values, self._is_grey = brightness(self.pixels, self.color)
        return self._is_grey

    def remember(self, compute: Callable[..., _Result], *arguments: Hashable) -> _Result:
        """Return `compute(self, *arguments)`. In a small image all passes share the result."""
        key = (compute, *arguments)
        if key not in self._remembered:
            self._remembered[key] = compute(self, *arguments)
        return self._remembered[key]

    def widened(self, reach: int | None = None) -> "Block":
        """Return the block with the rows that were read around it, or at most `reach` of them."""
        wide = self.wide or self
        if reach is None:
            return wide
        start = max(self.rows.start - reach, wide.rows.start)
        stop = min(self.rows.stop + reach, wide.rows.stop)
        if slice(start, stop) == self.rows:
            return self
        return wide.cut(slice(start, stop))

    def cut(self, rows: slice) -> "Block":
        """Return the block of these `rows` of the plane. This block becomes its `wide` one."""
        if rows == self.rows:
            return self
        within = slice(rows.start - self.rows.start, rows.stop - self.rows.start)
        block = Block(self.plane, rows, self.columns, self.pixels[within], self.color)
        for name in ("mask", "other", "unpadded", "finite", "_values"):
            array = getattr(self, name)
            setattr(block, name, None if array is None else array[within])
        block.stack_number = self.stack_number
        block._is_grey = self._is_grey
        block.wide = self
        if self._find_inside:
            block._find_inside = lambda _: self.inside[within]
        return block

    def with_inside(self, find_inside: Callable[["Block"], Booleans] | None) -> "Block":
        """Return a copy in which `find_inside(copy)` says what counts. With `None`, all does."""
        block = _shallow_copy(self)
        block._find_inside = find_inside
        block._inside = None
        block._remembered = {}
        return block

    def with_values(self, values: Values) -> "Block":
        """Return a copy that has other values, at the same places."""
        block = _shallow_copy(self)
        block._values = read_only(values)
        block._bounds = None
        block._remembered = {}
        return block


def brightness(rgb: NDArray[Any], color: str = "luma") -> tuple[Floats, bool]:
    """Return the luma of colour pixels, or for "value" their brightest channel.

    The second result tells whether all the pixels are grey.
    """
    values = np.empty(rgb.shape[:2])
    is_grey = to_brightness(for_kernels(rgb), color == "value", values)
    return read_only(values), is_grey


def _positions(block: Block, linear_map: LinearMap) -> Floats:
    return linear_map.positions(block.values)


@lru_cache(maxsize=4)
def _all_true(shape: tuple[int, int]) -> Booleans:
    return read_only(np.ones(shape, bool))


def _as_floats(block: Block) -> Floats:
    return read_only(np.asarray(block.values, np.float64))


def _other_than(block: Block, value: Any) -> tuple[Booleans, int]:
    values = block.values
    if not (isinstance(value, int) and value in SMALL_INTEGERS.get(values.dtype, ())):
        differs = read_only(values != value)
        return differs, int(np.count_nonzero(differs))
    differs = np.empty(values.shape, bool)
    count, lowest, highest = compare_integers(values.ravel(), value, differs.ravel())
    block._bounds = lowest, highest
    return read_only(differs), count


def _finite_bounds(values: Values) -> tuple[Any, Any]:
    if values.dtype in SMALL_INTEGERS:
        return integer_extent(values.ravel())
    low = values.min().item()
    high = values.max().item()
    if values.dtype.kind != "f" or -math.inf < low <= high < math.inf:
        return low, high
    finite = values[np.isfinite(values)]
    return finite.min(initial=np.inf).item(), finite.max(initial=-np.inf).item()


class _Source(NamedTuple):
    """The arrays that a stack reads from. A mask has a size of 1 on axes where it is repeated."""

    pixels: AnyArray
    mask: AnyArray | None
    other: AnyArray | None
    #: The place of their first pixel in the whole stack, with its row and its column.
    corner: tuple[int, ...]

    def cut(self, box: tuple[slice, ...]) -> "_Source":
        """Return the arrays of `box`, which has a slice for the columns too."""
        pairs = zip(box, self.corner, strict=True)
        within = tuple([slice(part.start - start, part.stop - start) for part, start in pairs])
        mask = self.mask
        if mask is not None:
            sizes = zip(within, mask.shape, strict=True)
            mask = mask[tuple([part if size > 1 else slice(None) for part, size in sizes])]
        other = None if self.other is None else self.other[within]
        return _Source(self.pixels[within], mask, other, tuple([part.start for part in box]))

    def in_plane(self, plane: Index, rows: slice, columns: slice) -> tuple[AnyArray, ...]:
        """Return the pixels, the mask and the other image in a rectangle of one plane."""
        *first_plane, top, left = self.corner
        index = list(map(operator.sub, plane, first_plane))
        rows = slice(rows.start - top, rows.stop - top)
        columns = slice(columns.start - left, columns.stop - left)
        mask = self.mask
        if mask is not None:
            mask = mask[(*map(operator.mod, index, mask.shape), rows, columns)]
        other = None if self.other is None else self.other[(*index, rows, columns)]
        return self.pixels[(*index, rows, columns)], mask, other


class Stack:
    """An array with the axes of `Layout.images`, or a part of it.

    A part keeps the `shape` of the whole, and counts its indices from the start of the whole.
    """

    def __init__(
        self,
        layout: Layout,
        array: AnyArray,
        mask: AnyArray | None = None,
        *,
        other: AnyArray | None = None,
        reach: int = 0,
        on_subject: bool = False,
        memo: Memo | None = None,
    ) -> None:
        """See `array` as a stack. `other` is a second array of its shape, to be read alongside."""
        self.layout = layout
        #: So many rows above and below a block are read with it.
        self.reach = reach
        #: Whether only each plane's subject counts, as `mask="subject"` asks.
        self.on_subject = on_subject
        #: What is known of the whole array. Stacks of the same array may share it.
        self.memo = memo or Memo()
        self.colour = layout.in_colour
        self.masked = mask is not None
        #: Whether the whole is lazy. A part of it may have been loaded.
        self.lazy = is_lazy(array)
        self.shape = (*layout.loops, *layout.image_shape)
        self.where: Where = tuple([slice(0, size) for size in self.shape[:-1]])
        self.columns = slice(0, self.shape[-1])
        #: The number of its pixels.
        self.pixels = math.prod(self.shape)
        #: The number of its planes.
        self.plane_count = math.prod(self.shape[:-2])
        self._source = _Source(
            layout.images(unmasked(array)),
            None if mask is None else layout.mask_of_images(mask),
            None if other is None else layout.images(unmasked(other)),
            (0,) * len(self.shape),
        )
        self._entire: Stack | None = None
        #: The rows of each block in a plane.
        self._bands = cut_at_multiples(self.where[-1], self.block_height)
        self._blocks: list[Block] | None = None

    @property
    def arrays(self) -> tuple[AnyArray, ...]:
        """The pixels, the mask and the other image that it reads from. They may be larger."""
        return self._source[:3]

    @property
    def corner(self) -> tuple[int, ...]:
        """The index of its first plane, followed by its first row."""
        return tuple([part.start for part in self.where])

    @property
    def index(self) -> Index:
        """The index of its first image."""
        return self.corner[: len(self.layout.loops)]

    @property
    def is_unread(self) -> bool:
        """Whether this part is lazy, and has not been loaded."""
        return self.lazy and is_lazy(self._source.pixels)

    @property
    def is_streamed(self) -> bool:
        """Whether it is lazy and too large to load, so that every pass reads it anew."""
        return self.pixels > SLAB_PIXELS and self.is_unread

    @property
    def is_interleaved(self) -> bool:
        """Whether its images are grey planes in memory, with their pixels taking turns there."""
        pixels = self._source.pixels
        if self.lazy or self.colour or len(self.layout.axes) > 2 or len(self.shape) < 3:
            return False
        return self.shape[-3] > 3 and 0 < abs(pixels.strides[-3]) < abs(pixels.strides[-1])

    @property
    def block_height(self) -> int:
        """The number of rows in a block. Grey bytes come twice as many at a time."""
        is_bytes = self.layout.in_dtype == np.uint8 and not self.colour
        block_pixels = 2 * BLOCK_PIXELS if is_bytes else BLOCK_PIXELS
        rows = self.shape[-2]
        blocks = math.ceil(rows * (self.columns.stop - self.columns.start) / block_pixels)
        return math.ceil(rows / blocks)

    # Its parts

    def plane_indices(self) -> Iterator[Index]:
        """Yield the index of each of its planes."""
        return itertools.product(*[range(part.start, part.stop) for part in self.where[:-1]])

    def image_indices(self) -> list[Index]:
        """Return the index of each of its images."""
        looped = self.where[: len(self.layout.loops)]
        return list(itertools.product(*[range(part.start, part.stop) for part in looped]))

    def part(self, where: Where, columns: slice | None = None) -> "Stack":
        """Return a part of it. A part with only some `columns` can be mapped, but not surveyed."""
        part = _shallow_copy(self)
        part.where = where
        part.columns = columns = columns or self.columns
        part.plane_count = math.prod([side.stop - side.start for side in where[:-1]])
        rows = where[-1]
        part.pixels = part.plane_count * (rows.stop - rows.start) * (columns.stop - columns.start)
        part._entire = self._entire or self
        part._blocks = None
        if rows != self.where[-1] or columns != self.columns:
            part._bands = cut_at_multiples(rows, part.block_height)
        return part

    def at(self, index: Index) -> "Stack":
        """Return the image, or the plane, whose index starts with `index`."""
        return self.part((*[slice(i, i + 1) for i in index], *self.where[len(index) :]))

    def plane(self, index: Index) -> "Stack":
        """Return one of its planes. If it has no other that is itself, with what it remembers."""
        return self if self.plane_count == 1 else self.at(index)

    def entire(self) -> "Stack":
        """Return the stack of the whole array, of which this is a part."""
        return self._entire or self

    def channel(self, plane: Index) -> Index:
        """Return those entries of a plane's index that say which channel it is in."""
        return tuple([plane[axis] for axis in self.layout.channel_places])

    def in_channel(self, channel: int) -> "Stack":
        """Return its part in one channel."""
        where = list(self.where)
        where[self.layout.channel_places[0]] = slice(channel, channel + 1)
        return self.part(tuple(where))

    # Reading it

    def unread_arrays(self) -> tuple[AnyArray, AnyArray | None, AnyArray | None]:
        """Return its pixels, mask and other image, with the rows that it reaches. It reads none."""
        return self._source.cut(self._box(self.where))[:3]

    def holding(
        self, pixels: AnyArray, mask: AnyArray | None = None, other: AnyArray | None = None
    ) -> "Stack":
        """Return the same part, reading from these arrays. They stand for `unread_arrays()`."""
        box = self._box(self.where)
        if mask is None and self.masked:
            mask = self._source.cut(box).mask
        part = self.part(self.where, self.columns)
        part._source = _Source(pixels, mask, other, tuple([side.start for side in box]))
        return part

    def loaded(self) -> "Stack":
        """Return the same part in memory."""
        return self.holding(*load(*self.unread_arrays()))

    def load(self) -> None:
        """Read it into memory for good, if it is lazy."""
        if self.lazy and any(map(is_lazy, self.arrays)):
            self._source = self.loaded()._source

    def forget_blocks(self) -> None:
        """Drop the blocks that it has remembered, with all that they remember."""
        self._blocks = None

    def fold(
        self,
        function: Callable[[Block], _Result],
        merge: Callable[[_Result, _Result], _Result],
        progress: Progress,
    ) -> _Result:
        """Take a pass, as `passes.py` describes it, over a stack that is not streamed."""
        progress.check()
        if self._blocks is None:
            self.load()
            places = list(itertools.product(self.plane_indices(), self._bands))
            if self.pixels > _REMEMBERED_PIXELS:
                return parallel_fold(partial(self._on_new_block, function, progress), places, merge)
            self._blocks = list(itertools.starmap(self.block, places))
        return parallel_fold(function, self._blocks, merge)

    def block(self, plane: Index, rows: slice) -> Block:
        """Read the block of these `rows` of a plane."""
        wide_rows = self._reached(rows)
        pixels, mask, other = self._source.in_plane(plane, wide_rows, self.columns)
        if self.lazy or other is not None:
            pixels, mask, other = load(pixels, mask, other)
        pixels = read_only(np.asarray(pixels, self.layout.in_dtype))
        if mask is not None:
            mask = read_only(mask.astype(bool, copy=False))
        color = self.layout.options.color
        return Block(plane, wide_rows, self.columns, pixels, color, mask, other).cut(rows)

    def _on_new_block(
        self, function: Callable[[Block], _Result], progress: Progress, place: tuple[Index, slice]
    ) -> _Result:
        progress.check()
        return function(self.block(*place))

    def _reached(self, rows: slice) -> slice:
        """Return `rows` with those above and below that are read with them."""
        if not self.reach:
            return rows
        return slice(max(0, rows.start - self.reach), min(rows.stop + self.reach, self.shape[-2]))

    def _box(self, where: Where) -> tuple[slice, ...]:
        """Return `where` with the rows that it reaches, and with a slice for the columns."""
        return (*where[:-1], self._reached(where[-1]), self.columns)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_blocks": None}


def cut_at_multiples(part: slice, step: int) -> list[slice]:
    """Cut `part` into pieces that end at the multiples of `step`."""
    starts = range(part.start - part.start % step, part.stop, step)
    return [slice(max(start, part.start), min(start + step, part.stop)) for start in starts]


def _shallow_copy(original: _Result) -> _Result:
    """Do what `copy.copy` does, in a tenth of its time. This happens several times for a plane."""
    duplicate = object.__new__(type(original))
    duplicate.__dict__ = original.__dict__.copy()
    return duplicate
