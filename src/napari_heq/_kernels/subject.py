"""The kernel for the subject: a coarse copy of a plane."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Gate, Ramp, admits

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
