"""Equalization of a histogram in which a pixel weighs as much as its local contrast."""

from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.histogram import MOST_LEVELS
from .._data.region import Region
from .._kernels.jit import kernel
from .._kernels.pixel import Ramp, position
from .._mappings.curves import Table
from .._spec.options import Shared
from .._spec.parameters import Limits
from .declare import method

_Floats = NDArray[np.float64]
_FRACTION = 2**36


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
    differences = partial(_differences, levels)
    if unit is None and region.dtype != np.uint8:
        unit = chosen["unit"] = _median(region, differences) / 6 / levels.scale or 1.0
    step = (unit or 1.0) * levels.scale
    integers = min(levels.top, 255 * step / levels.scale + 1) + 1 if histogram.exact else 0
    table = _weights(np.arange(int(integers), dtype=np.float64) * levels.scale, step, gamma)

    def count(block: Block) -> tuple[Any, NDArray[np.int64]]:
        totals = _weigh(block.values, block.remember(differences), levels, step, gamma, table)
        # As whole numbers, which add up to the same in any order.
        whole = np.floor(totals)
        return ..., np.stack([whole, np.round((totals - whole) * _FRACTION)]).astype(np.int64)

    whole, fraction = region.tally((2, int(levels.top) + 2), count)
    totals, pairs = (whole + fraction / _FRACTION)[histogram.levels], whole[-1]
    g = totals.cumsum() / max(pairs, 1)
    f = g + (1 - g[-1]) * region.u(histogram.levels)
    return Table.through(
        histogram, np.clip((f - tail / 100) / (1 - tail / 50), 0, 1), chosen=chosen
    )


def _differences(levels: Ramp, block: Block) -> _Floats:
    """Between the pixels two columns apart; NaN unless both are in the region."""
    x = block.framed(levels, 0)
    return np.abs(x[:, 2:] - x[:, :-2])


def _median(region: Region, differences: Any) -> float:
    """The lower median of the non-zero differences, or 0. Each pass narrows it 65,535-fold."""
    histogram = region.histogram
    top = histogram.ramp.top if histogram.exact else MOST_LEVELS - 1
    low, high = 0.0, histogram.ramp.width
    while True:
        ramp = Ramp.over(low, high, top)
        running = region.count(lambda block: block.remember(differences), ramp, above=0).cumsum()
        if not running[-1]:
            return 0.0
        level, width = running.searchsorted((running[-1] + 1) // 2), (high - low) / top
        low, high = low + level * width, low + (level + 1) * width
        if histogram.exact or width <= 1e-8 * low or width < 1e-200:
            return float(low)


@kernel
def _weight(difference: float, step: float, gamma: float) -> float:
    i = min(difference / step, 255.0) if difference else 0.0
    power = i ** (gamma + 1)
    return power / (power + 255 - i)


@kernel(brief=True)
def _weights(differences: _Floats, step: float, gamma: float) -> _Floats:
    weights = np.empty(differences.size)
    for i in range(weights.size):
        weights[i] = _weight(differences[i], step, gamma)
    return weights


@kernel
def _weigh(
    values: NDArray[Any],
    differences: _Floats,
    levels: Ramp,
    step: float,
    gamma: float,
    table: _Floats,
) -> _Floats:
    """The weight at each level, and then the number of pairs.

    For integers, `table` holds the weight of each difference, and its last serves all beyond.
    """
    totals, pairs = np.zeros(int(levels.top) + 2), 0
    level = np.empty(differences.shape[1], np.uint32)
    per_integer = 1 / levels.scale
    for r in range(values.shape[0]):
        right, row = values[r, 2:], differences[r]
        for c in range(row.size):
            level[c] = np.int32(position(levels, right[c]))
        for c in range(row.size):
            if row[c] == row[c]:
                pairs += 1
                if table.size:
                    totals[level[c]] += table[np.uint64(min(row[c] * per_integer, table.size - 1))]
                else:
                    totals[level[c]] += _weight(row[c], step, gamma)
    totals[-1] = pairs
    return totals
