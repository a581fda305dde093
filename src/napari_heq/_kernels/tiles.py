"""Kernels of the tiled methods: a histogram a tile, and the blend of the tiles' curves.

Each row passes through short loops of one job, so that those without a table vectorize. They
compute in the type of the ramp's fields: float32 takes twice as many pixels at a time.
`places` are what the ramp and the bins apply to: the values, or a function of them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .jit import kernel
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
    """Histograms of shape (tile rows that these rows touch, tile columns, bins)."""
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
    quarter = columns // 4
    a, b, c, d = cells, cells[quarter:], cells[2 * quarter :], cells[3 * quarter :]
    for r in range(rows):
        row, along = values[r], places[r]
        allowed = inside[r] if inside.size else everywhere
        row_start = (row_owner[r] - top) * shape[1] * bins
        tally, spare = counts[row_start:], np.uint32(size - row_start)
        for i in range(columns):
            found = np.int32((near_position(ramp, along[i]) + half) * per_bin)
            cell, nowhere = np.uint32(column_start[i] + found), np.uint32(spare + (i & 15))
            cells[i] = cell if admits(gate, row[i]) & allowed[i] else nowhere
        # Neighbours often share a bin, and would wait for each other: take far pixels in turn.
        for i in range(quarter):
            tally[a[i]] += 1
            tally[b[i]] += 1
            tally[c[i]] += 1
            tally[d[i]] += 1
        for i in range(4 * quarter, columns):
            tally[cells[i]] += 1
    return counts[:size].reshape(shape)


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
    real, share, one = type(ramp.top), across.share, np.float32(1)
    width, per_bin, last_edge = real(bin_width), real(1 / bin_width), real(edges - 2)
    starts = run_starts(across.before)
    for r in range(rows):
        row, along = values[r], places[r]
        upper, lower, mix = down.before[r], down.after[r], down.share[r]
        if r == 0 or upper != down.before[r - 1]:
            _spread(weights[upper], across, upper_weight)
            _spread(weights[lower], across, lower_weight)
        above, below = curves[upper].reshape(-1), curves[lower].reshape(-1)
        for i in range(blended.size):
            blended[i] = (one - mix) * above[i] + mix * below[i]
        for c in range(columns):
            place = near_position(ramp, along[c]) + real(1)
            whole = np.floor(place * per_bin)
            whole = whole if whole < last_edge else last_edge
            edge[c], fraction[c] = np.int32(whole), (place - whole * width) * per_bin
        for run in range(starts.size - 1):
            start, stop = starts[run], starts[run + 1]
            on_left = pairs[across.before[start] * edges :]
            on_right = pairs[across.after[start] * edges :]
            for c in range(start, stop):
                k = edge[c]
                left_pairs[c], right_pairs[c] = on_left[k], on_right[k]
        orphans, result = False, out[r]
        for c in range(columns):
            a = left[2 * c] + fraction[c] * (left[2 * c + 1] - left[2 * c])
            b = right[2 * c] + fraction[c] * (right[2 * c + 1] - right[2 * c])
            weight = (one - mix) * upper_weight[c] + mix * lower_weight[c]
            y = ((one - share[c]) * a + share[c] * b) / weight
            result[c] = finished(row[c], y, gate, finish)
            orphans |= weight == 0
        if orphans:  # no tile around them has a curve, so they are mapped linearly
            for c in range(columns):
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
    tiles, bins = counts.shape
    curves = np.zeros((tiles, bins + 1), np.float32)
    kept = np.empty(bins)
    for tile in range(tiles):
        histogram, curve = counts[tile], curves[tile, 1:]
        total = histogram.sum()
        if total == 0:
            continue
        running = 0.0
        for k in range(bins):
            running += min(histogram[k] * (1 / total), clip_limit * shares[k])
            kept[k] = running
        rest = (1 - running) * shares[0]
        last = min(histogram[-1] / total, clip_limit * shares[-1])
        kept[-1] += last * (shares[0] / shares[-1] - 1)
        base = black * (kept[0] + rest)
        if base > 1 - 1e-12:  # all black, and not clipped
            curve[1:] = 1
            continue
        gain = 1 / (1 - base)
        curves[tile, 0] = -base * gain
        for k in range(bins):
            curve[k] = (kept[k] + rest * (k + 1) - base) * gain
    return curves


@kernel
def run_starts(tile: NDArray[np.int32]) -> NDArray[np.uint64]:
    """Where each run of equal entries starts, and then the end of the last."""
    starts, runs = np.empty(tile.size + 1, np.uint64), 0
    for c in range(tile.size):
        if c == 0 or tile[c] != tile[c - 1]:
            starts[runs] = c
            runs += 1
    starts[runs] = tile.size
    return starts[: runs + 1]


@kernel
def _spread(weights: NDArray[np.float32], across: Axis, out: NDArray[np.float32]) -> None:
    """Interpolate one tile row's weights at every column."""
    for c in range(out.size):
        share = across.share[c]
        out[c] = (1 - share) * weights[across.before[c]] + share * weights[across.after[c]]
