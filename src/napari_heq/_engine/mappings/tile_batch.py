"""Tiles for each image of a batch.

Images with the same bins and padding go to the kernels as one tall image, whose rows of tiles
blend only within each of them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import read_only
from ..._kernels.levels import look_up
from ..._kernels.pixel import Finish, Gate, Ramp
from ..._kernels.tile_bytes import byte_tables, count_tile_bytes, map_tile_bytes
from ..._kernels.tile_colour import count_tile_colours, map_tile_colours
from ..._kernels.tiles import Axis, clipped_curves, count_tiles, map_tiles
from ..._system.memory import ALWAYS_FITS
from ..pixels.block import EVERYWHERE
from ..statistics.batch import Batch
from ..statistics.counted import Counted
from ..statistics.histogram import MOST_LEVELS
from .curves import Global
from .tiles import (
    BYTES_PER_BIN,
    NARROWEST_COLOUR_BIN,
    Bins,
    in_type,
    is_large,
    tile_axis,
    tile_counts,
)

_MOST_BINS = 1 << 18  # of all the tiles in one call, so that their curves stay in the cache


def tile_each(
    batch: Batch,
    finish: Finish,
    fills: NDArray[np.float64],
    out: NDArray[Any],
    *,
    clip_limit: float | None,
    tiles: int | Sequence[int],
    tile_size: int | Sequence[int] | None,
    bins: int,
    fit_u: Callable[[Counted], Global] | None = None,
) -> bool:
    """Write what `Tiles` gives each image to `out`, or return `False` for rare settings.

    `fit_u` gives an image the curve that `Tiles` takes as `u`, with `keep_black`.
    """
    plane, colour, tall = out.shape[1:3], out.ndim == 4, (-1, *out.shape[2:])
    shape, limit = tile_counts(plane, tiles, tile_size), clip_limit or math.inf
    whole_range = batch.dtype == np.uint8 and not (batch.window or fit_u)
    of_bytes = batch.dtype == out.dtype == np.uint8 and is_large(plane, shape) and not fit_u
    if colour and not (of_bytes and whole_range and bins * NARROWEST_COLOUR_BIN <= MOST_LEVELS):
        return False
    if (size := shape[0] * shape[1] * bins) * BYTES_PER_BIN > ALWAYS_FITS:
        return False
    across = tile_axis(plane[1], shape[1])

    def prepare(start: int, own: slice) -> tuple[Any, ...]:
        pixels, result = batch.pixels[own].reshape(tall), out[own].reshape(tall)
        down, region = _stacked_axis(plane[0], shape[0], own.stop - own.start), batch.region(start)
        gate = Gate(batch.gate.low, batch.gate.high, float(batch.planes.pad[start]))
        filled = Finish(finish.low, finish.high, finish.rounding, fills.item(start))
        binning = Bins.between(*region.nominal, bins, whole=not colour)
        table = fit_u and _table(batch, start, fit_u(region))
        ramp = Ramp.over(0, 1, binning.ramp.top) if fit_u else binning.ramp
        narrow = binning.narrow and not fit_u
        wide = ramp, gate, filled
        counting = wide if of_bytes and whole_range else in_type(narrow, *wide)
        mapping = counting if out.itemsize <= 2 else wide
        return pixels, result, down, binning, table, wide, counting, mapping

    # All are prepared first: between kernels, Python finds nothing in the cache, and is slow.
    runs = [
        prepare(*run) for run in _runs(batch, 1 if batch.window or fit_u else _MOST_BINS // size)
    ]
    for pixels, result, down, (_, width, shares, _), table, wide, counting, mapping in runs:
        grid, places = (width, down.owner, across.owner, shares.size), pixels
        if table:
            look_up(pixels, table[0], table[1], places := np.empty(pixels.shape))
            places = read_only(places)
        if whole_range:
            counts = (count_tile_colours if colour else count_tile_bytes)(pixels, *grid)
        else:
            counts = count_tiles(pixels, places, EVERYWHERE, counting[1], counting[0], *grid)
        black = 1 / width if table else 0.0
        curves = clipped_curves(counts.reshape(-1, shares.size), shares, limit, black)
        curves = curves.reshape(len(counts), shape[1], -1)
        if colour:
            map_tile_colours(pixels, width, curves, down, across, in_type(True, wide[2])[0], result)
        elif of_bytes and (whole_range or curves[..., -1].all()):
            map_tile_bytes(
                pixels, byte_tables(wide[0], width, curves, *wide[1:]), down, across, result
            )
        else:
            (ramp, gate, filled), weights = mapping, np.sign(curves[..., -1])
            map_tiles(
                pixels, places, ramp, width, curves, weights, down, across, gate, filled, result
            )
    return True


def _runs(batch: Batch, most: int) -> Iterator[tuple[int, slice]]:
    """Runs with the same ends and padding: the first's place in the batch, and their planes."""
    planes, start = batch.planes, 0
    if len(batch) == 1:
        yield 0, slice(planes.which.item(), planes.which.item() + 1)
        return
    place = np.arange(len(batch))
    keys = (planes.which - place, place // max(most, 1), planes.low, planes.high, planes.pad)
    for (left_out, *_), run in groupby(zip(*(key.tolist() for key in keys), strict=True)):
        stop = start + len(list(run))
        yield start, slice(left_out + start, left_out + stop)
        start = stop


def _table(batch: Batch, number: int, curve: Global) -> tuple[int, NDArray[np.float64]]:
    """An image's first value, and the `y` of each from there. Its padding's does not matter."""
    _, first, last, low, high, *_ = (each.item(number) for each in batch.planes)
    table = np.zeros(last - first + 1)
    table[low - first : high - first + 1] = curve.at(np.arange(low, high + 1.0))
    return first, table


@lru_cache(maxsize=64)
def _stacked_axis(size: int, tiles: int, planes: int) -> Axis:
    """The rows of `planes` planes, one below the other, each with tiles of its own."""
    *numbers, share = tile_axis(size, tiles)
    starts = tiles * np.arange(planes, dtype=np.int32)[:, None]
    return Axis._make([*((starts + each).reshape(-1) for each in numbers), np.tile(share, planes)])
