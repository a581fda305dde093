"""Equalization of a histogram in which a pixel weighs as much as its local contrast.

A pair is two pixels of the region, two columns apart. Its level is that of the right one.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._engine import Block, Region, Table
from .._kernels.jit import helper, kernel
from .._kernels.neighbours import read_line
from .._kernels.pixel import Gate, Ramp, admits, position
from .._spec.options import Shared
from .._spec.parameters import Limits
from .declare import method

_Floats = NDArray[np.float64]
_Counts = tuple[Any, NDArray[Any]]  # for `Region.tally`
_FRACTION = 2**36
# What does not count goes to these bins in turn. With only one, each sum would wait for the last.
_SPARE = 4


@method(
    "Weighted histogram",
    rank=80,
    labels={"gamma": "Strength", "tail": "Tails cut (%)", "unit": "Step of detail"},
    presets={f"paper, gamma {gamma}": {"gamma": float(gamma)} for gamma in (0, 1, 2)},
)
def weighted_histogram(
    region: Region,
    *,
    gamma: Annotated[float, Limits(0, 5)] = 2.0,
    tail: Annotated[float, Limits(0, 25)] = 1.0,
    unit: Annotated[float | None, Limits(0, low_open=True, slider=(0.05, 100))] = None,
    **shared: Unpack[Shared],
) -> Table:
    """Give the output range to values that occur in texture, and not to flat areas.

    Parameters
    ----------
    gamma : float
        The strength. At 0 little changes, and high values come near plain equalization.
    tail : float
        The percentage that is cut off each end of the curve, for a true black and white.
    unit : float, optional
        The difference between near pixels that counts as one step. It is 1 for uint8, and
        otherwise a sixth of the median difference.

    References
    ----------
    Y.-R. Kim and S.-S. Dong, "Weight based Histogram Modification for Contrast
    Enhancement", 2010.
    """
    histogram, chosen = region.histogram, {}
    levels = histogram.ramp  # differences are in its offsets
    if unit is None and region.dtype != np.uint8:
        unit = chosen["unit"] = _median_difference(region) / 6 / levels.scale or 1.0
    step = (unit or 1.0) * levels.scale
    if histogram.exact:
        table = np.empty(int(min(levels.top, 255 * step / levels.scale + 1) + 1))
        _tabulate(levels.scale, step, gamma, table)
        weigh = partial(_of_integers, histogram.low, int(levels.top), table)
    else:
        weigh = partial(_of_floats, levels, step, gamma)
    count = partial(_as_integers, weigh)
    whole, fraction = region.tally((2, int(levels.top) + 2), count)
    totals, pairs = whole[histogram.levels] + fraction[histogram.levels] / _FRACTION, int(whole[-1])
    g = totals.cumsum() / max(pairs, 1)
    f = g + (1 - g[-1]) * region.u(histogram.levels)
    return Table.through(
        histogram, np.clip((f - tail / 100) / (1 - tail / 50), 0, 1), chosen=chosen
    )


def _as_integers(weigh: Callable[[Block], _Floats], block: Block) -> _Counts:
    """The whole parts of a block's totals, and their fractions. These add up in any order."""
    totals = weigh(block)
    parts = np.empty((2, totals.size), np.int64)
    parts[0] = totals
    parts[1] = np.rint((totals - parts[0]) * _FRACTION)
    return ..., parts


def _median_difference(region: Region) -> float:
    """The lower median of the non-zero differences, or 0. Each pass narrows it 65,535-fold."""
    histogram = region.histogram
    levels, top = histogram.ramp, int(histogram.ramp.top)
    low, high = 0.0, levels.width
    while True:
        if histogram.exact:
            count = partial(_integer_differences, histogram.low, top)
        else:
            count = partial(_float_differences, levels, Ramp.over(low, high, top))
        running = region.tally((top + 1,), count).cumsum()
        if not running[-1]:
            return 0.0
        level, width = running.searchsorted((running[-1] + 1) // 2), (high - low) / top
        low, high = low + level * width, low + (level + 1) * width
        if histogram.exact or width <= 1e-8 * low or width < 1e-200:
            return float(low)


def _integer_differences(low: float, top: int, block: Block) -> _Counts:
    counts = _of_integers(low, top, np.array([0.0, 1.0]), block, by_level=False)
    return ..., counts[:-1].astype(np.int64)


def _float_differences(levels: Ramp, ramp: Ramp, block: Block) -> _Counts:
    return ..., _count_differences(block.values, block.inside, block.gate, levels, ramp)


def _of_integers(
    low: float, top: int, table: _Floats, block: Block, by_level: bool = True
) -> _Floats:
    """The weight of the pairs at each level, or else of each difference; and then their number.

    `table` holds the weight of each difference, and its last serves all beyond.
    """
    gate = block.gate._replace(low=max(block.gate.low, low), high=min(block.gate.high, low + top))
    values, totals = block.values, np.zeros(top + 2)
    lines = np.full((3, values.shape[1] + 2), -1, np.int32)
    totals[-1] = _weigh_integers(values, block.inside, gate, low, table, by_level, lines, totals)
    return totals


def _of_floats(levels: Ramp, step: float, gamma: float, block: Block) -> _Floats:
    """The weight of the pairs at each level, and then their number."""
    return _weigh_floats(block.values, block.inside, block.gate, levels, step, gamma)


@helper
def _weight(difference: float, step: float, gamma: float) -> float:
    i = min(difference / step, 255.0) if difference else 0.0
    power = i ** (gamma + 1)
    return power / (power + 255 - i)


@kernel(brief=True)
def _tabulate(scale: float, step: float, gamma: float, table: _Floats) -> None:
    for i in range(table.size):
        table[i] = _weight(i * scale, step, gamma)


@kernel
def _weigh_integers(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    low: float,
    table: _Floats,
    by_level: bool,
    lines: NDArray[np.int32],
    totals: _Floats,
) -> int:
    """Add each pair's weight to `totals`, and return the number of pairs."""
    rows, columns = values.shape
    level, place, entry = lines[0], lines[1], lines[2]  # the level of column c is at c + 2, or -1
    last, nowhere, pairs = np.int32(table.size - 1), np.int32(-1), 0
    for r in range(rows):
        for c in range(columns):
            counts = admits(gate, values[r, c])
            if inside.size:
                counts &= inside[r, c]
            level[c + 2] = np.int32(values[r, c] - low if counts else -1.0)
        for c in range(columns):  # in 32 bits, of which twice as many fit a vector
            left, right = level[c], level[c + 2]
            d = np.int32(right - left) if right > left else np.int32(left - right)
            place[c] = (right if by_level else d) if np.int32(left | right) > nowhere else nowhere
            entry[c] = d if d < last else last
        for c in range(columns):
            if place[c] >= 0:
                totals[np.uint32(place[c])] += table[np.uint32(entry[c])]
                pairs += 1
    return pairs


@kernel
def _weigh_floats(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    levels: Ramp,
    step: float,
    gamma: float,
) -> _Floats:
    rows, columns = values.shape
    totals, x, pairs = np.zeros(int(levels.top) + 2), np.empty(columns), 0
    for r in range(rows):
        read_line(values, inside, gate, levels, r, x)
        for c in range(columns - 2):
            d = abs(x[c + 2] - x[c])
            if d == d:
                totals[np.uint32(position(levels, values[r, c + 2]))] += _weight(d, step, gamma)
                pairs += 1
    totals[-1] = pairs
    return totals


@kernel
def _count_differences(
    values: NDArray[Any], inside: NDArray[np.bool_], gate: Gate, levels: Ramp, ramp: Ramp
) -> NDArray[np.uint32]:
    """Count the pairs' non-zero differences at each position of `ramp`."""
    rows, columns = values.shape
    size, x = int(ramp.top) + 1, np.empty(columns)
    counts, bins = np.zeros(size + _SPARE, np.uint32), np.empty(columns, np.uint32)
    for r in range(rows):
        read_line(values, inside, gate, levels, r, x)
        for c in range(columns - 2):
            d = abs(x[c + 2] - x[c])
            bins[c] = np.int32(position(ramp, d)) if d > 0 else size + c % _SPARE
        for c in range(columns - 2):
            counts[bins[c]] += 1
    return counts[:size]
