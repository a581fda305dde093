"""Counting input against output, for the plots."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Ramp, position


@kernel
def count_jointly(
    x: NDArray[Any], y: NDArray[np.float64], across: Ramp, up: Ramp
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The counts by bin of `x` and of `y`; and by bin of `x`, three rows on the `y` there.

    Those are the lowest, the sum of the positions along `up`, and the highest. A ramp's `top`
    is its number of bins. Pixels whose `y` is NaN are left out.
    """
    columns, rows = int(across.top), int(up.top)
    counts, ends = np.zeros((columns, rows), np.int64), np.empty((3, columns))
    lowest, total, highest = ends[0], ends[1], ends[2]
    lowest[:], total[:], highest[:] = np.inf, 0.0, -np.inf
    for r in range(x.shape[0]):
        for c in range(x.shape[1]):
            value = y[r, c]
            if value == value:
                i = np.uint64(min(int(position(across, x[r, c])), columns - 1))
                place = position(up, value)
                counts[i, np.uint64(min(int(place), rows - 1))] += 1
                lowest[i], highest[i] = min(lowest[i], value), max(highest[i], value)
                total[i] += place
    return counts, ends
