"""Kernels for neighbourhoods. They work on a frame: a block with NaN outside its region."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Gate, Ramp, admits


@kernel
def frame_region(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    ramp: Ramp,
    start: int,
    stop: int,
    reach: int,
) -> NDArray[np.float64]:
    """The frame of rows `start` to `stop`: their offsets, with `reach` more on each side."""
    rows, columns = values.shape
    frame = np.empty((stop - start + 2 * reach, columns + 2 * reach))
    everywhere = np.full(columns, True)
    for r in range(start - reach, stop + reach):
        line = frame[r - start + reach]
        if not 0 <= r < rows:
            line[:] = np.nan
            continue
        line[:reach] = np.nan
        line[reach + columns :] = np.nan
        row, allowed, inner = values[r], inside[r] if inside.size else everywhere, line[reach:]
        for c in range(columns):
            offset = np.float64(row[c]) * ramp.scale - ramp.start
            inner[c] = offset if admits(gate, row[c]) & allowed[c] else np.nan
    return frame


@kernel
def window_sums(frame: NDArray[np.float64], row: int, size: int, sums: NDArray[np.float64]) -> None:
    """For each window whose top is `row`: the count, sum and sum of squares of its numbers.

    `sums` has shape (3, columns). Nothing is ever subtracted, so no error builds up.
    """
    width, columns = frame.shape[1], sums.shape[1]
    down = np.zeros((3, width))
    count, total, squares = down[0], down[1], down[2]
    for r in range(row, row + size):
        line = frame[r]
        for c in range(width):
            known = line[c] == line[c]
            value = line[c] if known else 0.0
            count[c] += known
            total[c] += value
            squares[c] += value * value
    for k in range(3):
        result = sums[k]
        result[:] = 0.0
        for shift in range(size):
            part = down[k, shift:]
            for c in range(columns):
                result[c] += part[c]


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
