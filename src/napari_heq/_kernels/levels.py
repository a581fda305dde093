"""Kernels for values that cannot index a table: their histogram and transfer curve.

Such values are first placed on a `LinearMap`. The whole part of a position is its *level*.
"""

import numpy as np
from numpy.typing import NDArray

from .._system.arrays import read_only
from .jit import kernel
from .pixel import Booleans, Floats, OutputScale, Values, output_value


@kernel
def count_levels(positions: Floats, inside: Booleans, counts: NDArray[np.int64]) -> None:
    """Add to `counts` the level of each of the flat `positions` that is `inside`."""
    for i in range(positions.size):
        # Padding would make each increment wait for the last, so this branch saves time.
        if inside[i]:
            counts[np.uint32(np.int32(positions[i]))] += 1


@kernel
def interpolate(positions: Floats, table: Floats, out: Floats) -> None:
    """Read `table` at each of the flat `positions`, linearly between its entries.

    The table has an entry for each level, and one more after the last.
    """
    for i in range(positions.size):
        level = np.int32(positions[i])
        below = table[np.uint32(level)]
        out[i] = below + (positions[i] - level) * (table[np.uint32(level + 1)] - below)


@kernel(brief=True)
def tabulate(table: Floats, first_level: int, scale: OutputScale, out: Values) -> None:
    """Write the output value of each level of `table` from `first_level` on.

    The table is like that of `interpolate`. A level beyond either end takes the grey of that end.
    """
    last_level = table.size - 2
    for i in range(out.size):
        level = first_level + i
        level = level if level > 0 else 0
        level = level if level < last_level else last_level
        out[i] = output_value(table[np.uint64(level)], scale)


def fill_gaps(levels: NDArray[np.int64], greys: Floats) -> Floats:
    """Make a table for `interpolate` from the `greys` at some rising `levels`.

    The levels between them get their greys by linear interpolation, and those below the
    first take its grey.
    """
    table = np.empty(levels[-1] + 2)
    _fill_gaps(read_only(levels), read_only(greys), table)
    return table


@kernel(brief=True)
def _fill_gaps(levels: NDArray[np.int64], greys: Floats, table: Floats) -> None:
    for level in range(levels[0]):
        table[level] = greys[0]
    for i in range(levels.size - 1):
        gap = levels[i + 1] - levels[i]
        rise = greys[i + 1] - greys[i]
        table[np.uint64(levels[i])] = greys[i]
        for step in range(1, gap):
            table[np.uint64(levels[i] + step)] = greys[i] + rise * step / gap
    table[-2] = greys[-1]
    table[-1] = greys[-1]
