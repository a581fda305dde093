"""Tiles on 8-bit colour. Luma is made a few rows at a time, and so never leaves the cache."""

import numpy as np
from numpy.typing import NDArray

from .jit import helper, kernel
from .numba_internals import use_widest_vectors
from .pixel import Finish, Gate, Ramp
from .tiles import HALF, Axis, add_to_tally, map_tiles

_STRIP_PIXELS = 1 << 15


@kernel
def count_tile_colours(
    rgb: NDArray[np.uint8],
    bin_width: int,
    row_owner: NDArray[np.int32],
    column_owner: NDArray[np.int32],
    bins: int,
) -> NDArray[np.uint32]:
    """`count_tiles` of luma where every pixel counts, and 65,536 positions span 0..255."""
    use_widest_vectors()
    rows, columns, _ = rgb.shape
    top, per_bin, flat = row_owner[0], 1 / bin_width, rgb.reshape(rows, 3 * columns)
    counts = np.zeros((row_owner[-1] - top + 1, (column_owner[-1] + 1) * bins), np.uint32)
    cells, size = np.empty(columns, np.uint32), np.int32(bins)
    for r in range(rows):
        row = flat[r]
        for c in range(columns):
            cells[c] = 299 * row[3 * c] + 587 * row[3 * c + 1] + 114 * row[3 * c + 2]
        for c in range(columns):  # float32 would put some colours in the wrong bin
            found = np.int32((np.int32(cells[c]) * (65.535 / 255) + HALF) * per_bin)
            cells[c] = column_owner[c] * size + found
        add_to_tally(cells, counts[row_owner[r] - top])
    return counts


@kernel
def map_tile_colours(
    rgb: NDArray[np.uint8],
    bin_width: int,
    curves: NDArray[np.float32],
    down: Axis,
    across: Axis,
    finish: Finish,
    out: NDArray[np.uint8],
) -> None:
    """`map_tiles` on the luma, and then `recolour`, in float32 as `finish` is."""
    use_widest_vectors()
    rows, columns, _ = rgb.shape
    real, step = type(finish.low), 1 + _STRIP_PIXELS // columns
    ramp = Ramp(real(1), real(0), real(255), real(65535))
    gate = Gate(real(-np.inf), real(np.inf), real(np.nan))
    unrounded = Finish(finish.low, finish.high, real(0), real(0))
    weights = np.full((curves.shape[0], curves.shape[1]), real(1))
    luma = np.empty((2, step, columns), np.float32)
    for top in range(0, rows, step):
        own = slice(top, top + step)
        strip = rgb[own]
        old, new = luma[0, : len(strip)], luma[1, : len(strip)]
        flat, values = strip.reshape(-1), old.reshape(-1)
        for i in range(values.size):
            thousandths = 299 * flat[3 * i] + 587 * flat[3 * i + 1] + 114 * flat[3 * i + 2]
            values[i] = real(np.int32(thousandths)) / real(1000)
        near = Axis(down.owner[own], down.before[own], down.after[own], down.share[own])
        map_tiles(old, old, ramp, bin_width, curves, weights, near, across, gate, unrounded, new)
        _recolour(flat, values, new.reshape(-1), finish, out[own].reshape(-1))


@helper
def _recolour(
    rgb: NDArray[np.uint8],
    old: NDArray[np.float32],
    new: NDArray[np.float32],
    finish: Finish,
    out: NDArray[np.uint8],
) -> None:
    """`recolour` for flat arrays. It compares the gains as fractions, and so divides only once."""
    use_widest_vectors()
    (low, high, rounding, _), real = finish, np.float32
    for i in range(old.size):
        luma, was = new[i], old[i]
        r, g, b = real(rgb[3 * i]) - was, real(rgb[3 * i + 1]) - was, real(rgb[3 * i + 2]) - was
        most, least = r if r > g else g, r if r < g else g
        most, least = most if most > b else b, least if least < b else b
        too_high = (high - luma) * was < luma * most
        over, under = high - luma if too_high else luma, most if too_high else was
        too_low = (luma - low) * under < over * -least
        over, under = luma - low if too_low else over, -least if too_low else under
        gain, luma = over / under if under > real(0) else real(0), luma + rounding
        out[3 * i] = np.int32(luma + gain * r)
        out[3 * i + 1] = np.int32(luma + gain * g)
        out[3 * i + 2] = np.int32(luma + gain * b)
