"""Tiles for each image of a batch.

Images with the same bins and padding go to the kernels as one tall image, whose rows of tiles
blend only within each of them.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.batch import Batch
from .._data.block import EVERYWHERE
from .._data.histogram import MOST_LEVELS
from .._kernels.pixel import Finish, Gate
from .._kernels.tile_bytes import byte_tables, count_tile_bytes, map_tile_bytes
from .._kernels.tile_colour import count_tile_colours, map_tile_colours
from .._kernels.tiles import Axis, clipped_curves, count_tiles, map_tiles
from .._system.memory import ALWAYS_FITS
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
) -> bool:
    """Write what `Tiles` gives each image to `out`, or return `False` for rare settings."""
    planes, window, plane = batch.planes, batch.window, out.shape[1:3]
    shape, colour = tile_counts(plane, tiles, tile_size), out.ndim == 4
    whole_range = batch.dtype == np.uint8 and not window
    of_bytes = batch.dtype == out.dtype == np.uint8 and is_large(plane, shape)
    if colour and not (of_bytes and whole_range and bins * NARROWEST_COLOUR_BIN <= MOST_LEVELS):
        return False
    if (size := shape[0] * shape[1] * bins) * BYTES_PER_BIN > ALWAYS_FITS:
        return False
    across, most = tile_axis(plane[1], shape[1]), 1 if window else max(1, _MOST_BINS // size)

    def enhance(pixels: Any, nominal: Any, gate: Gate, finish: Finish, result: Any) -> None:
        down = _stacked_axis(plane[0], shape[0], len(pixels) // plane[0])
        own = Bins.between(*nominal, bins, whole=not colour)
        ramp, width, shares, _ = own
        if whole_range:
            count = count_tile_colours if colour else count_tile_bytes
            counts = count(pixels, width, down.owner, across.owner, shares.size)
        else:
            settings = in_type(own.narrow, gate, ramp)
            counts = count_tiles(
                pixels, pixels, EVERYWHERE, *settings, width, down.owner, across.owner, shares.size
            )
        flat = clipped_curves(counts.reshape(-1, shares.size), shares, clip_limit or math.inf, 0.0)
        curves = flat.reshape(len(counts), shape[1], -1)
        if colour:
            map_tile_colours(pixels, width, curves, down, across, in_type(True, finish)[0], result)
        elif of_bytes and (whole_range or (curves[..., -1] > 0).all()):
            tables = byte_tables(ramp, width, curves, gate, finish)
            map_tile_bytes(pixels, tables, down, across, result)
        else:
            ramp, gate, finish = in_type(own.narrow and out.itemsize <= 2, ramp, gate, finish)
            weights = (curves[..., -1] > 0).astype(np.float32)
            map_tiles(
                pixels, pixels, ramp, width, curves, weights, down, across, gate, finish, result
            )

    # Planes follow each other where their number less their place in the batch stays the same.
    place, tall, start = np.arange(len(batch)), (-1, *out.shape[2:]), 0
    keys = (planes.which - place, place // most, planes.low, planes.high, planes.pad)
    for (skipped, _, low, high, pad), run in groupby(zip(*(k.tolist() for k in keys), strict=True)):
        count = len(list(run))
        own = slice(skipped + start, skipped + start + count)
        gate = Gate(batch.gate.low, batch.gate.high, float(pad))
        filled = Finish(finish.low, finish.high, finish.rounding, fills.item(start))
        enhance(
            batch.pixels[own].reshape(tall),
            window or (low, high),
            gate,
            filled,
            out[own].reshape(tall),
        )
        start += count
    return True


@lru_cache(maxsize=64)
def _stacked_axis(size: int, tiles: int, planes: int) -> Axis:
    """The rows of `planes` planes, one below the other, each with tiles of its own."""
    *numbers, share = tile_axis(size, tiles)
    starts = tiles * np.arange(planes, dtype=np.int32)[:, None]
    return Axis._make([*((starts + each).reshape(-1) for each in numbers), np.tile(share, planes)])
