"""Kernels of the tiled methods: a histogram a tile, and the blend of the tiles' curves.

Each row passes through short loops of one job, so that those without a table vectorize.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Finish, Gate, Ramp, admits, finish_row, near_position

# A hair over a half, so that a position exactly between two bins goes to the upper one.
_HALF = 0.5 + 1e-9


class Axis(NamedTuple):
    """For each index along one axis: its own tile, and the two tiles that it blends."""

    owner: NDArray[np.int32]
    before: NDArray[np.int32]
    after: NDArray[np.int32]
    share: NDArray[np.float32]  # the weight of `after`


@kernel
def count_tiles(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    ramp: Ramp,
    bin_width: int,
    row_owner: NDArray[np.int32],
    column_owner: NDArray[np.int32],
    bins: int,
) -> NDArray[np.uint32]:
    """Histograms of shape (tile rows that these rows touch, tile columns, bins + 1).

    The extra bin takes the pixels that do not count.
    """
    rows, columns = values.shape
    top = row_owner[0]
    counts = np.zeros((row_owner[-1] - top + 1, column_owner[-1] + 1, bins + 1), np.uint32)
    cells = np.empty(columns, np.uint32)
    everywhere = np.full(columns, True)
    per_bin = 1.0 / bin_width
    quarter = columns // 4
    a, b, c, d = cells, cells[quarter:], cells[2 * quarter :], cells[3 * quarter :]
    for r in range(rows):
        row = values[r]
        allowed = inside[r] if inside.size else everywhere
        for i in range(columns):
            found = np.int32((near_position(ramp, row[i]) + _HALF) * per_bin)
            found = found if admits(gate, row[i]) & allowed[i] else np.int32(bins)
            cells[i] = column_owner[i] * np.int32(bins + 1) + found
        tally = counts[row_owner[r] - top].reshape(-1)
        # Neighbours often share a bin, and would wait for each other: take far pixels in turn.
        for i in range(quarter):
            tally[a[i]] += 1
            tally[b[i]] += 1
            tally[c[i]] += 1
            tally[d[i]] += 1
        for i in range(4 * quarter, columns):
            tally[cells[i]] += 1
    return counts


@kernel
def map_tiles(
    values: NDArray[Any],
    ramp: Ramp,
    bin_width: int,
    curves: NDArray[np.float32],
    weights: NDArray[np.float32],
    down: Axis,
    across: Axis,
    gate: Gate,
    finish: Finish,
    out: NDArray[Any],
) -> None:
    """Map each pixel by the weighted mean of the curves of the tiles around it.

    `curves` has shape (tile rows, tile columns, bin edges), and is already multiplied by
    `weights`, which are 0 for tiles without a curve.
    """
    rows, columns = values.shape
    edges = curves.shape[2]
    blended = np.empty(curves.shape[1] * edges, np.float32)
    # A bin's two edges are neighbours, so one 8-byte load fetches both.
    words = blended[: blended.size // 2 * 2].view(np.uint64)
    pairs = as_strided(words, shape=(blended.size - 1,), strides=(4,))
    left_pairs, right_pairs = np.empty(columns, np.uint64), np.empty(columns, np.uint64)
    left, right = left_pairs.view(np.float32), right_pairs.view(np.float32)
    edge, fraction = np.empty(columns, np.uint32), np.empty(columns, np.float32)
    upper_weight, lower_weight = np.empty(columns, np.float32), np.empty(columns, np.float32)
    y = np.empty(columns, np.float32)
    share, per_bin, one = across.share, 1.0 / bin_width, np.float32(1)
    starts = _run_starts(across.before)
    for r in range(rows):
        row = values[r]
        upper, lower, mix = down.before[r], down.after[r], down.share[r]
        if r == 0 or upper != down.before[r - 1]:
            _spread(weights[upper], across, upper_weight)
            _spread(weights[lower], across, lower_weight)
        above, below = curves[upper].reshape(-1), curves[lower].reshape(-1)
        for i in range(blended.size):
            blended[i] = (one - mix) * above[i] + mix * below[i]
        for c in range(columns):
            place = (near_position(ramp, row[c]) + 1.0) * per_bin
            whole = min(np.floor(place), edges - 2.0)
            edge[c], fraction[c] = np.int32(whole), place - whole
        for run in range(starts.size - 1):
            start, stop = starts[run], starts[run + 1]
            on_left = pairs[across.before[start] * edges :]
            on_right = pairs[across.after[start] * edges :]
            for c in range(start, stop):
                k = edge[c]
                left_pairs[c], right_pairs[c] = on_left[k], on_right[k]
        orphans = False
        for c in range(columns):
            a = left[2 * c] + fraction[c] * (left[2 * c + 1] - left[2 * c])
            b = right[2 * c] + fraction[c] * (right[2 * c + 1] - right[2 * c])
            weight = (one - mix) * upper_weight[c] + mix * lower_weight[c]
            y[c] = ((one - share[c]) * a + share[c] * b) / weight
            orphans |= weight == 0
        if orphans:  # no tile around them has a curve, so they are mapped linearly
            for c in range(columns):
                y[c] = y[c] if y[c] == y[c] else near_position(ramp, row[c]) / ramp.top
        finish_row(row, y, gate, finish, out[r])


@kernel
def _run_starts(tile: NDArray[np.int32]) -> NDArray[np.uint64]:
    """Where each run of equal entries starts, and then the end of the last."""
    starts = np.empty(tile[-1] + 2, np.uint64)
    for c in range(tile.size - 1, -1, -1):
        starts[tile[c]] = c
    starts[-1] = tile.size
    return starts


@kernel
def _spread(weights: NDArray[np.float32], across: Axis, out: NDArray[np.float32]) -> None:
    """Interpolate one tile row's weights at every column."""
    for c in range(out.size):
        share = across.share[c]
        out[c] = (1 - share) * weights[across.before[c]] + share * weights[across.after[c]]
