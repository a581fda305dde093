"""Kernels of the global methods: range, histogram and table look-up.

`inside` marks the pixels that may count, or is empty if all may. Indices are unsigned,
which spares numba's test for negative ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .numba_internals import use_widest_vectors
from .pixel import Finish, Gate, Ramp, admits, finished, position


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
def count_integers(
    values: NDArray[Any], inside: NDArray[np.bool_], first: int, size: int
) -> NDArray[np.int64]:
    """Count each of the `size` integers from `first`. All `values` must be among them."""
    flat = values.reshape(-1)
    # In a flat area each increment would wait for the last. Four tallies keep four in flight.
    tallies = np.zeros((4, size), np.uint32)
    a, b, c, d = tallies[0], tallies[1], tallies[2], tallies[3]
    quads = flat.size // 4
    if inside.size:
        allowed = inside.reshape(-1)
        for i in range(flat.size):
            tallies[i & 3, np.uint64(flat[i] - first)] += allowed[i]
    else:
        for i in range(quads):
            a[np.uint64(flat[np.uint64(4 * i)] - first)] += 1
            b[np.uint64(flat[np.uint64(4 * i + 1)] - first)] += 1
            c[np.uint64(flat[np.uint64(4 * i + 2)] - first)] += 1
            d[np.uint64(flat[np.uint64(4 * i + 3)] - first)] += 1
        for i in range(4 * quads, flat.size):
            a[np.uint64(flat[i] - first)] += 1
    counts = np.empty(size, np.int64)
    for k in range(size):
        counts[k] = a[k] + b[k] + c[k] + d[k]
    return counts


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


@kernel
def used_levels(
    counts: NDArray[Any],
) -> tuple[int, NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """The first index with a count; from there, the indices with one; their counts; their sums."""
    levels = np.empty(counts.size, np.int64)
    kept = np.empty(counts.size, np.int64)
    used = np.uint64(0)
    for k in range(counts.size):  # without a branch, which noisy counts would defeat
        levels[used] = k
        kept[used] = counts[k]
        used += np.uint64(counts[k] > 0)
    first, total = levels[0] if used else 0, 0
    running = np.empty(used, np.int64)
    for i in range(used):
        total += kept[i]
        levels[i] -= first
        running[i] = total
    return first, levels[:used], kept[:used], running


@kernel
def fill_gaps(levels: NDArray[np.int64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give every level a `y`, linear between the used ones, and repeat the last once.

    There must be a used level.
    """
    table = np.empty(levels[-1] + 2)
    for i in range(levels.size - 1):
        start, gap = np.uint64(levels[i]), levels[i + 1] - levels[i]
        table[start] = y[i]
        for step in range(1, gap):
            table[start + np.uint64(step)] = y[i] + (y[i + 1] - y[i]) * step / gap
    table[-2] = table[-1] = y[-1]
    return table


@kernel
def map_curve(
    values: NDArray[Any],
    ramp: Ramp,
    table: NDArray[np.float64],
    gate: Gate,
    finish: Finish,
    out: NDArray[Any],
) -> None:
    """Interpolate `table`, as `fill_gaps` makes it, at each pixel's position."""
    use_widest_vectors()
    rows, columns = values.shape
    y = np.empty(columns)
    levels = np.empty(columns, np.uint32)
    following = table[1:]
    for r in range(rows):
        row = values[r]
        for c in range(columns):
            place = position(ramp, row[c])
            levels[c] = np.int32(place)
            y[c] = place - np.floor(place)
        for c in range(columns):
            below = table[levels[c]]
            y[c] = below + y[c] * (following[levels[c]] - below)
        result = out[r]
        for c in range(columns):
            result[c] = finished(row[c], y[c], gate, finish)


@kernel
def tabulate(
    first: int,
    ramp: Ramp,
    table: NDArray[np.float64],
    gate: Gate,
    finish: Finish,
    out: NDArray[Any],
) -> None:
    """`map_curve` for the integers from `first`, one for each entry of `out`."""
    y = np.empty(out.size)
    for i in range(out.size):  # three loops, so that the two without a table vectorize
        y[i] = position(ramp, float(np.int32(first + i)))
    for i in range(out.size):
        level = np.uint32(np.int32(y[i]))
        y[i] = table[level] + (y[i] - level) * (table[level + np.uint32(1)] - table[level])
    for i in range(out.size):
        out[i] = finished(float(np.int32(first + i)), y[i], gate, finish)


@kernel
def look_up(values: NDArray[Any], first: int, table: NDArray[Any], out: NDArray[Any]) -> None:
    """Replace each integer by its entry in `table`, which starts at the integer `first`."""
    flat, result = values.reshape(-1), out.reshape(-1)
    for i in range(flat.size):
        result[i] = table[np.uint64(flat[i] - first)]


@kernel
def map_integers(
    values: NDArray[Any],
    bounds: tuple[int, int],
    ramp: Ramp,
    table: NDArray[np.float64],
    gate: Gate,
    finish: Finish,
    out: NDArray[Any],
) -> None:
    """`tabulate` and `look_up` in one call, between which the GIL would be a wait."""
    outputs = np.empty(bounds[1] - bounds[0] + 1, out.dtype)
    tabulate(bounds[0], ramp, table, gate, finish, outputs)
    look_up(values, bounds[0], outputs, out)
