"""Kernels of the survey: a plane's range, and the outline of what may be its padding."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel

_TRIPLES = 24


@kernel
def survey_integers(values: NDArray[Any], planes: int) -> NDArray[np.int64]:
    """Ten numbers for each of the `planes` of 16-bit integers whose rows make up `values`.

    They are its four corners; how many pixels equal the first; the lowest and highest of the
    others, in the wrong order if there is none; and the `outline` of the first.
    """
    found, rows = np.empty((planes, 10), np.int64), values.shape[0] // planes
    limits, integer = np.iinfo(values.dtype), values.dtype.type
    top, bottom = integer(limits.max), integer(limits.min)
    for number in range(planes):
        plane, own = values[number * rows : (number + 1) * rows], found[number]
        first, same, low, high = plane[0, 0], 0, top, bottom
        for r in range(rows):
            row, in_row = plane[r], np.int32(0)
            for c in range(row.size):
                value = row[c]
                in_row = np.int32(in_row + (value == first))
                low = min(low, top if value == first else value)
                high = max(high, bottom if value == first else value)
            same += int(in_row)
        own[0], own[1], own[2], own[3] = first, plane[0, -1], plane[-1, 0], plane[-1, -1]
        own[4], own[5], own[6] = same, low, high
        own[7], own[8], own[9] = outline(plane, first)
    return found


@kernel(brief=True)
def outline(plane: NDArray[Any], value: Any) -> tuple[int, int, int]:
    """How `value` lies in some triples of neighbouring rows.

    The three sums are the lengths of its runs from the rows' left and right ends; by how much a
    middle run is longer or shorter than both the others; and its specks, which are pixels that
    are `value` when neither neighbour in the row is, or the reverse. Specks are counted only if
    the runs jump by over a sixteenth.
    """
    (rows, columns), length, jumps, specks = plane.shape, 0, 0, 0
    step, runs = 1 + rows // _TRIPLES, np.empty((2, 3), np.int64)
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
    for r in range(0, rows if 16 * jumps > length else 0, 1 + step // 4):
        row = plane[r]
        for c in range(columns - 2):
            inner = row[c + 1] == value
            specks += (inner != (row[c] == value)) & (inner != (row[c + 2] == value))
    return length, jumps, specks
