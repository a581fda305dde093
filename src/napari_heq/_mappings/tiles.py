"""Tiles: a histogram for each part of the image, and the mapping that blends their curves."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.block import Band
from .._data.histogram import MOST_LEVELS
from .._data.region import Region
from .._kernels.casting import read_only
from .._kernels.pixel import Finish, Ramp
from .._kernels.tile_bytes import byte_tables, map_tile_bytes
from .._kernels.tiles import Axis, clipped_curves, count_tiles, map_tiles
from .._system.memory import require_memory
from .curves import Mapping

_BYTES_PER_BIN = 24  # the counts, a band's own counts, the curves and their blend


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
        exact = region.image.whole and low % 1 == high % 1 == 0 and high - low < MOST_LEVELS
        positions = int(high - low) + 1 if exact else MOST_LEVELS
        width = -(-positions // most)
        shares = np.full(-(-positions // width), width / positions)
        shares[-1] = (positions - (shares.size - 1) * width) / positions
        return cls(Ramp.over(low, high, positions - 1), width, shares, exact)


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
        u: Callable[[Band], NDArray[np.float64]] | None = None,
        keep_black: bool = False,
    ) -> None:
        """Tile the image's two or three axes. `u` replaces the pixels' linear place in 0..1."""
        image = region.image
        shape = _tile_counts(image.shape, tiles, tile_size)
        self._axes = [_axis(size, count) for size, count in zip(image.shape, shape, strict=True)]
        self._bins, self._u = Bins.over(region, bins), u
        self._ramp = self._bins.ramp if u is None else Ramp.over(0, 1, self._bins.ramp.top)
        plain = u is None and image.small_integers
        # Then float32 holds every value and position exactly.
        self._narrow = plain and self._bins.exact and abs(region.nominal[0]) < 2**20

        shares = self._bins.shares
        require_memory(
            math.prod(shape) * shares.size * _BYTES_PER_BIN,
            f"{math.prod(shape):,} tiles of {shares.size:,} bins",
            "Use fewer or larger tiles, or fewer bins.",
        )
        counts = region.tally((*shape, shares.size), self._count).reshape(-1, shares.size)
        black = 1 / self._bins.width if keep_black else 0.0
        curves = clipped_curves(counts, shares, clip_limit or math.inf, black)
        self._curves = curves.reshape(*shape, -1)
        self._weights = (self._curves[..., -1] > 0).astype(np.float32)
        # Tables for every byte pay off where tiles are large, and few to a row.
        large = math.prod(image.shape[-2:]) >= 4096 * math.prod(shape[-2:]) and shape[-1] <= 64
        self._bytes = plain and image.dtype == np.uint8 and large and self._weights.all()

    def paint(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        """Write the band's output values to `out`."""
        curves, weights, width = self._curves, self._weights, self._bins.width
        if band.plane:  # between two layers of 3-D tiles
            _, before, after, share = (part[band.plane[0]] for part in self._axes[0])
            curves, weights = (
                (1 - share) * a[before] + share * a[after] for a in (curves, weights)
            )
        down, across = Axis._make(part[band.rows] for part in self._axes[-2]), self._axes[-1]
        if self._bytes and out.dtype == np.uint8:
            top = down.before[0]
            near = curves[top : down.after[-1] + 1]
            tables = byte_tables(self._ramp, width, near, band.gate, finish)
            down = down._replace(before=down.before - top, after=down.after - top)
            map_tile_bytes(band.values, tables, down, across, out)
            return
        narrow = self._narrow and out.itemsize <= 2
        ramp, gate, finish = _in_type(narrow, self._ramp, band.gate, finish)
        places = self._places(band)
        map_tiles(
            band.values, places, ramp, width, curves, weights, down, across, gate, finish, out
        )

    def resized(self, shape: tuple[int, ...]) -> Mapping:
        """The same tiles over another number of pixels."""
        tiles = copy.copy(self)
        tiles._axes = [_axis(*sizes) for sizes in zip(shape, self._weights.shape, strict=True)]
        tiles._bytes = False
        return tiles

    def _places(self, band: Band) -> NDArray[Any]:
        return band.values if self._u is None else read_only(band.remember(self._u))

    def _count(self, band: Band) -> tuple[Any, NDArray[Any]]:
        rows, columns = self._axes[-2].owner[band.rows], self._axes[-1].owner
        gate, ramp = _in_type(self._narrow, band.gate, self._ramp)
        width, bins = self._bins.width, self._bins.shares.size
        counts = count_tiles(
            band.values, self._places(band), band.inside, gate, ramp, width, rows, columns, bins
        )
        layer = [self._axes[0].owner[index] for index in band.plane]
        return (*layer, slice(rows[0], rows[-1] + 1)), counts


def _in_type(narrow: bool, *tuples: Any) -> tuple[Any, ...]:
    """The tuples, with their fields as float32 if `narrow`."""
    return tuple(map(_as_float32, tuples)) if narrow else tuples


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
