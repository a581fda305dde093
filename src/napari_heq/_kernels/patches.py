"""The kernel for the noise: the detail in small patches."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Gate, Ramp, admits

PATCH = 10  # pixels a side. The inner 6 x 6 have their whole 5 x 5 window in it.
_MIDDLE = 2 * PATCH + 2  # of a window, from its first pixel
_FEW_CHANGES = 3 * PATCH  # from a pixel to the next, row after row: as many as two edges make
_Floats = NDArray[np.float64]


def measure_patches(
    values: NDArray[Any],
    usable: NDArray[np.bool_],
    inside: NDArray[np.bool_],
    gate: Gate,
    ramp: Ramp,
    tops: tuple[int, int],
    step: int,
) -> _Floats:
    """For each patch on a grid of `step`: its mean place along `ramp`, and its detail.

    A patch is all `usable`, has its middle `inside`, and has its first row in the range `tops`.
    The detail is the root mean square of the places less their 5 x 5 means. It is 0 if few
    neighbours differ, as along a clean edge.
    """
    rows, columns = values.shape
    found, (x, sums) = (
        np.empty((2, (rows // step + 1) * (columns // step + 1))),
        np.empty((2, PATCH**2)),
    )
    tops = (tops[0], min(tops[1], rows - PATCH + 1))
    count = _measure_patches(values, usable, inside, gate, ramp, tops, step, x, sums, found)
    return found[:, :count]


@kernel
def _measure_patches(
    values: NDArray[Any],
    usable: NDArray[np.bool_],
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
    count, per_width = 0, 1 / ramp.width
    for top in range(tops[0], tops[1], step):
        for left in range(0, values.shape[1] - PATCH + 1, step):
            whole, r = not inside.size or inside[top + PATCH // 2, left + PATCH // 2], 0
            while whole and r < PATCH:
                for c in range(PATCH):
                    row, column = np.uint64(top + r), np.uint64(left + c)
                    x[np.uint64(r * PATCH + c)] = values[row, column]
                    if usable.size:
                        whole &= usable[row, column]
                r += 1
            if not whole:
                continue
            for k in range(PATCH * PATCH):
                whole &= admits(gate, x[k])
                x[k] = (x[k] * ramp.scale - ramp.start) * per_width
            if not whole:
                continue
            changes = 0
            for k in range(PATCH * PATCH - 1):
                changes += x[k] != x[k + 1]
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
            found[0, count] = total / 36
            found[1, count] = np.sqrt(squares / 36) if changes > _FEW_CHANGES else 0.0
            count += 1
    return count
