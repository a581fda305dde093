"""Tiles on 8-bit images, where a table holds every value that can occur."""

import numpy as np
from numpy.typing import NDArray

from .jit import helper, kernel
from .pixel import Finish, Gate, Ramp, finished, near_position
from .tiles import Axis, add_to_tally


@kernel
def count_tile_bytes(
    values: NDArray[np.uint8],
    bin_width: int,
    row_owner: NDArray[np.int32],
    column_owner: NDArray[np.int32],
    bins: int,
) -> NDArray[np.uint32]:
    """`count_tiles` where every pixel counts, and the bins span 0..255."""
    rows, columns = values.shape
    top, per_bin, half = row_owner[0], np.float32(1 / bin_width), np.float32(0.5)
    counts = np.zeros((row_owner[-1] - top + 1, (column_owner[-1] + 1) * bins), np.uint32)
    cells, size = np.empty(columns, np.uint32), np.int32(bins)
    for r in range(rows):
        row = values[r]
        for c in range(columns):
            cells[c] = column_owner[c] * size + np.int32((np.float32(row[c]) + half) * per_bin)
        add_to_tally(cells, counts[row_owner[r] - top])
    return counts


@kernel
def byte_tables(
    ramp: Ramp, bin_width: int, curves: NDArray[np.float32], gate: Gate, finish: Finish
) -> NDArray[np.uint32]:
    """For each row of tiles, each tile's output for each byte, in 256ths.

    An entry is two 16-bit numbers, for a tile and for the tile after it, so that one load fetches
    both. Padding and the window are entries like any other.
    """
    rows, columns, edges = curves.shape
    unrounded = Finish(finish.low, finish.high, 0.0, finish.fill)
    edge, fraction = np.empty(256, np.uint32), np.empty(256, np.float32)
    base, rise, y = np.empty(256, np.float32), np.empty(256, np.float32), np.empty(256, np.float32)
    on_edges = True  # as with the default bins, which spares the interpolation
    for value in range(256):
        place = (near_position(ramp, value) + 1) / bin_width
        edge[value] = place if place < edges - 2 else edges - 2
        fraction[value] = place - edge[value]
        on_edges &= place == value + 1
        base[value] = 256 * finished(value, 0.0, gate, unrounded)
        rise[value] = 256 * finished(value, 1.0, gate, unrounded) - base[value]
    tables = np.empty((rows, columns * 256), np.uint32)
    own, zero, one = np.zeros(columns * 256 + 256, np.uint16), np.float32(0), np.float32(1)
    for r in range(rows):
        for c in range(columns):
            curve, outputs = curves[r, c], own[256 * c :]
            for value in range(0 if on_edges else 256):
                below = curve[edge[value]]
                y[value] = below + fraction[value] * (curve[edge[value] + 1] - below)
            at_values = curve[1:] if on_edges else y
            for value in range(256):
                share = at_values[value] if at_values[value] > zero else zero
                outputs[value] = np.int32(
                    base[value] + rise[value] * (share if share < one else one)
                )
        pairs = tables[r].view(np.uint16)
        for i in range(columns * 256):
            pairs[2 * i], pairs[2 * i + 1] = own[i], own[i + 256]
    return tables


@kernel
def map_tile_bytes(
    values: NDArray[np.uint8],
    tables: NDArray[np.uint32],
    down: Axis,
    across: Axis,
    out: NDArray[np.uint8],
) -> None:
    """`map_tiles` from bytes to bytes, by `byte_tables`, where every tile has a curve."""
    (rows, columns), size = values.shape, tables.shape[1]
    # A long row blends the tables above and below it first, and a short one what it has fetched.
    long = columns > size // 2
    blended, fetched = np.empty(size, np.uint32), np.empty((3, columns), np.uint32)
    upper, lower, pairs = fetched[0], fetched[1], fetched[2]
    halves, share, before = pairs.view(np.uint16), across.share, across.before
    for r in range(rows):
        row, result, mix = values[r], out[r], down.share[r]
        above, below = tables[down.before[r]], tables[down.after[r]]
        for c in range(columns):
            upper[c] = 256 * before[c] + row[c]
        if long:
            _blend(above, below, mix, blended)
            for c in range(columns):
                pairs[c] = blended[upper[c]]
        else:
            for c in range(columns):
                upper[c], lower[c] = above[upper[c]], below[upper[c]]
            _blend(upper, lower, mix, pairs)
        for c in range(columns):
            a, b = np.float32(halves[2 * c]), np.float32(halves[2 * c + 1])
            result[c] = np.int32(a + share[c] * (b - a) + np.float32(128)) >> 8


@helper
def _blend(
    above: NDArray[np.uint32], below: NDArray[np.uint32], mix: float, out: NDArray[np.uint32]
) -> None:
    """Blend both halves of each entry."""
    for i in range(out.size):
        a, b = np.float32(np.int32(above[i] & 65535)), np.float32(np.int32(below[i] & 65535))
        c, d = np.float32(np.int32(above[i] >> 16)), np.float32(np.int32(below[i] >> 16))
        out[i] = np.int32(a + mix * (b - a)) | np.int32(c + mix * (d - c)) << 16
