"""Stray values, such as a hot pixel, that would stretch the range and flatten the rest."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.levels import count_at_ends
from ..pixels.block import Block
from ..statistics.histogram import Histogram

_FEWEST_PIXELS = 16
_GAP = 4  # a stray lies beyond a gap of this many times the width of the rest


def span_without_strays(
    histogram: Histogram, reduce: Callable[[Callable[[Block], Any], Callable[[Any, Any], Any]], Any]
) -> tuple[float, float] | None:
    """The range of the values that are not strays, or `None` if there is no stray.

    `reduce` is the region's. It reads the pixels only if the histogram leaves doubt.
    """
    total = histogram.total
    if total < _FEWEST_PIXELS or leaves_no_gap(histogram):
        return None
    tail = _tail(total)
    ends = reduce(
        lambda block: _both_ends(block.counted(), tail),
        lambda some, more: _both_ends(np.concatenate([some, more]), tail),
    )
    ends = np.sort(ends)
    downward, upward = ends[:tail][::-1].tolist(), ends[-tail:].tolist()
    low, high = downward[0], upward[0]
    if low == high:
        return None
    for value in upward:
        if value - high > _GAP * (high - low):
            break
        high = value
    for value in downward:
        if low - value > _GAP * (high - low):
            break
        low = value
    return None if (low, high) == (downward[-1], upward[-1]) else (float(low), float(high))


def leaves_no_gap(histogram: Histogram) -> Any:
    """Whether the core of a histogram, or of each of its rows, leaves no room for a stray."""
    tail = _tail(histogram.total)
    first, last = histogram.level_of(tail), histogram.level_of(histogram.total - tail + 1)
    return (_GAP + 1) * (last - first - 1) >= histogram.last(histogram.levels)


def rules_out_strays(
    values: NDArray[Any], pad: float, low: float, high: float, most_pixels: int
) -> bool:
    """Whether a few rows show the same, of an unmasked region from `low` to `high`."""
    core = (high - low) / (_GAP + 1)
    return count_at_ends(values, low + core, low + 2 * core + 1, pad, _tail(most_pixels))


def _tail(pixels: Any) -> Any:
    """The span starts from the pixels that are this far from either end."""
    share = -(-pixels // 10_000)
    return 1 + (max(3, share) if isinstance(share, int) else np.maximum(3, share))


def _both_ends(values: NDArray[Any], count: int) -> NDArray[Any]:
    if values.size <= 2 * count:
        return values
    lowest = np.partition(values, count - 1)[:count]
    return np.concatenate([lowest, np.partition(values, -count)[-count:]])
