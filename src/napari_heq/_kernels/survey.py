"""Kernels of the survey: a plane's range, and the outline of what may be its padding.

Every first call compiles the first of these. So it calls no function, not even `min`: each would
be compiled too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel


def survey_integers(planes: NDArray[Any], step: int) -> NDArray[np.int64]:
    """A row of eight numbers for each of these planes of 16-bit integers.

    They are its four corners; how many pixels equal the first; the lowest and highest of the
    others, in the wrong order if there is none; and the first's specks in every `step`-th row.
    A speck has that value when neither neighbour in the row has, or the reverse.
    """
    found, bias = np.empty((len(planes), 8), np.int64), 1 << 15 if planes.dtype.kind == "i" else 0
    _survey(
        planes.reshape(len(planes), -1).view(np.uint16),
        planes.shape[2],
        bias,
        step,
        (0, 65535),
        found,
    )
    return found


@kernel
def _survey(
    planes: NDArray[np.uint16],
    columns: int,
    bias: int,
    step: int,
    limits: tuple[int, int],
    found: NDArray[np.int64],
) -> None:
    """It takes flat planes of raw bits. Flipping the bit `bias` puts signed ones in order.

    The type's `limits` are given, since as constants they keep the loop from being vectorized.
    """
    pixels, flip = planes.shape[1], np.uint16(bias)
    bottom, top = np.uint16(limits[0]), np.uint16(limits[1])
    for n in range(planes.shape[0]):
        flat = planes[n]
        first, same, low, high, specks = flat[0], 0, top, bottom, 0
        for at in range(0, pixels, 1 << 14):  # a 16-bit count takes twice as many at a time
            part, in_part = flat[at : at + (1 << 14)], np.int16(0)
            for i in range(part.size):
                is_first, value = part[i] == first, np.uint16(part[i] ^ flip)
                in_part = np.int16(in_part + is_first)
                up, down = top if is_first else value, bottom if is_first else value
                low, high = up if up < low else low, down if down > high else high
            same += in_part  # type: ignore[assignment]
        for at in range(0, pixels, step * columns):
            row, in_row = flat[at : at + columns], np.int32(0)
            for c in range(columns - 2):
                inner = row[c + 1] == first
                speck = (inner != (row[c] == first)) & (inner != (row[c + 2] == first))
                in_row = np.int32(in_row + speck)
            specks += in_row  # type: ignore[assignment]
        found[n, 0], found[n, 1] = (first ^ bias) - bias, (flat[columns - 1] ^ bias) - bias
        found[n, 2], found[n, 3] = (flat[-columns] ^ bias) - bias, (flat[-1] ^ bias) - bias
        found[n, 4], found[n, 5], found[n, 6], found[n, 7] = same, low - bias, high - bias, specks


@kernel(brief=True)
def zigzag(plane: NDArray[Any], value: Any, step: int) -> tuple[int, int]:
    """Of the runs of `value` from both ends of every `step`-th row: their lengths and jumps.

    A run jumps by as much as it is longer, or shorter, than those in both the neighbouring rows.
    """
    (rows, columns), length, jumps = plane.shape, 0, 0
    runs = np.empty((2, 3), np.int64)
    for r in range(0, rows - 2, step):
        for k in range(3):
            row, start, end = plane[r + k], 0, 0
            while start < columns and row[np.uint64(start)] == value:
                start += 1
            while end < columns and row[np.uint64(columns - 1 - end)] == value:
                end += 1
            runs[0, k], runs[1, k] = start, end
        for side in range(2):
            above, own, below = runs[side, 0], runs[side, 1], runs[side, 2]
            length += own
            jumps += max(own - max(above, below), min(above, below) - own, 0)
    return length, jumps
