"""Kernels for the subject: a coarse copy of a plane, and the noise in small patches."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Gate, Ramp, admits, position

PATCH = 10  # pixels a side. The inner 6 x 6 have their whole 5 x 5 window in it.


@kernel
def sum_cells(
    values: NDArray[Any], usable: NDArray[np.bool_], gate: Gate, ramp: Ramp, step: int, top: int
) -> NDArray[np.float64]:
    """The sum of the offsets along `ramp`, and the count, in each square cell of `step` pixels.

    The rows start at row `top` of their plane, and the result at the cell that holds that row.
    """
    rows, columns = values.shape
    cells = np.zeros((2, (top % step + rows - 1) // step + 1, (columns - 1) // step + 1))
    sums, counts, everywhere = np.zeros(columns), np.zeros(columns), np.full(columns, True)
    for r in range(rows):
        row, allowed = values[r], usable[r] if usable.size else everywhere
        for c in range(columns):
            counting = admits(gate, row[c]) & allowed[c]
            sums[c] += np.float64(row[c]) * ramp.scale - ramp.start if counting else 0.0
            counts[c] += counting
        if (top + r + 1) % step == 0 or r == rows - 1:
            own = (top % step + r) // step
            for cell in range(cells.shape[2]):
                for c in range(cell * step, min(cell * step + step, columns)):
                    cells[0, own, cell] += sums[c]
                    cells[1, own, cell] += counts[c]
                    sums[c] = counts[c] = 0.0
    return cells


@kernel
def measure_patches(
    values: NDArray[Any], members: NDArray[np.bool_], ramp: Ramp, tops: tuple[int, int], step: int
) -> NDArray[np.float64]:
    """For each patch of `members` on a grid of `step`: its mean position, and its detail.

    The patches' first rows lie in the range `tops`. The detail is the root mean square of the
    positions less their 5 x 5 means.
    """
    rows, columns = values.shape
    found, count = np.empty((2, (rows // step + 1) * (columns // step + 1))), 0
    patch, across = np.empty((PATCH, PATCH)), np.empty((PATCH, PATCH - 4))
    for top in range(tops[0], min(tops[1], rows - PATCH + 1), step):
        for left in range(0, columns - PATCH + 1, step):
            whole, r = True, 0
            while whole and r < PATCH:
                for c in range(PATCH):
                    whole &= members[top + r, left + c]
                    patch[r, c] = position(ramp, values[top + r, left + c])
                r += 1
            if not whole:
                continue
            total = squares = 0.0
            for r in range(PATCH):
                for c in range(PATCH - 4):
                    across[r, c] = 0.0
                    for k in range(5):
                        across[r, c] += patch[r, c + k]
            for r in range(PATCH - 4):
                for c in range(PATCH - 4):
                    window = 0.0
                    for k in range(5):
                        window += across[r + k, c]
                    total += patch[r + 2, c + 2]
                    squares += (patch[r + 2, c + 2] - window / 25) ** 2
            found[0, count], found[1, count] = total / 36, np.sqrt(squares / 36)
            count += 1
    return found[:, :count]
