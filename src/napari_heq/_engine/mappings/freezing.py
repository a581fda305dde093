"""From a global method's mapping to the public `Curve` that gives the same greys."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._curve.curve import Curve
from ..statistics.region import Region
from .curves import Global

_Floats = NDArray[np.float64]
# Sampling and thinning may each be this far off, which keeps the curve within 1/10,000.
_SLACK = 3e-5
_EXACT = 4e-16  # for the integers that occur: no rounding of the output can tell the difference
_MOST_ROUNDS = 48


def as_curve(mapping: Global, region: Region) -> Curve:
    """The curve of `mapping` over the nominal range of `region`, with as few points as serve."""
    histogram, (low, high) = region.histogram, region.nominal
    used = histogram.values(histogram.levels)

    def at(x: _Floats) -> _Floats:
        return np.clip(mapping.at(x), 0, 1)

    x = _sampled(at, np.unique([low, *used, high]), region)
    y = np.maximum.accumulate(at(x))  # its last bit may waver
    kept = _needed(x, y, np.where(np.isin(x, used) & histogram.exact, _EXACT, _SLACK))
    x, y = x[kept], y[kept]
    if region.window:  # what lies beyond goes to the ends, however near it is
        gap = max(min((high / 2 - low / 2) * 2e-6, 0.5), *np.spacing(np.abs([low, high])))
        wanted = np.concatenate([[y[0] > 0], np.ones(x.size, bool), [y[-1] < 1]])
        x, y = np.array([low - gap, *x, high + gap])[wanted], np.array([0, *y, 1])[wanted]
    inputs, first = np.unique(x + float(region.origin), return_index=True)
    if inputs.size < x.size and abs(region.origin) >= 2**52:
        raise ValueError(
            "The values are too large for a curve, whose float64 inputs cannot tell them apart. "
            f"Subtract {region.origin} from the images first."
        )
    return Curve(inputs, y[first])


def _sampled(at: Callable[[_Floats], _Floats], x: _Floats, region: Region) -> _Floats:
    """`x`, and points between, until the curve hardly rises across any gap that a pixel fits in.

    The curve never falls, so a straight line across such a gap cannot be far from it.
    """
    found, starts, ends = [x], x[:-1], x[1:]
    while starts.size:
        middles = starts / 2 + ends / 2
        if region.whole:
            middles = np.round(middles)
        elif region.dtype.kind == "f" and region.dtype.itemsize <= 4 and not region.colour:
            with np.errstate(over="ignore"):
                middles = middles.astype(np.float32).astype(np.float64)
        split = (at(ends) - at(starts) > _SLACK) & (starts < middles) & (middles < ends)
        found.append(middles := middles[split])
        starts, ends = np.append(starts[split], middles), np.append(middles, ends[split])
    return np.unique(np.concatenate(found))


def _needed(x: _Floats, y: _Floats, slack: _Floats) -> NDArray[np.bool_]:
    """The points whose lines pass every other within its `slack` (Douglas and Peucker, 1973)."""
    kept = np.zeros(x.size, bool)
    kept[[0, -1]] = True
    for round_ in range(x.size):
        off = abs(Curve(x[kept], y[kept])(x) - y) / slack
        if not (off > 1).any():
            break
        worst = np.maximum.reduceat(off, np.flatnonzero(kept))[kept.cumsum() - 1]
        # An even zigzag would give up one point a round, so in the end all that are off stay.
        kept |= (off > 1) & ((off == worst) | (round_ >= _MOST_ROUNDS))
    return kept
