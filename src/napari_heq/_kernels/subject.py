"""Kernels for the subject: a coarse copy of a plane, and the noise in small patches."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Gate, Ramp, admits, position

PATCH = 10  # pixels a side. The inner 6 x 6 have their whole 5 x 5 window in it.
_MIDDLE = 2 * PATCH + 2  # of a window, from its first pixel
_Floats = NDArray[np.float64]


def sum_cells(
    values: NDArray[Any], usable: NDArray[np.bool_], gate: Gate, ramp: Ramp, step: int, top: int
) -> NDArray[np.float64]:
    """The sum of the offsets along `ramp`, and the count, in each square cell of `step` pixels.

    The rows start at row `top` of their plane, and the result at the cell that holds that row.
    """
    rows, columns = values.shape
    cells = np.empty((2, math.ceil((top % step + rows) / step), math.ceil(columns / step)))
    sums, counts = np.zeros((2, cells.shape[2] * step))
    _sum_cells(values, usable, gate, ramp, step, top % step, sums, counts, cells)
    return cells


@kernel
def _sum_cells(
    values: NDArray[Any],
    usable: NDArray[np.bool_],
    gate: Gate,
    ramp: Ramp,
    step: int,
    top: int,
    sums: _Floats,
    counts: _Floats,
    cells: _Floats,
) -> None:
    """`sums` and `counts` run down the columns, until a row of cells is complete."""
    rows, columns = values.shape
    for r in range(rows):
        for c in range(columns):
            counting = admits(gate, values[r, c])
            if usable.size:
                counting &= usable[r, c]
            offset = np.float64(values[r, c]) * ramp.scale - ramp.start
            sums[c] += offset if counting else 0.0
            counts[c] += 1.0 if counting else 0.0
        if (top + r + 1) % step and r < rows - 1:
            continue
        own, column = np.uint64((top + r) // step), np.uint64(0)
        for cell in range(cells.shape[2]):
            total, count, end = 0.0, 0.0, column + np.uint64(step)
            while column < end:
                total += sums[column]
                count += counts[column]
                sums[column] = counts[column] = 0.0
                column += np.uint64(1)
            cells[0, own, cell], cells[1, own, cell] = total, count


def measure_patches(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    ramp: Ramp,
    tops: tuple[int, int],
    step: int,
) -> _Floats:
    """For each patch of the region on a grid of `step`: its mean position, and its detail.

    The patches' first rows lie in the range `tops`. The detail is the root mean square of the
    positions less their 5 x 5 means.
    """
    rows, columns = values.shape
    found, (x, sums) = (
        np.empty((2, (rows // step + 1) * (columns // step + 1))),
        np.empty((2, PATCH**2)),
    )
    tops = (tops[0], min(tops[1], rows - PATCH + 1))
    return found[:, : _measure_patches(values, inside, gate, ramp, tops, step, x, sums, found)]


@kernel
def _measure_patches(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    ramp: Ramp,
    tops: tuple[int, int],
    step: int,
    x: _Floats,
    sums: _Floats,
    found: _Floats,
) -> int:
    """`x` holds a patch flat, so that its loops vectorize. Sums that span two rows go unused."""
    count = 0
    for top in range(tops[0], tops[1], step):
        for left in range(0, values.shape[1] - PATCH + 1, step):
            whole, r = not inside.size or inside[top, left], 0
            while whole and r < PATCH:
                for c in range(PATCH):
                    row, column = np.uint64(top + r), np.uint64(left + c)
                    x[np.uint64(r * PATCH + c)] = values[row, column]
                    if inside.size:
                        whole &= inside[row, column]
                r += 1
            if not whole:
                continue
            for k in range(PATCH * PATCH):
                whole &= admits(gate, x[k])
                x[k] = position(ramp, x[k])
            if not whole:
                continue
            for k in range(PATCH * PATCH - 4):  # along the rows
                sums[k] = x[k] + x[k + 1] + x[k + 2] + x[k + 3] + x[k + 4]
            for k in range(6 * PATCH - 4):  # and down, for the window whose first pixel is k
                window = sums[k] + sums[k + PATCH] + sums[k + 2 * PATCH] + sums[k + 3 * PATCH]
                sums[k] = x[k + _MIDDLE] - (window + sums[k + 4 * PATCH]) / 25
            total = squares = 0.0
            for r in range(6):
                for k in range(r * PATCH, r * PATCH + 6):
                    total += x[k + _MIDDLE]
                    squares += sums[k] * sums[k]
            found[0, count], found[1, count] = total / 36, np.sqrt(squares / 36)
            count += 1
    return count
