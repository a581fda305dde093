"""Kernels for neighbourhoods. They go row by row, so that their work stays in the cache.

A line is a row's offsets along a ramp, with NaN outside the region. A ring holds the latest
lines: row `r` is at `r % len(ring)`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Gate, Ramp, admits


@kernel
def read_line(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    ramp: Ramp,
    r: int,
    line: NDArray[np.float64],
) -> None:
    """Fill `line` with row `r`, which may lie beyond `values`. Margins on both sides get NaN."""
    rows, columns = values.shape
    margin = (line.size - columns) // 2
    if not 0 <= r < rows:
        for c in range(line.size):
            line[c] = np.nan
        return
    for c in range(margin):
        line[c] = line[margin + columns + c] = np.nan
    row, inner = values[r], line[margin:]
    for c in range(columns):
        offset = np.float64(row[c]) * ramp.scale - ramp.start
        inner[c] = offset if admits(gate, row[c]) else np.nan
    if inside.size:
        allowed = inside[r]
        for c in range(columns):
            inner[c] = inner[c] if allowed[c] else np.nan


@kernel
def window_sums(ring: NDArray[np.float64], top: int, sums: NDArray[np.float64]) -> None:
    """The sum in each square window as high as `ring`, which is odd, from row `top` down.

    Nothing is ever subtracted, so no error builds up, and no sum depends on where its block starts.
    """
    size, width = ring.shape
    down = np.empty(width)
    first, second, third = ring[top % size], ring[(top + 1) % size], ring[(top + 2) % size]
    for c in range(width):
        down[c] = first[c] + second[c] + third[c]
    for r in range(top + 3, top + size, 2):
        first, second = ring[r % size], ring[(r + 1) % size]
        for c in range(width):
            down[c] = down[c] + first[c] + second[c]
    for c in range(width - size + 1):
        sums[c] = down[c] + down[c + 1] + down[c + 2]
    for shift in range(3, size, 2):
        part = down[shift:]
        for c in range(width - size + 1):
            sums[c] = sums[c] + part[c] + part[c + 1]


@kernel
def neighbour_contrast(values: NDArray[np.float64], start: int, stop: int) -> tuple[float, int]:
    """The sum of each pixel's mean distance from its 4 neighbours, in rows `start` to `stop`.

    Also the number of pixels in that sum: those with no NaN among the five.
    """
    rows, columns = values.shape
    sums, counts = np.zeros(max(columns - 2, 0)), np.zeros(max(columns - 2, 0), np.int64)
    for r in range(max(start, 1), min(stop, rows - 1)):
        up, row, down = values[r - 1], values[r], values[r + 1]
        for c in range(sums.size):
            own = row[c + 1]
            distance = abs(own - up[c + 1]) + abs(own - down[c + 1])
            distance += abs(own - row[c]) + abs(own - row[c + 2])
            sums[c] += distance if distance == distance else 0.0
            counts[c] += distance == distance
    return sums.sum() / 4, counts.sum()
