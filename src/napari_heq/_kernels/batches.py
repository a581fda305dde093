"""Kernels that take many planes of small integers in one call.

Arrays of pixels have three axes. The others have an entry for each plane that `Planes` lists.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .levels import count_integers, look_up
from .pixel import Finish, Gate, finished

NO_PAD = 1 << 20  # which no pixel has


class Planes(NamedTuple):
    """What kernels know of the planes that they are to take."""

    which: NDArray[np.int64]  # their numbers
    first: NDArray[np.int64]  # these two enclose the values, padding included
    last: NDArray[np.int64]
    low: NDArray[np.int64]  # and these leave the padding out
    high: NDArray[np.int64]
    padded: NDArray[np.int64]  # pixels
    pad: NDArray[np.int64]  # their value, or `NO_PAD`


@kernel
def are_varied(values: NDArray[Any], planes: Planes, low: float, high: float) -> NDArray[np.int64]:
    """Whether each plane has two different values from `low` to `high`, padding aside."""
    varied, rows, columns = np.empty(planes.which.size, np.int64), values.shape[1], values.shape[2]
    for n in range(varied.size):
        seen, varied[n], i = NO_PAD, False, 0
        while i < rows * columns and not varied[n]:  # from the middle row on
            value = values[planes.which[n], (i // columns + rows // 2) % rows, i % columns]
            if low <= value <= high and value != planes.pad[n]:
                seen, varied[n] = value, seen != NO_PAD and seen != value
            i += 1
    return varied


@kernel
def count_planes(
    values: NDArray[Any], planes: Planes, low: float, high: float, found: NDArray[np.int64]
) -> None:
    """Count the values from `low` to `high`, padding aside, into the three arrays of `found`.

    They get a row for each plane: its used levels, their counts, and the running sums. Up to the
    most levels that any has, a row goes on with its last, at a count of 0. The rows end in the
    plane's lowest value, its highest, and its number of levels.
    """
    everywhere, most = np.empty((0, 0), np.bool_), 0
    for n in range(planes.which.size):
        first, size = planes.first[n], planes.last[n] - planes.first[n] + 1
        tally = count_integers(values[planes.which[n]], everywhere, first, size)
        levels, counts, running = found[0, n], found[1, n], found[2, n]
        used, total = np.uint64(0), 0
        for value in range(planes.low[n], planes.high[n] + 1):
            # Without a branch, which noisy counts would defeat.
            levels[used], counts[used] = value, tally[np.uint64(value - first)]
            used += np.uint64((counts[used] > 0) & (low <= value) & (value <= high))
        levels[-1], counts[-1], running[-1] = levels[0], levels[np.int64(used) - 1], used
        lowest, most = levels[0], running[-1] if running[-1] > most else most
        for i in range(used):
            total += counts[i]
            levels[i], running[i] = levels[i] - lowest, total
    for n in range(planes.which.size):
        last = found[2, n, -1] - 1
        for i in range(last + 1, most):
            found[0, n, i], found[1, n, i], found[2, n, i] = found[0, n, last], 0, found[2, n, last]


@kernel
def map_levels(
    values: NDArray[Any],
    planes: Planes,
    found: NDArray[np.int64],
    y: NDArray[np.float64],
    gate: Gate,
    finish: Finish,
    fills: NDArray[np.float64],
    out: NDArray[Any],
) -> None:
    """Map planes by their `y` at the levels that `count_planes` has `found`.

    One row of `found` and of `y` may serve all the planes.
    """
    outputs = np.empty(y.shape[1], out.dtype)
    for n in range(planes.which.size):
        first, last, row = planes.first[n], planes.last[n], n % len(y)
        table, levels, own = np.empty(last - first + 1, out.dtype), found[0, row], y[row]
        for k in range(table.size if gate.low > first or gate.high < last else 0):
            table[k] = finished(float(np.int32(first + k)), 0.0, gate, finish)  # beyond the window
        used, lowest = found[2, row, -1], levels[-1]
        for i in range(used):
            outputs[i] = finished(float(np.int32(lowest + levels[i])), own[i], gate, finish)
        for i in range(used):
            entry = np.uint64(lowest + levels[i] - first)
            if entry < np.uint64(table.size):
                table[entry] = outputs[i]
        if planes.padded[n]:
            table[planes.pad[n] - first] = fills[n]
        look_up(values[planes.which[n]], first, table, out[planes.which[n]])
