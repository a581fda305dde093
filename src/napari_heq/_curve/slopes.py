"""Bounds on a curve's slope. A curve is cut into pieces, and each piece has a rise in grey."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A piece with no weight gets this share of the greatest, so that it can still rise once all the
# other pieces are at their bound.
_LEAST_WEIGHT = 1e-9


def bounded_rises(weights: Floats, least: Floats, most: Floats) -> Floats:
    """Share a total rise of 1 among the pieces, in proportion to `weights` as far as bounds allow.

    The result is `clip(factor * weights, least, most)`, for the factor that makes its sum 1.
    If `most` adds up to less than 1, every piece is at its upper bound.
    """
    weights = np.maximum(weights / weights.max(), _LEAST_WEIGHT)

    # As the factor grows, each piece first leaves its lower bound and later meets its upper one.
    # Between two such events the sum grows linearly, by the weights of the pieces that are free.
    events = np.concatenate([least / weights, most / weights])
    order = events.argsort()
    factors = events[order]
    free_weight = np.concatenate([weights, -weights])[order].cumsum()
    sums = least.sum() + heights(np.maximum(free_weight[:-1], 0) * (factors[1:] - factors[:-1]))

    factor = np.interp(1, sums, factors)
    rises: Floats = np.minimum(np.maximum(factor * weights, least), most)
    if most.sum() > 1:
        rises /= rises.sum()  # This removes only the rounding error.
    return rises


def heights(rises: Floats) -> Floats:
    """The curve's height at each end of a piece: 0, and then the running sum of `rises`."""
    running = np.zeros(rises.size + 1)
    rises.cumsum(out=running[1:])
    return running


def even_steps(first: float, last: float, steps: int) -> Floats:
    """Do what `np.linspace(first, last, steps + 1)` does, in a third of its time."""
    ends = np.arange(steps + 1.0)
    ends *= (last - first) / steps
    ends += first
    ends[-1] = last
    return ends
