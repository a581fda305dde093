"""Equalization of a histogram in which a pixel weighs as much as its local contrast."""

from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.histogram import MOST_LEVELS
from .._data.region import Region
from .._kernels.jit import kernel
from .._kernels.neighbours import read_line
from .._kernels.pixel import Gate, Ramp, near_position, position
from .._mappings.curves import Table
from .._spec.options import Shared
from .._spec.parameters import Limits
from .declare import method

_Floats = NDArray[np.float64]
_FRACTION = 2**36
# What does not count goes to these bins in turn. With only one, each sum would wait for the last.
_SPARE = 4


@method(
    "Weighted histogram",
    rank=80,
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
        integers = int(min(levels.top, 255 * step / levels.scale + 1) + 1)
        table = _weights(integers, levels.scale, step, gamma)
    else:
        table = np.empty(0)

    count = partial(_weighed, levels, step, gamma, table)
    whole, fraction = region.tally((2, int(levels.top) + 2), count)
    totals, pairs = whole[histogram.levels] + fraction[histogram.levels] / _FRACTION, int(whole[-1])
    g = totals.cumsum() / max(pairs, 1)
    f = g + (1 - g[-1]) * region.u(histogram.levels)
    return Table.through(
        histogram, np.clip((f - tail / 100) / (1 - tail / 50), 0, 1), chosen=chosen
    )


def _weighed(
    levels: Ramp, step: float, gamma: float, table: _Floats, block: Block
) -> tuple[Any, NDArray[np.int64]]:
    return ..., _weigh(block.values, block.inside, block.gate, levels, step, gamma, table)


def _median_difference(region: Region) -> float:
    """The lower median of the non-zero differences, or 0. Each pass narrows it 65,535-fold."""
    levels, exact = region.histogram.ramp, region.histogram.exact
    top = int(levels.top) if exact else MOST_LEVELS - 1
    low, high = 0.0, levels.width
    while True:
        count = partial(_differences, levels, Ramp.over(low, high, top), exact)
        running = region.tally((top + 1,), count).cumsum()
        if not running[-1]:
            return 0.0
        level, width = running.searchsorted((running[-1] + 1) // 2), (high - low) / top
        low, high = low + level * width, low + (level + 1) * width
        if exact or width <= 1e-8 * low or width < 1e-200:
            return float(low)


def _differences(levels: Ramp, ramp: Ramp, exact: bool, block: Block) -> tuple[Any, NDArray[Any]]:
    return ..., _count_differences(block.values, block.inside, block.gate, levels, ramp, exact)


@kernel
def _count_differences(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    levels: Ramp,
    ramp: Ramp,
    exact: bool,
) -> NDArray[np.uint32]:
    """Count the non-zero differences, of pixels two columns apart, at each position of `ramp`."""
    rows, columns = values.shape
    size = int(ramp.top) + 1
    counts, bins = np.zeros(size + _SPARE, np.uint32), np.empty(columns, np.uint32)
    x = np.empty(columns + 4)  # column c is at c + 2
    for r in range(rows):
        read_line(values, inside, gate, levels, r, x)
        for c in range(columns):
            d = abs(x[c + 2] - x[c])
            place = near_position(ramp, d) if exact else position(ramp, d)  # the same, if exact
            bins[c] = np.int32(place) if d > 0 else size + c % _SPARE
        for c in range(columns):
            counts[bins[c]] += 1
    return counts[:size]


@kernel
def _weight(difference: float, step: float, gamma: float) -> float:
    i = min(difference / step, 255.0) if difference else 0.0
    power = i ** (gamma + 1)
    return power / (power + 255 - i)


@kernel(brief=True)
def _weights(integers: int, scale: float, step: float, gamma: float) -> _Floats:
    weights = np.empty(integers)
    for i in range(integers):
        weights[i] = _weight(i * scale, step, gamma)
    return weights


@kernel
def _weigh(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    levels: Ramp,
    step: float,
    gamma: float,
    table: _Floats,
) -> NDArray[np.int64]:
    """The weight at each level, and then the number of pairs.

    Row 0 has the whole parts and row 1 the fractions, as integers, which add up in any order.
    For integers, `table` holds the weight of each difference, and its last serves all beyond.
    """
    rows, columns = values.shape
    size, per_integer, last, pairs = int(levels.top) + 1, 1 / levels.scale, table.size - 1.0, 0
    totals, x = np.zeros(size + _SPARE), np.empty(columns + 4)  # column c is at c + 2
    level, entry = np.empty(columns, np.uint32), np.empty(columns, np.uint32)
    for r in range(rows):
        read_line(values, inside, gate, levels, r, x)
        if table.size:
            for c in range(columns):
                right, d = x[c + 2] * per_integer, abs(x[c + 2] - x[c]) * per_integer
                counts = (d == d) & (right >= 0) & (right <= levels.top)
                level[c] = np.int32(right) if counts else size + c % _SPARE
                entry[c] = np.int32(d if d < last else last)
                pairs += counts
            for c in range(columns):
                totals[level[c]] += table[entry[c]]
        else:
            for c in range(columns):
                d = abs(x[c + 2] - x[c])
                if d == d:
                    totals[np.uint32(position(levels, values[r, c]))] += _weight(d, step, gamma)
                    pairs += 1
    totals[size] = pairs
    parts = np.empty((2, size + 1), np.int64)
    for k in range(size + 1):
        parts[0, k] = np.floor(totals[k])
        parts[1, k] = np.rint((totals[k] - parts[0, k]) * _FRACTION)
    return parts
