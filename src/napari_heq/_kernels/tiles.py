"""Kernels of the tiled methods: a histogram a tile, and the blend of the tiles' curves.

Each row passes through short loops of one job, so that those without a table vectorize.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Finish, Gate, Ramp, admits, finish_row, position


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
            nearest = np.floor(position(ramp, row[i]) + 0.5)
            found = np.int32((nearest + 0.5) * per_bin)  # nearest // bin_width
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
    following = blended[1:]
    left, right = np.empty(columns, np.uint32), np.empty(columns, np.uint32)
    fraction, y = np.empty(columns, np.float32), np.empty(columns, np.float32)
    left_low, left_high = np.empty(columns, np.float32), np.empty(columns, np.float32)
    right_low, right_high = np.empty(columns, np.float32), np.empty(columns, np.float32)
    upper_weight, lower_weight = np.empty(columns, np.float32), np.empty(columns, np.float32)
    before, after, share = across.before, across.after, across.share
    per_bin, one = 1.0 / bin_width, np.float32(1)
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
            place = (position(ramp, row[c]) + 1.0) * per_bin
            edge = min(np.int32(place), np.int32(edges - 2))
            fraction[c] = place - edge
            left[c] = before[c] * np.int32(edges) + edge
            right[c] = after[c] * np.int32(edges) + edge
        for c in range(columns):
            i, j = left[c], right[c]
            left_low[c], left_high[c] = blended[i], following[i]
            right_low[c], right_high[c] = blended[j], following[j]
        orphans = False
        for c in range(columns):
            on_left = left_low[c] + fraction[c] * (left_high[c] - left_low[c])
            on_right = right_low[c] + fraction[c] * (right_high[c] - right_low[c])
            weight = (one - mix) * upper_weight[c] + mix * lower_weight[c]
            y[c] = ((one - share[c]) * on_left + share[c] * on_right) / weight
            orphans |= weight == 0
        if orphans:  # no tile around them has a curve, so they are mapped linearly
            for c in range(columns):
                y[c] = y[c] if y[c] == y[c] else position(ramp, row[c]) / ramp.top
        finish_row(row, y, gate, finish, out[r])


@kernel
def _spread(weights: NDArray[np.float32], across: Axis, out: NDArray[np.float32]) -> None:
    """Interpolate one tile row's weights at every column."""
    for c in range(out.size):
        share = across.share[c]
        out[c] = (1 - share) * weights[across.before[c]] + share * weights[across.after[c]]
