"""From a curve for the bulk of the pixels to a table in which the rest keep their order."""

import math
from typing import Any

import numpy as np

from .._engine import Region, Table
from .._kernels.casting import FLOAT_MAX
from .._kernels.pixel import Ramp
from .values import Floats, Knots, Values

_ABOVE, _BELOW = 0.04, 0.005  # the most of the output range for each tail
_FARTHEST = 512  # that a tail reaches, in widths of the bulk
_UNSEEN = 32  # that it reaches where not every plane has been counted
_ENTRIES, _MOST_ENTRIES = 1024, 65_535  # of the table: across the bulk, and in all


def with_tails(curve: Knots, values: Values, region: Region, **found: Any) -> Table:
    """The table of `curve`, which rises on by the logarithm to the lowest and highest value."""
    first, last = curve.u[[0, -1]].tolist()
    width = last - first
    with np.errstate(over="ignore"):
        lowest, highest = values.u_of(region.outermost).tolist()
    if region.survey.sampled:
        lowest, highest = min(lowest, first - width), max(highest, last + _UNSEEN * width)
    below = min(max(first - lowest, 0) / width, _FARTHEST / 8)
    above = min(max(highest - last, 0) / width, _FARTHEST)

    ends = (values.value_of(u) for u in (first - below * width, last + above * width))
    low, high = (min(max(end, -FLOAT_MAX), FLOAT_MAX) for end in ends)
    entries = min(math.ceil(_ENTRIES * (1 + below + above)), _MOST_ENTRIES)
    if region.whole and high - low < entries - 2:  # an entry for each value is exact
        low, high = math.floor(low + 1e-6), math.ceil(high - 1e-6)
        entries = high - low
    u = np.linspace(values.u_of(low), values.u_of(high), entries + 1)

    under, over = _BELOW * _used(below), _ABOVE * _used(above)
    y = under + (1 - under - over) * curve.at(u)
    if below:
        y -= under * _by_logarithm(first - u, width, below * width)
    if above:
        y += over * _by_logarithm(u - last, width, above * width)
    # If the bulk stays dark, a few bright pixels share all the range above it.
    top = max(float(values.quantiles(0.9999)), first)
    if top < last:
        grey, beyond = np.interp(top, u, y), slice(u.searchsorted(top), None)
        rising = grey + (1 - grey) * _by_logarithm(u[beyond] - top, width, u[-1] - top)
        y[beyond] = np.minimum(y[beyond], rising)
    y = np.clip(y, 0, 1)
    return Table(Ramp.over(low, high, entries), np.append(y, y[-1]), **found)


def _used(length: float) -> float:
    """How much of its room a tail takes. A short one takes little, so one pixel changes little."""
    return min(math.log2(1 + length) / 2, 1)


def _by_logarithm(distances: Floats, scale: float, farthest: float) -> Floats:
    """From 0 at no distance to 1 at the `farthest`."""
    return np.log1p(np.maximum(distances, 0) / scale) / math.log1p(farthest / scale)
