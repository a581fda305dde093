"""Kernels of the tiled methods: a histogram a tile, and the blend of the tiles' curves.

Each row passes through short loops of one job, so that those without a table vectorize. They
compute in the type of the ramp's fields: float32 takes twice as many pixels at a time.
`places` are what the ramp and the bins apply to: the values, or a function of them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .jit import helper, kernel
from .numba_internals import use_widest_vectors
from .pixel import Finish, Gate, Ramp, admits, finished, near_position

# A hair over a half, so that a position exactly between two bins goes to the upper one.
HALF = 0.5 + 1e-9


class Axis(NamedTuple):
    """For each index along one axis: its own tile, and the two tiles that it blends."""

    owner: NDArray[np.int32]
    before: NDArray[np.int32]
    after: NDArray[np.int32]
    share: NDArray[np.float32]  # the weight of `after`


@kernel
def count_tiles(
    values: NDArray[Any],
    places: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    ramp: Ramp,
    bin_width: int,
    row_owner: NDArray[np.int32],
    column_owner: NDArray[np.int32],
    bins: int,
) -> NDArray[np.uint32]:
    """For each row of tiles that these rows touch, its tiles' histograms one after the other."""
    use_widest_vectors()
    rows, columns = values.shape
    top = row_owner[0]
    shape = (row_owner[-1] - top + 1, column_owner[-1] + 1, bins)
    size = shape[0] * shape[1] * bins
    counts = np.zeros(size + 16, np.uint32)  # the last take the pixels that do not count
    column_start = np.empty(columns, np.uint32)
    for i in range(columns):
        column_start[i] = column_owner[i] * bins
    cells = np.empty(columns, np.uint32)
    everywhere = np.full(columns, True)
    real = type(ramp.top)
    per_bin, half = real(1 / bin_width), real(HALF)
    for r in range(rows):
        row, along = values[r], places[r]
        allowed = inside[r] if inside.size else everywhere
        row_start = (row_owner[r] - top) * shape[1] * bins
        tally, spare = counts[row_start:], np.uint32(size - row_start)
        for i in range(columns):
            found = np.int32((near_position(ramp, along[i]) + half) * per_bin)
            cell, nowhere = np.uint32(column_start[i] + found), np.uint32(spare + (i & 15))
            cells[i] = cell if admits(gate, row[i]) & allowed[i] else nowhere
        add_to_tally(cells, tally)
    return counts[:size].reshape(shape[0], -1)


@helper
def add_to_tally(cells: NDArray[np.uint32], tally: NDArray[np.uint32]) -> None:
    """Count each of `cells`."""
    # Neighbours often share a bin, and would wait for each other: take far pixels in turn.
    quarter = np.uint64(cells.size // 4)
    half = quarter + quarter
    for i in range(quarter):
        tally[cells[i]] += 1
        tally[cells[i + quarter]] += 1
        tally[cells[i + half]] += 1
        tally[cells[i + half + quarter]] += 1
    for i in range(half + half, np.uint64(cells.size)):
        tally[cells[i]] += 1


@kernel
def map_tiles(
    values: NDArray[Any],
    places: NDArray[Any],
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
    use_widest_vectors()
    rows, columns = values.shape
    edges, first = curves.shape[2], across.before[0]
    near = slice(first * edges, (across.after[-1] + 1) * edges)  # the tiles that these columns use
    # One tile more, which the columns beyond the last tile's centre fetch and give no weight.
    blended = np.zeros(((across.after[-1] - first + 2) * edges + 1) // 2 * 2, np.float32)
    # A bin's two edges are neighbours, so one 8-byte load fetches both.
    on_left = as_strided(blended.view(np.uint64), shape=(blended.size - 1,), strides=(4,))
    on_right, tile_rows = on_left[edges:], curves.reshape(len(curves), -1)
    left_pairs, right_pairs = np.empty(columns, np.uint64), np.empty(columns, np.uint64)
    left, right = left_pairs.view(np.float32), right_pairs.view(np.float32)
    edge, y = np.empty(columns, np.uint32), np.empty(columns, np.float32)
    upper_weight, lower_weight = np.empty(columns, np.float32), np.empty(columns, np.float32)
    real, share, before, one = type(ramp.top), across.share, across.before, np.float32(1)
    width, per_bin, last_edge = real(bin_width), real(1 / bin_width), real(edges - 2)
    low, high, rounding, fill = finish
    plain = (out.itemsize <= 2) & (low >= 0) & (gate.low < -1e37) & (gate.high > 1e37)
    plain &= (values.itemsize <= 2) & (rounding > 0)
    complete = True  # all tiles around the row have a curve
    for r in range(rows):
        row, along, result = values[r], places[r], out[r]
        upper, lower, mix = down.before[r], down.after[r], down.share[r]
        if r == 0 or upper != down.before[r - 1]:
            complete = _spread(weights[upper], across, upper_weight)
            complete &= _spread(weights[lower], across, lower_weight)
        above, below = tile_rows[upper, near], tile_rows[lower, near]
        for i in range(above.size):
            blended[i] = (one - mix) * above[i] + mix * below[i]
        for c in range(columns):
            place = near_position(ramp, along[c]) + real(1)
            whole = np.floor(place * per_bin)
            whole = whole if whole < last_edge else last_edge
            edge[c] = (before[c] - first) * edges + np.int32(whole)
            y[c] = (place - whole * width) * per_bin  # for now, its way through the bin
        for c in range(columns):
            left_pairs[c], right_pairs[c] = on_left[edge[c]], on_right[edge[c]]
        for c in range(columns):
            a = left[2 * c] + y[c] * (left[2 * c + 1] - left[2 * c])
            b = right[2 * c] + y[c] * (right[2 * c + 1] - right[2 * c])
            y[c] = (one - share[c]) * a + share[c] * b
        orphans = False
        for c in range(0 if complete else columns):
            weight = (one - mix) * upper_weight[c] + mix * lower_weight[c]
            y[c] /= weight
            orphans |= (weight == 0) & (real(row[c]) != gate.pad)
        if plain:  # `finished`, without what it does for a window, fractions or a vast range
            for c in range(columns):
                value = low + (high - low) * real(y[c])
                value = value if value > low else low
                value = (value if value < high else high) + rounding
                result[c] = np.int32(fill if real(row[c]) == gate.pad else value)
        else:
            for c in range(columns):
                result[c] = finished(row[c], y[c], gate, finish)
        for c in range(columns if orphans else 0):  # with no curve around them, they map linearly
            if (one - mix) * upper_weight[c] + mix * lower_weight[c] == 0:
                u = near_position(ramp, along[c]) / ramp.top
                result[c] = finished(row[c], u, gate, finish)


@kernel
def clipped_curves(
    counts: NDArray[Any], shares: NDArray[np.float64], clip_limit: float, black: float
) -> NDArray[np.float32]:
    """Each histogram's running sum at the bins' edges, from 0 to 1; all 0 if it is empty.

    A bin is first cut to `clip_limit` times its share of the range, and what is cut off is
    spread over the range. `map_tiles` takes all bins for equally wide, so a narrower last one
    is extended at its own slope. The curve is then stretched so that it is 0 at `black`, a
    fraction of the first bin.
    """
    use_widest_vectors()
    tiles, bins = counts.shape
    curves = np.zeros((tiles, bins + 1), np.float32)
    kept, lasts = np.zeros((4, bins)), np.empty(4)
    for first in range(0, tiles, 4):  # four running sums at once, since each waits for itself
        group = 4 if first + 4 < tiles else tiles - first
        for i in range(group):
            histogram, own = counts[first + i], kept[i]
            total = histogram[0] + 0
            for k in range(1, bins):
                total += histogram[k]
            for k in range(bins):
                share, most = histogram[k] * (1 / total), clip_limit * shares[k]
                own[k] = most if most < share else share
            share, most = histogram[-1] / total, clip_limit * shares[-1]
            lasts[i] = most if most < share else share  # NaN if the tile is empty
        a = b = c = d = 0.0
        for k in range(bins):
            a, b, c, d = a + kept[0, k], b + kept[1, k], c + kept[2, k], d + kept[3, k]
            kept[0, k], kept[1, k], kept[2, k], kept[3, k] = a, b, c, d
        for i in range(group):
            if lasts[i] != lasts[i]:
                continue
            own, curve = kept[i], curves[first + i, 1:]
            rest = (1 - own[-1]) * shares[0]
            own[-1] += lasts[i] * (shares[0] / shares[-1] - 1)
            base = black * (own[0] + rest)
            if base > 1 - 1e-12:  # all black, and not clipped
                for k in range(1, bins):
                    curve[k] = 1
                continue
            gain = 1 / (1 - base)
            curves[first + i, 0] = -base * gain
            for k in range(bins):
                curve[k] = (own[k] + rest * np.int32(k + 1) - base) * gain
    return curves


@helper
def _spread(weights: NDArray[np.float32], across: Axis, out: NDArray[np.float32]) -> bool:
    """Interpolate one tile row's weights at every column. Return whether all are 1."""
    complete = True
    for c in range(out.size):
        share = across.share[c]
        out[c] = (1 - share) * weights[across.before[c]] + share * weights[across.after[c]]
        complete &= out[c] == 1
    return complete
