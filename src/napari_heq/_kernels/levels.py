"""Kernels of the global methods: range, histogram and transfer curve.

`inside` marks the pixels that may count, or is empty if all may. Indices are unsigned,
which spares numba's test for negative ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .numba_internals import use_widest_vectors
from .pixel import Finish, Gate, Ramp, admits, finished, position

_AT_ZERO = np.zeros(1, np.int64)


@kernel
def extent(values: NDArray[Any], inside: NDArray[np.bool_], gate: Gate) -> tuple[float, float]:
    """The lowest and highest value that counts, or (inf, -inf) if none does."""
    rows, columns = values.shape
    # One running result a column vectorizes. A single one would need fastmath, which NaN breaks.
    lows = np.full(columns, np.inf)
    highs = np.full(columns, -np.inf)
    everywhere = np.full(columns, True)
    for r in range(rows):
        row = values[r]
        allowed = inside[r] if inside.size else everywhere
        for c in range(columns):
            value = np.float64(row[c])
            counts = admits(gate, value) & allowed[c]
            lows[c] = value if counts & (value < lows[c]) else lows[c]
            highs[c] = value if counts & (value > highs[c]) else highs[c]
    low, high = np.inf, -np.inf
    for c in range(columns):
        low, high = min(low, lows[c]), max(high, highs[c])
    return low, high


@kernel(brief=True)
def count_at_ends(values: NDArray[Any], low: float, high: float, pad: float, enough: int) -> bool:
    """Whether `enough` values are at most `low`, and as many at least `high`, padding aside.

    It looks at some rows only, so `False` proves nothing.
    """
    rows, below, above = values.shape[0], 0, 0
    for r in range(0, rows, 1 + rows // 64):
        row = values[(r + rows // 2) % rows]
        for c in range(row.size):
            below += (row[c] <= low) & (row[c] != pad)
            above += (row[c] >= high) & (row[c] != pad)
        if below >= enough and above >= enough:
            return True
    return False


@kernel
def are_varied(
    values: NDArray[Any], inside: NDArray[np.bool_], gate: Gate, varied: NDArray[np.bool_]
) -> None:
    """Whether two different values count, in each of the images that make up `values`."""
    rows = values.shape[0] // varied.size
    for n in range(varied.size):
        seen, differs, r = np.nan, False, 0
        while r < rows and not differs:
            row, c = n * rows + (r + rows // 2) % rows, 0  # from the middle row on
            while c < values.shape[1] and not differs:
                value = np.float64(values[row, c])
                if admits(gate, value) and (not inside.size or inside[row, c]):
                    seen, differs = value, seen == seen and seen != value
                c += 1
            r += 1
        varied[n] = differs


@kernel
def count_levels(
    values: NDArray[Any], inside: NDArray[np.bool_], gate: Gate, ramp: Ramp
) -> NDArray[np.uint32]:
    """Count the pixels at each whole position of `ramp`."""
    use_widest_vectors()
    rows, columns = values.shape
    size = int(ramp.top) + 1
    counts = np.zeros(size + 1, np.uint32)  # the last takes what does not count
    levels = np.empty(columns, np.uint32)
    everywhere = np.full(columns, True)
    for r in range(rows):
        row = values[r]
        allowed = inside[r] if inside.size else everywhere
        for c in range(columns):
            level = np.int32(position(ramp, row[c]))
            levels[c] = level if admits(gate, row[c]) & allowed[c] else size
        for c in range(columns):
            counts[levels[c]] += 1
    return counts[:size]


def used_levels(counts: NDArray[Any]) -> tuple[NDArray[np.int64], ...]:
    """Of each row of `counts`: its levels that have any, their counts, and the running sums.

    The levels start at 0 with the row's lowest, and a row that has fewer than others goes on with
    its last, at a count of 0. Then come two columns: each row's lowest level, and their number.
    """
    rows, size = counts.shape
    found, ends = np.empty((3, rows, size + 1), np.int64), np.empty((2, rows, 1), np.int64)
    most = _used_levels(np.ascontiguousarray(counts, np.int64), found, ends)
    return found[0, :, :most], found[1, :, :most], found[2, :, :most], ends[0], ends[1]


@kernel
def _used_levels(
    counts: NDArray[np.int64], found: NDArray[np.int64], ends: NDArray[np.int64]
) -> int:
    most = 1
    for n in range(counts.shape[0]):
        used, total = np.uint64(0), 0
        for k in range(counts.shape[1]):  # without a branch, which noisy counts would defeat
            found[0, n, used], found[1, n, used] = k, counts[n, k]
            used += np.uint64(counts[n, k] > 0)
        lowest = found[0, n, 0]
        for i in range(used):
            total += found[1, n, i]
            found[0, n, i], found[2, n, i] = found[0, n, i] - lowest, total
        ends[0, n, 0], ends[1, n, 0] = lowest, used
        most = ends[1, n, 0] if ends[1, n, 0] > most else most
    for n in range(counts.shape[0]):
        last = ends[1, n, 0] - 1
        level, total = (found[0, n, last], found[2, n, last]) if last >= 0 else (0, 0)
        for i in range(np.uint64(last + 1), np.uint64(most)):
            found[0, n, i], found[1, n, i], found[2, n, i] = level, 0, total
    return most


def fill_gaps(
    levels: NDArray[np.int64], y: NDArray[np.float64], starts: NDArray[np.int64] = _AT_ZERO
) -> NDArray[np.float64]:
    """Give every level a `y`, linear between the used ones and constant beyond, and one more.

    There must be a used level. With rows, each has a row of the result, and its own start there.
    """
    if levels.ndim == 1:
        _fill_gaps(levels[None], y[None], starts, table := np.empty((1, levels[-1] + 2)))
        return table[0]
    _fill_gaps(levels, y, starts, table := np.empty((len(y), (starts + levels[:, -1]).max() + 2)))
    return table


@kernel
def _fill_gaps(
    levels: NDArray[np.int64],
    y: NDArray[np.float64],
    starts: NDArray[np.int64],
    table: NDArray[np.float64],
) -> None:
    for n in range(levels.shape[0]):
        at, below = np.uint64(starts[n] + levels[n, 0]), y[n, 0]
        for k in range(at + np.uint64(1)):
            table[n, k] = below
        for i in range(levels.shape[1] - 1):
            gap, above = levels[n, i + 1] - levels[n, i], y[n, i + 1]
            if gap == 0:  # the row has no more levels
                break
            for step in range(1, gap):
                table[n, at + np.uint64(step)] = below + (above - below) * step / gap
            at, below = at + np.uint64(gap), above
            table[n, at] = above
        for k in range(at, np.uint64(table.shape[1])):
            table[n, k] = below


def map_curve(
    values: NDArray[Any],
    ramp: Ramp,
    tables: NDArray[np.float64],
    gate: Gate,
    finish: Finish,
    out: NDArray[Any],
) -> None:
    """Interpolate a table, as `fill_gaps` makes it, at each value's position.

    Either all rows of `values` have the same table, or one row of values serves all the tables.
    """
    columns = values.shape[1]
    levels, lines = np.empty(columns, np.uint32), np.empty((2, columns))
    _map_curve(values, ramp, tables, gate, finish, levels, lines, out)


@kernel
def _map_curve(
    values: NDArray[Any],
    ramp: Ramp,
    tables: NDArray[np.float64],
    gate: Gate,
    finish: Finish,
    levels: NDArray[np.uint32],
    lines: NDArray[np.float64],
    out: NDArray[Any],
) -> None:
    """Three loops, so that the two without a table vectorize."""
    use_widest_vectors()
    columns = values.shape[1]
    for r in range(out.shape[0]):
        row, table = r % values.shape[0], r % tables.shape[0]
        for c in range(columns if row == r else 0):
            place = position(ramp, values[row, c])
            levels[c], lines[0, c] = np.int32(place), place - np.floor(place)
        for c in range(columns):
            below, above = tables[table, levels[c]], tables[table, levels[c] + np.uint32(1)]
            lines[1, c] = below + lines[0, c] * (above - below)
        for c in range(columns):
            out[r, c] = finished(values[row, c], lines[1, c], gate, finish)
