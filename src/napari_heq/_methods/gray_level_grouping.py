"""Gray-level grouping."""

import heapq
from typing import Annotated, Unpack

import numpy as np
from numpy.typing import NDArray

from .._data.region import Region
from .._kernels.jit import kernel
from .._mappings.curves import Table
from .._spec.options import Shared
from .._spec.parameters import Limits
from .declare import method

_MOST, _FEWEST = 256, 16  # fewer groups can win the search, and posterize a head CT


@method("Gray-level grouping", rank=110)
def gray_level_grouping(
    region: Region,
    *,
    groups: Annotated[int | None, Limits(2, _MOST)] = None,
    **shared: Unpack[Shared],
) -> Table:
    """Merge sparse levels into groups, and give each group an equal part of the range.

    Parameters
    ----------
    groups : int, optional
        The number of groups. By default it is the one, from 16 to 256, that sets the
        pixels farthest apart.

    References
    ----------
    Z. Chen, B. R. Abidi, D. L. Page and M. A. Abidi, "Gray-level grouping (GLG): an
    automatic method for optimized image contrast enhancement, Part I: the basic method", 2006.
    """
    histogram, chosen = region.histogram, {}
    starts = _starts_by_survival(histogram.counts)
    if groups is None:
        groups = chosen["groups"] = _best_count(starts, histogram.running / histogram.total)
    bounds = np.append(np.sort(starts[:groups]), starts.size)
    sizes = np.diff(bounds)
    z = 0.8 if sizes[0] == 1 else 0.0
    # The j-th of the m levels in group i is at i - 1 + j / m.
    place = np.interp(np.arange(1, starts.size + 1), bounds, np.arange(bounds.size))
    y = (place - z) / (sizes.size - z)
    y[0] = 0
    return Table.through(histogram, y, chosen=chosen)


@kernel
def _starts_by_survival(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Merge the smallest group with its smaller neighbour, until one is left.

    Returns the levels' indices in such an order that the first n start the last n groups.
    """
    n, counts = counts.size, counts.copy()
    before, after, starts = np.arange(-1, n - 1), np.arange(1, n + 1), np.zeros(n, np.int64)
    heap = [counts[i] << 16 | i for i in range(n)]  # a group goes by its first level's index
    heapq.heapify(heap)
    for left in range(n - 1, 0, -1):
        entry = heapq.heappop(heap)
        while counts[entry & 0xFFFF] != entry >> 16:  # it has been merged since
            entry = heapq.heappop(heap)
        lower = entry & 0xFFFF
        upper = after[lower]
        if upper == n or (before[lower] >= 0 and counts[before[lower]] <= counts[upper]):
            lower, upper = before[lower], lower
        counts[lower] += counts[upper]
        counts[upper], starts[left], after[lower] = 0, upper, after[upper]
        if after[upper] < n:
            before[after[upper]] = lower
        heapq.heappush(heap, counts[lower] << 16 | lower)
    return starts


@kernel
def _best_count(starts: NDArray[np.int64], c: NDArray[np.float64]) -> int:
    """The number of groups whose curve has the largest mean distance between two pixels."""
    # A step up to level k parts the share c[k - 1] of the pixels from the rest.
    parted = np.zeros(c.size + 1)
    for k in range(1, c.size):
        parted[k + 1] = parted[k] + c[k - 1] * (1 - c[k - 1])
    most = min(_MOST, c.size)
    distances, bounds = np.zeros(most + 1), np.full(most + 1, c.size)
    for n in range(1, most + 1):
        i = n - 1
        while i and bounds[i - 1] > starts[n - 1]:
            bounds[i] = bounds[i - 1]
            i -= 1
        bounds[i] = starts[n - 1]
        z = 0.8 if bounds[1] == 1 else 0.0
        total = (1 / bounds[1] - z) * parted[2]  # the lowest level is pulled down to 0
        for i in range(n):
            total += (parted[bounds[i + 1]] - parted[bounds[i]]) / (bounds[i + 1] - bounds[i])
        distances[n] = total / (n - z)
    best, n = distances[min(_FEWEST, most) :].max(), most
    while distances[n] < best - 1e-12:
        n -= 1
    return n
