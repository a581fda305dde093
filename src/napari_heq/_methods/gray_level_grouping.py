"""Gray-level grouping."""

from typing import Annotated, Unpack

import numpy as np
from numpy.typing import NDArray

from .._engine import Region, Table
from .._kernels.jit import kernel
from .._spec.options import Shared
from .._spec.parameters import Limits
from .declare import method

_MOST, _FEWEST = 256, 16  # fewer groups can win the search, and posterize a head CT
_GONE = 2**63 - 1  # more than any group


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
    n = counts.size
    before, after, starts = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    # A tournament: each node holds the lesser of its two children, so node 1 holds the least.
    # Leaf n + i is the group whose first level is i: its count, and then i in the last 16 bits.
    tree = np.empty(2 * n, np.int64)
    for i in range(n):
        before[i], after[i], starts[i], tree[n + i] = i - 1, i + 1, 0, counts[i] << 16 | i
    for node in range(n - 1, 0, -1):
        tree[node] = min(tree[2 * node], tree[2 * node + 1])
    for left in range(n - 1, 0, -1):
        lower = tree[1] & 0xFFFF
        upper = after[lower]
        if upper == n or (before[lower] >= 0 and tree[n + before[lower]] < tree[n + upper]):
            lower, upper = before[lower], lower
        starts[left], after[lower] = upper, after[upper]
        if after[upper] < n:
            before[after[upper]] = lower
        merged = tree[n + lower] + tree[n + upper] - upper
        for node, least in ((n + lower, merged), (n + upper, _GONE)):
            while node > 1:
                tree[node] = least
                node, least = node >> 1, min(least, tree[node ^ 1])
            tree[1] = least
    return starts


@kernel
def _best_count(starts: NDArray[np.int64], c: NDArray[np.float64]) -> int:
    """The number of groups whose curve has the largest mean distance between two pixels."""
    # A step up to level k parts the share c[k - 1] of the pixels from the rest.
    parted = np.empty(c.size + 1)
    parted[0] = parted[1] = 0.0
    for k in range(1, c.size):
        parted[k + 1] = parted[k] + c[k - 1] * (1 - c[k - 1])
    most = min(_MOST, c.size)
    distances, bounds = np.empty(most + 1), np.empty(most + 1, np.int64)
    best = -np.inf
    for n in range(1, most + 1):
        i = n - 1
        while i and bounds[i - 1] > starts[n - 1]:
            bounds[i] = bounds[i - 1]
            i -= 1
        bounds[i], bounds[n] = starts[n - 1], c.size
        z = 0.8 if bounds[1] == 1 else 0.0
        total = (1 / bounds[1] - z) * parted[2]  # the lowest level is pulled down to 0
        for i in range(n):
            total += (parted[bounds[i + 1]] - parted[bounds[i]]) / (bounds[i + 1] - bounds[i])
        distances[n] = total / (n - z)
        if n >= min(_FEWEST, most) and distances[n] > best:
            best = distances[n]
    n = most
    while distances[n] < best - 1e-12:
        n -= 1
    return n
