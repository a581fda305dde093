"""Tiles: a histogram for each part of the image, and the mapping that blends their curves."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import read_only
from ..._kernels.pixel import Finish, Ramp
from ..._kernels.tile_bytes import byte_tables, count_tile_bytes, map_tile_bytes
from ..._kernels.tile_colour import count_tile_colours, map_tile_colours
from ..._kernels.tiles import Axis, clipped_curves, count_tiles, map_tiles
from ..._system.memory import ALWAYS_FITS, require_memory
from ..pixels.block import Block
from ..statistics.histogram import MOST_LEVELS
from ..statistics.region import Region
from .mapping import Mapping

#: The share of a tile or a window that the subject must fill to have a curve of its own. With
#: less it is mostly edge, whose curve would draw a halo in the surround.
ENOUGH_SUBJECT = 0.15
#: In positions. Float32 could not place a luma within a narrower bin.
_NARROWEST_COLOUR_BIN = 16
# A shorter range of integers is binned as floats are. Each of its few bins would be so large a
# share of the range that no limit clips it, and the field of a binary image would turn white.
_FEWEST_LEVELS = 16
_MOST_BINS = 500_000_000  # of all the tiles of one image
_BYTES_PER_BIN = 24  # the counts, a block's own counts, the curves and their blend
_CACHED_BINS = 1 << 19  # of all the tiles of a run, so that their curves stay in the cache


class Bins(NamedTuple):
    """Bins over the nominal range, whose positions run from 0 to `ramp.top`."""

    ramp: Ramp
    width: int
    shares: NDArray[np.float64]  # each bin's part of the range: the last may be narrower
    exact: bool  # a position is one integer value

    @classmethod
    def over(cls, region: Region, most: int) -> "Bins":
        """At most `most` bins, of a whole number of positions each."""
        return cls.between(*region.nominal, most, whole=region.whole)

    @staticmethod
    @lru_cache(maxsize=16)
    def between(low: float, high: float, most: int, *, whole: bool) -> "Bins":
        """The same for a range of values, which are all integers if `whole`."""
        exact = whole and low % 1 == high % 1 == 0 and _FEWEST_LEVELS <= high - low < MOST_LEVELS
        positions = int(high - low) + 1 if exact else MOST_LEVELS
        width = -(-positions // most)
        shares = np.full(-(-positions // width), width / positions)
        shares[-1] = (positions - (shares.size - 1) * width) / positions
        return Bins(Ramp.over(low, high, positions - 1), width, shares, exact)

    @property
    def narrow(self) -> bool:
        """Whether float32 holds every position exactly, and every 16-bit value's."""
        return self.exact and abs(self.ramp.start) < 2**20 * self.ramp.scale


class Tiles(Mapping):
    """An equalizing curve for each tile. A pixel takes the weighted mean of those around it."""

    def __init__(
        self,
        region: Region,
        tiles: int | Sequence[int],
        tile_size: int | Sequence[int] | None,
        bins: int,
        clip_limit: float | None,
        *,
        u: Callable[[Block], NDArray[np.float64]] | None = None,
        keep_black: bool = False,
        chosen: dict[str, float] | None = None,
    ) -> None:
        """Tile the image's two or three axes. `u` replaces the pixels' linear place in 0..1."""
        super().__init__(chosen=chosen or {})
        shape = tile_counts(region.shape, tiles, tile_size)
        self._axes = [
            tile_axis(size, count) for size, count in zip(region.shape, shape, strict=True)
        ]
        # Several images are one tall image, whose rows of tiles blend only within each of them.
        if region.images > 1:
            self._axes[0] = _stacked_axis(region.shape[0], shape[0], region.images)
        is_large = math.prod(region.shape[-2:]) >= max(4096, 32 * shape[-2] * shape[-1])
        shape[0] *= region.images
        self._bins, self._u = Bins.over(region, bins), u
        self._ramp = self._bins.ramp if u is None else Ramp.over(0, 1, self._bins.ramp.top)
        self._narrow = u is None and region.small_integers and self._bins.narrow

        # Bytes have kernels of their own, for where the bins span them all.
        of_bytes = u is None and region.dtype == np.uint8
        self._whole_range = of_bytes and not region.window and region.whole != region.colour
        self._grey = region.whole

        shares = self._bins.shares
        if (size := math.prod(shape) * shares.size * _BYTES_PER_BIN) > ALWAYS_FITS:
            what = f"{math.prod(shape):,} tiles of {shares.size:,} bins"
            remedy = "Use fewer or larger tiles, or fewer bins."
            if size > _MOST_BINS * _BYTES_PER_BIN:
                raise ValueError(f"{what} are past the limit of {_MOST_BINS:,} in all. {remedy}")
            require_memory(size, what, remedy)
        counts = region.tally((*shape, shares.size), self._count).reshape(-1, shares.size)
        if region.survey.on_subject:  # tiles with little of it are topped up from all of it
            lacking = ENOUGH_SUBJECT * math.prod(region.shape) / len(counts) - counts.sum(axis=1)
            counts = counts + np.outer(np.maximum(lacking, 0), counts.sum(axis=0) / counts.sum())
        black = 1 / self._bins.width if keep_black else 0.0
        curves = clipped_curves(counts, shares, clip_limit or math.inf, black)
        self._curves = curves.reshape(*shape, -1)
        self._weights = np.sign(self._curves[..., -1])
        # For each image, whether it takes the kernels of bytes. Those need a curve in every tile.
        self._bytes = [False]
        if of_bytes and is_large:
            self._bytes = np.ravel(self._weights.reshape(region.images, -1).all(axis=1)).tolist()

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        of_bytes = block.values.dtype == out.dtype == np.uint8
        if of_bytes and all(self._bytes):
            self._paint_bytes(block, block.values, finish, out)
            return
        (curves, weights, down, across), width = self._around(block), self._bins.width
        narrow = self._narrow and out.itemsize <= 2
        ramp, gate, finish = _in_type(narrow, self._ramp, block.gate, finish)
        places = self._places(block)
        map_tiles(
            block.values, places, ramp, width, curves, weights, down, across, gate, finish, out
        )
        if of_bytes and any(self._bytes):  # each image of a run must round as it would alone
            self._paint_bytes(block, block.values, finish, by_bytes := np.empty_like(out))
            rows = np.repeat(self._bytes, len(out) // block.planes)
            out[rows] = by_bytes[rows]

    def paint_colour(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """The same for a colour block: map its luma, and keep hue and saturation."""
        rgb, width = block.pixels, self._bins.width
        of_bytes = all(self._bytes) and rgb.dtype == out.dtype == np.uint8
        if of_bytes and self._whole_range and width >= _NARROWEST_COLOUR_BIN:
            curves, _, down, across = self._around(block)
            map_tile_colours(rgb, width, curves, down, across, _in_type(True, finish)[0], out)
            return
        if not (of_bytes and self._grey and block.grey):
            super().paint_colour(block, finish, out)
        if of_bytes and self._grey:  # grey that is stored as RGB rounds as plain grey does
            grey = np.empty(rgb.shape[:2], np.uint8)
            self._paint_bytes(block, read_only(rgb[..., 0]), finish, grey)
            np.copyto(out, grey[..., None], where=block.grey or np.ptp(rgb, 2, keepdims=True) == 0)

    def resized(self, shape: tuple[int, ...]) -> Mapping:
        """The same tiles over another number of pixels."""
        tiles = copy.copy(self)
        tiles._axes = [tile_axis(*sizes) for sizes in zip(shape, self._weights.shape, strict=True)]
        return tiles

    def _paint_bytes(self, block: Block, values: Any, finish: Finish, out: NDArray[Any]) -> None:
        curves, _, down, across = self._around(block)
        if values.size < self._axes[-2].owner.size * self._axes[-1].owner.size:
            top, left = down.before[0], across.before[0]  # only the tiles around it need tables
            near = curves[top : down.after[-1] + 1, left : across.after[-1] + 1]
            curves = np.ascontiguousarray(near)
            down = down._replace(before=down.before - top, after=down.after - top)
            across = across._replace(before=across.before - left) if left else across
        tables = byte_tables(self._ramp, self._bins.width, curves, block.gate, finish)
        map_tile_bytes(values, tables, down, across, out)

    def _around(self, block: Block) -> tuple[NDArray[Any], NDArray[Any], Axis, Axis]:
        """The curves and weights in the block's plane, and the tiles of its rows and columns."""
        curves, weights = self._curves, self._weights
        if len(self._axes) == 3:  # between two layers of 3-D tiles
            _, before, after, share = (part[block.plane[-1]] for part in self._axes[0])
            curves, weights = (
                (1 - share) * a[before] + share * a[after] for a in (curves, weights)
            )
        (down, across), (rows, columns) = self._axes[-2:], block.pixels.shape[:2]
        if rows < down.owner.size:
            down = Axis._make([part[block.rows] for part in down])
        if columns < across.owner.size:
            across = Axis._make([part[block.left : block.left + columns] for part in across])
        return curves, weights, down, across

    def _places(self, block: Block) -> NDArray[Any]:
        return block.values if self._u is None else read_only(block.remember(self._u))

    def _count(self, block: Block) -> tuple[Any, NDArray[Any]]:
        rows, columns = self._axes[-2].owner, self._axes[-1].owner
        rows = rows if block.planes > 1 else rows[block.rows]
        width, bins, inside = self._bins.width, self._bins.shares.size, block.inside
        if self._whole_range and not inside.size and math.isnan(block.gate.pad):
            count = count_tile_bytes if block.pixels.ndim == 2 else count_tile_colours
            counts = count(block.pixels, width, rows, columns, bins)
        else:
            (gate, ramp), places = (
                _in_type(self._narrow, block.gate, self._ramp),
                self._places(block),
            )
            counts = count_tiles(
                block.values, places, inside, gate, ramp, width, rows, columns, bins
            )
        layer = [self._axes[0].owner[block.plane[-1]]] if len(self._axes) == 3 else []
        return (*layer, slice(rows[0], rows[-1] + 1)), counts.reshape(len(counts), -1, bins)


def images_to_tile(own: dict[str, Any], shape: tuple[int, ...], one_range: bool) -> int:
    """For `Method.takes`. Images can share `Tiles` if they have the same bins."""
    bins = math.prod(tile_counts(shape, own["tiles"], own["tile_size"])) * own["bins"]
    return max(1, _CACHED_BINS // bins) if one_range else 1


def _in_type(narrow: bool, *tuples: Any) -> tuple[Any, ...]:
    """The tuples, with their fields as float32 if `narrow`."""
    return tuple(map(_as_float32, tuples)) if narrow else tuples


@lru_cache(maxsize=16, typed=True)
def _as_float32(numbers: Any) -> Any:
    return numbers._make(
        [np.float32(1e38 if n > 1e38 else -1e38 if n < -1e38 else n) for n in numbers]
    )


def tile_counts(
    shape: tuple[int, ...], tiles: int | Sequence[int], tile_size: int | Sequence[int] | None
) -> list[int]:
    """The number of tiles along each axis."""
    given = tiles if tile_size is None else tile_size
    wanted = [given] * len(shape) if isinstance(given, int) else given
    if tile_size is not None:
        wanted = [math.floor(size / each + 0.5) for size, each in zip(shape, wanted, strict=True)]
    return [max(1, min(count, size)) for size, count in zip(shape, wanted, strict=True)]


@lru_cache(maxsize=32)
def tile_axis(size: int, tiles: int) -> Axis:
    """The tiles of each index along an axis of `size`."""
    index = np.arange(size)
    place = np.clip(index * tiles / size - 0.5, 0, tiles - 1)
    before = place.astype(np.int32)
    return Axis(
        owner=(index * tiles // size).astype(np.int32),
        before=before,
        after=np.minimum(before + 1, tiles - 1),
        share=(place - before).astype(np.float32),
    )


@lru_cache(maxsize=64)
def _stacked_axis(size: int, tiles: int, planes: int) -> Axis:
    """The rows of `planes` planes, one below the other, each with tiles of its own."""
    *numbers, share = tile_axis(size, tiles)
    starts = tiles * np.arange(planes, dtype=np.int32)[:, None]
    return Axis._make([*((starts + each).reshape(-1) for each in numbers), np.tile(share, planes)])
