"""Tiles: a histogram for each part of the image, and the mapping that blends their curves."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.histogram import MOST_LEVELS
from .._data.region import Region
from .._kernels.casting import read_only
from .._kernels.pixel import Finish, Ramp
from .._kernels.tile_bytes import byte_tables, map_tile_bytes
from .._kernels.tiles import Axis, clipped_curves, count_tiles, map_tiles
from .._system.memory import ALWAYS_FITS, require_memory
from .mapping import Mapping

#: The share of a tile or a window that the subject must fill to have a curve of its own. With
#: less it is mostly edge, whose curve would draw a halo in the surround.
ENOUGH_SUBJECT = 0.15
_BYTES_PER_BIN = 24  # the counts, a block's own counts, the curves and their blend


class Bins(NamedTuple):
    """Bins over the nominal range, whose positions run from 0 to `ramp.top`."""

    ramp: Ramp
    width: int
    shares: NDArray[np.float64]  # each bin's part of the range: the last may be narrower
    exact: bool  # a position is one integer value

    @classmethod
    def over(cls, region: Region, most: int) -> "Bins":
        """At most `most` bins, of a whole number of positions each."""
        low, high = region.nominal
        exact = region.whole and low % 1 == high % 1 == 0 and high - low < MOST_LEVELS
        positions = int(high - low) + 1 if exact else MOST_LEVELS
        return cls(Ramp.over(low, high, positions - 1), *_widths(positions, most), exact)


@lru_cache(maxsize=16)
def _widths(positions: int, most: int) -> tuple[int, NDArray[np.float64]]:
    width = -(-positions // most)
    shares = np.full(-(-positions // width), width / positions)
    shares[-1] = (positions - (shares.size - 1) * width) / positions
    return width, shares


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
        shape = _tile_counts(region.shape, tiles, tile_size)
        self._axes = [_axis(size, count) for size, count in zip(region.shape, shape, strict=True)]
        self._bins, self._u = Bins.over(region, bins), u
        self._ramp = self._bins.ramp if u is None else Ramp.over(0, 1, self._bins.ramp.top)
        plain = u is None and region.small_integers
        # Then float32 holds every value and position exactly.
        self._narrow = plain and self._bins.exact and abs(region.nominal[0]) < 2**20

        shares = self._bins.shares
        if (size := math.prod(shape) * shares.size * _BYTES_PER_BIN) > ALWAYS_FITS:
            what = f"{math.prod(shape):,} tiles of {shares.size:,} bins"
            require_memory(size, what, "Use fewer or larger tiles, or fewer bins.")
        counts = region.tally((*shape, shares.size), self._count).reshape(-1, shares.size)
        if region.survey.on_subject:  # tiles with little of it are topped up from all of it
            lacking = ENOUGH_SUBJECT * math.prod(region.shape) / len(counts) - counts.sum(axis=1)
            counts = counts + np.outer(np.maximum(lacking, 0), counts.sum(axis=0) / counts.sum())
        black = 1 / self._bins.width if keep_black else 0.0
        curves = clipped_curves(counts, shares, clip_limit or math.inf, black)
        self._curves = curves.reshape(*shape, -1)
        self._weights = (self._curves[..., -1] > 0).astype(np.float32)
        # Tables for every byte pay off where tiles are large, and few to a row.
        large = math.prod(region.shape[-2:]) >= 4096 * math.prod(shape[-2:]) and shape[-1] <= 64
        self._bytes = plain and region.dtype == np.uint8 and large and self._weights.all()

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        curves, weights, width = self._curves, self._weights, self._bins.width
        if len(self._axes) == 3:  # between two layers of 3-D tiles
            _, before, after, share = (part[block.plane[-1]] for part in self._axes[0])
            curves, weights = (
                (1 - share) * a[before] + share * a[after] for a in (curves, weights)
            )
        down, across = self._axes[-2:]
        rows, columns = block.pixels.shape[:2]
        if rows < down.owner.size:
            down = Axis._make(part[block.rows] for part in down)
        if columns < across.owner.size:
            across = Axis._make(part[block.left : block.left + columns] for part in across)
        if self._bytes and out.dtype == np.uint8:
            top = down.before[0]
            near = curves[top : down.after[-1] + 1]
            tables = byte_tables(self._ramp, width, near, block.gate, finish)
            down = down._replace(before=down.before - top, after=down.after - top)
            map_tile_bytes(block.values, tables, down, across, out)
            return
        narrow = self._narrow and out.itemsize <= 2
        ramp, gate, finish = _in_type(narrow, self._ramp, block.gate, finish)
        places = self._places(block)
        map_tiles(
            block.values, places, ramp, width, curves, weights, down, across, gate, finish, out
        )

    def resized(self, shape: tuple[int, ...]) -> Mapping:
        """The same tiles over another number of pixels."""
        tiles = copy.copy(self)
        tiles._axes = [_axis(*sizes) for sizes in zip(shape, self._weights.shape, strict=True)]
        tiles._bytes = False
        return tiles

    def _places(self, block: Block) -> NDArray[Any]:
        return block.values if self._u is None else read_only(block.remember(self._u))

    def _count(self, block: Block) -> tuple[Any, NDArray[Any]]:
        rows, columns = self._axes[-2].owner[block.rows], self._axes[-1].owner
        gate, ramp = _in_type(self._narrow, block.gate, self._ramp)
        width, bins = self._bins.width, self._bins.shares.size
        counts = count_tiles(
            block.values, self._places(block), block.inside, gate, ramp, width, rows, columns, bins
        )
        layer = [self._axes[0].owner[block.plane[-1]]] if len(self._axes) == 3 else []
        return (*layer, slice(rows[0], rows[-1] + 1)), counts


def _in_type(narrow: bool, *tuples: Any) -> tuple[Any, ...]:
    """The tuples, with their fields as float32 if `narrow`."""
    return tuple(map(_as_float32, tuples)) if narrow else tuples


@lru_cache(maxsize=16, typed=True)
def _as_float32(numbers: Any) -> Any:
    return numbers._make(
        [np.float32(1e38 if n > 1e38 else -1e38 if n < -1e38 else n) for n in numbers]
    )


def _tile_counts(
    shape: tuple[int, ...], tiles: int | Sequence[int], tile_size: int | Sequence[int] | None
) -> list[int]:
    given = tiles if tile_size is None else tile_size
    wanted = [given] * len(shape) if isinstance(given, int) else given
    if tile_size is not None:
        wanted = [math.floor(size / each + 0.5) for size, each in zip(shape, wanted, strict=True)]
    return [max(1, min(count, size)) for size, count in zip(shape, wanted, strict=True)]


@lru_cache(maxsize=32)
def _axis(size: int, tiles: int) -> Axis:
    index = np.arange(size)
    place = np.clip(index * tiles / size - 0.5, 0, tiles - 1)
    before = place.astype(np.int32)
    return Axis(
        owner=(index * tiles // size).astype(np.int32),
        before=before,
        after=np.minimum(before + 1, tiles - 1),
        share=(place - before).astype(np.float32),
    )
