"""Tiles: a histogram for each part of the image, and the mapping that blends their curves."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.pixel import Finish, Gate, Ramp
from .._kernels.tiles import (
    Axis,
    byte_tables,
    clipped_curves,
    count_tiles,
    map_tile_bytes,
    map_tiles,
)
from .bands import Band
from .histogram import MOST_LEVELS
from .memory import require_memory
from .region import Region

_BYTES_PER_BIN = 24  # the counts, a band's own counts, the curves and their blend


class TileGrid:
    """Tiles over an image's two or three axes, and bins over its nominal range."""

    def __init__(
        self,
        region: Region,
        tiles: int | Sequence[int],
        tile_size: int | Sequence[int] | None,
        bins: int,
    ) -> None:
        self.region = region
        shape = region.image.shape
        wanted = _per_axis(tiles if tile_size is None else tile_size, len(shape))
        if tile_size is not None:
            wanted = [math.floor(n / size + 0.5) for n, size in zip(shape, wanted, strict=True)]
        self.shape = tuple(max(1, min(count, n)) for n, count in zip(shape, wanted, strict=True))
        self.axes = [_axis(n, count) for n, count in zip(shape, self.shape, strict=True)]

        low, high = region.nominal
        exact = region.image.whole and low % 1 == high % 1 == 0 and high - low < MOST_LEVELS
        levels = int(high - low) + 1 if exact else MOST_LEVELS
        self.ramp = Ramp.over(low, high, levels - 1)
        #: Whether float32 holds every value and position exactly.
        self.narrow = exact and region.image.bands[0].values.itemsize <= 2 and abs(low) < 2**20
        self.bin_width = -(-levels // bins)
        bins = -(-levels // self.bin_width)
        #: Each bin's part of the range. The last may be narrower than the others.
        self.shares = np.full(bins, self.bin_width / levels)
        self.shares[-1] = (levels - (bins - 1) * self.bin_width) / levels
        require_memory(
            math.prod(self.shape) * bins * _BYTES_PER_BIN,
            f"{math.prod(self.shape):,} tiles of {bins:,} bins",
            "Use fewer or larger tiles, or fewer bins.",
        )

    def _histograms(self) -> NDArray[np.int64]:
        """The region's counts, with the tiles on the first axes and the bins on the last."""
        region, bins = self.region, self.shares.size
        down, across = self.axes[-2:]

        def count(band: Band) -> tuple[Any, NDArray[Any]]:
            owners = down.owner[band.rows]
            gate, ramp = _in_type(self.narrow, region.gate(band), self.ramp)
            counts = count_tiles(
                band.values,
                region.inside(band),
                gate,
                ramp,
                self.bin_width,
                owners,
                across.owner,
                bins,
            )
            layer = [self.axes[0].owner[index] for index in band.plane]
            return (*layer, slice(owners[0], owners[-1] + 1)), counts

        return region.tally((*self.shape, bins), count)

    def curves(self, clip_limit: float | None) -> NDArray[np.float32]:
        """Each tile's equalizing curve at the bins' edges, or all 0 if the tile is empty."""
        counts = self._histograms().reshape(-1, self.shares.size)
        return clipped_curves(counts, self.shares, clip_limit or math.inf).reshape(*self.shape, -1)


class Tiles:
    """A curve for each tile. A pixel takes the weighted mean of those around it."""

    def __init__(self, grid: TileGrid, curves: NDArray[np.float32]) -> None:
        self._grid, self._curves = grid, curves
        self._weights = (curves[..., -1] > 0).astype(np.float32)

    def paint(self, band: Band, gate: Gate, finish: Finish, out: NDArray[Any]) -> None:
        """Write the band's output values to `out`."""
        grid, curves, weights, values = self._grid, self._curves, self._weights, band.values
        if band.plane:  # between two layers of 3-D tiles
            _, before, after, share = (part[band.plane[0]] for part in grid.axes[0])
            curves, weights = (
                (1 - share) * a[before] + share * a[after] for a in (curves, weights)
            )
        down, across = Axis._make(part[band.rows] for part in grid.axes[-2]), grid.axes[-1]
        if values.dtype == out.dtype == np.uint8 and (weights == 1).all():
            top = down.before[0]
            near = curves[top : down.after[-1] + 1]
            if near[..., 0].size * 1024 <= values.size:  # enough pixels to pay for the tables
                tables = byte_tables(grid.ramp, grid.bin_width, near, gate, finish)
                down = down._replace(before=down.before - top, after=down.after - top)
                map_tile_bytes(values, tables, down, across, out)
                return
        ramp, gate, finish = _in_type(grid.narrow and out.itemsize <= 2, grid.ramp, gate, finish)
        map_tiles(values, ramp, grid.bin_width, curves, weights, down, across, gate, finish, out)


def _in_type(narrow: bool, *tuples: Any) -> tuple[Any, ...]:
    """The tuples, with their fields as float32 if `narrow`."""
    return tuple(map(_as_float32, tuples)) if narrow else tuples


def _as_float32(numbers: Any) -> Any:
    return numbers._make(np.float32(min(max(n, -1e38), 1e38)) for n in numbers)


def _per_axis(value: int | Sequence[int], ndim: int) -> list[int]:
    return [value] * ndim if isinstance(value, int) else list(value)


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
