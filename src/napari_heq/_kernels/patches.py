"""The kernel for the noise: the detail in small patches."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import helper, kernel
from .pixel import Gate, Ramp, admits

PATCH = 10  # pixels a side. The inner 6 x 6 have their whole 5 x 5 window in it.
_MIDDLE = 2 * PATCH + 2  # of a window, from its first pixel
_FEW_CHANGES = 0.3  # for each pixel, row after row: as many as two edges make
_FEWEST_MEMBERS = 12
_Floats = NDArray[np.float64]


def measure_patches(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    ramp: Ramp,
    tops: tuple[int, int],
    step: int,
    *,
    in_part: bool,
) -> _Floats:
    """For each patch of the region on a grid of `step`: its mean place on `ramp`, and its detail.

    The patches' first rows lie in the range `tops`. With `in_part` it is enough that a patch's
    middle lies in the region, and only its pixels there count. The detail is the root mean square
    of the places less their 5 x 5 means. It is 0 if few neighbours differ, as along a clean edge.
    """
    rows, columns = values.shape
    most = (rows // step + 1) * (columns // step + 1)
    found, room = np.empty((2, most)), np.empty((2, PATCH**2))
    tops = (tops[0], min(tops[1], rows - PATCH + 1))
    marks, fewest = inside if inside.size else None, _FEWEST_MEMBERS if in_part else None
    return found[:, : _measure(values, marks, gate, ramp, tops, step, fewest, room, found)]


@kernel
def _measure(
    values: NDArray[Any],
    inside: NDArray[np.bool_] | None,
    gate: Gate,
    ramp: Ramp,
    tops: tuple[int, int],
    step: int,
    fewest: int | None,
    room: _Floats,
    found: _Floats,
) -> int:
    """`x` holds a patch flat, so that its loops vectorize. It is NaN outside the region.

    What an argument of `None` rules out is not compiled.
    """
    count, per_width, x, sums = 0, 1 / ramp.width, room[0], room[1]
    for top in range(tops[0], tops[1], step):
        for left in range(0, values.shape[1] - PATCH + 1, step):
            row, column = top + PATCH // 2, left + PATCH // 2
            if not admits(gate, np.float64(values[row, column])):
                continue
            if inside is not None:  # noqa: SIM102
                if not inside[row, column]:
                    continue
            for r in range(PATCH):
                for c in range(PATCH):
                    at = np.uint64(top + r), np.uint64(left + c)
                    x[np.uint64(r * PATCH + c)] = values[at]
                    if inside is not None:
                        x[np.uint64(r * PATCH + c)] = values[at] if inside[at] else np.nan
            members = changes = 0
            for k in range(PATCH * PATCH):
                admitted = admits(gate, x[k])
                members += admitted
                x[k] = (x[k] * ramp.scale - ramp.start) * per_width if admitted else np.nan
            for k in range(PATCH * PATCH - 1):
                changes += abs(x[k] - x[k + 1]) > 0
            if members == PATCH * PATCH:
                mean, detail = _of_whole(x, sums)
            elif fewest is None:  # noqa: SIM114
                continue
            elif members < fewest:
                continue
            else:
                mean, detail = _of_part(x)
            found[0, count] = mean
            found[1, count] = detail if changes > _FEW_CHANGES * members else 0.0
            count += 1
    return count


@helper
def _of_whole(x: _Floats, sums: _Floats) -> tuple[float, float]:
    """The mean and the detail of a patch's inner pixels. Sums that span two rows go unused."""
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
    return total / 36, np.sqrt(squares / 36)


@helper
def _of_part(x: _Floats) -> tuple[float, float]:
    """The same, without the pixels that are NaN."""
    total = squares = count = 0.0
    for inner in range(36):
        first = inner // 6 * PATCH + inner % 6
        own = x[first + _MIDDLE]
        if np.isnan(own):
            continue
        window = known = 0.0
        for near in range(25):
            value = x[first + near // 5 * PATCH + near % 5]
            if not np.isnan(value):
                window, known = window + value, known + 1
        total, squares, count = total + own, squares + (own - window / known) ** 2, count + 1
    return total / count, np.sqrt(squares / count)
