"""The tiles' blend for 8-bit images, where a table holds every value that can occur."""

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Finish, Gate, Ramp, finished, near_position
from .tiles import Axis, run_starts


@kernel
def map_tile_bytes(
    values: NDArray[np.uint8],
    tables: NDArray[np.float32],
    down: Axis,
    across: Axis,
    out: NDArray[np.uint8],
) -> None:
    """`map_tiles` from bytes to bytes, where every tile has a curve.

    `tables` has shape (tile rows, tile columns, 256, 2). It holds each byte's output in 256ths,
    for a tile and for the tile after it, so that one 4-byte load fetches both.
    """
    rows, columns = values.shape
    blended = np.empty(tables[0].size, np.uint16)
    pairs = blended.view(np.uint32).reshape(-1, 256)
    packed = np.empty(columns, np.uint32)
    halves, share = packed.view(np.uint16), across.share
    starts = run_starts(across.before)
    for r in range(rows):
        row, result, mix = values[r], out[r], down.share[r]
        above, below = tables[down.before[r]].reshape(-1), tables[down.after[r]].reshape(-1)
        for i in range(blended.size):
            blended[i] = np.int32(above[i] + mix * (below[i] - above[i]))
        for run in range(starts.size - 1):
            table = pairs[across.before[starts[run]]]
            for c in range(starts[run], starts[run + 1]):
                packed[c] = table[row[c]]
        for c in range(columns):
            a, b = np.float32(halves[2 * c]), np.float32(halves[2 * c + 1])
            result[c] = np.int32(a + share[c] * (b - a) + np.float32(128)) >> 8


@kernel
def byte_tables(
    ramp: Ramp, bin_width: int, curves: NDArray[np.float32], gate: Gate, finish: Finish
) -> NDArray[np.float32]:
    """The tables of `map_tile_bytes`, with padding and the window as entries like any other."""
    rows, columns, edges = curves.shape
    tables = np.empty((rows, columns, 256, 2), np.float32)
    unrounded = Finish(finish.low, finish.high, 0.0, finish.fill)
    for r in range(rows):
        for c in range(columns):
            curve = curves[r, c]
            for value in range(256):
                place = (near_position(ramp, value) + 1) / bin_width
                edge = min(int(place), edges - 2)
                y = curve[edge] + (place - edge) * (curve[edge + 1] - curve[edge])
                tables[r, c, value, :] = 256 * finished(value, y, gate, unrounded)
                if c > 0:
                    tables[r, c - 1, value, 1] = tables[r, c, value, 0]
    return tables
