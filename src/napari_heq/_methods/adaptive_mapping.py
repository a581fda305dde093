"""Equalization of the logarithm of the counts, which merges few levels."""

from typing import Annotated, Literal, Unpack

import numpy as np
from numpy.typing import NDArray

from .._engine import Region, Table
from .._spec.options import Shared
from .._spec.parameters import Limits
from .declare import method


@method("Adaptive gray-level mapping", rank=90, labels={"beta": "Balance"})
def adaptive_mapping(
    region: Region,
    *,
    beta: Annotated[
        Literal["brightness", "entropy"] | float, Limits(0.01, 100, slider=(0.1, 10))
    ] = "brightness",
    **shared: Unpack[Shared],
) -> Table:
    """Equalize gently, by the logarithm of each level's count, so that little detail merges.

    Parameters
    ----------
    beta : "brightness", "entropy" or float
        The balance of dark and bright: smaller is brighter. "brightness" takes 0.8, 1.1 or
        1.5 for a dark, middling or bright image. "entropy" takes the value that keeps the
        most entropy in 8 bits, which on CT is very bright.

    References
    ----------
    Y. Zhu and C. Huang, "An Adaptive Histogram Equalization Algorithm on the Image Gray
    Level Mapping", 2012.
    """
    histogram, chosen = region.histogram, {}
    running = np.log1p(histogram.counts).cumsum()
    below, above = np.append(0, running[:-1]), running[-1] - running
    if isinstance(beta, str):
        by_entropy = beta == "entropy"
        beta = _by_entropy(below, above, histogram.counts) if by_entropy else _by_brightness(region)
        chosen["beta"] = beta
    return Table.through(histogram, below / (below + beta * above), chosen=chosen)


def _by_brightness(region: Region) -> float:
    linear = region.linear
    dark = region.sum(lambda x: 3 * linear.offsets(x) < linear.width)
    bright = region.sum(lambda x: 3 * linear.offsets(x) > 2 * linear.width)
    middle = region.histogram.total - dark - bright
    return 0.8 if dark > max(middle, bright) else 1.5 if bright > max(middle, dark) else 1.1


def _by_entropy(
    below: NDArray[np.float64], above: NDArray[np.float64], counts: NDArray[np.int64]
) -> float:
    entropies = {}
    for tenths in range(2, 51):
        y = below / (below + tenths / 10 * above)
        merged = np.bincount((255 * y + 0.5).astype(np.intp), counts)
        p = merged[merged > 0] / merged.sum()
        entropies[tenths] = -(p * np.log2(p)).sum()
    best = [tenths for tenths, h in entropies.items() if h >= max(entropies.values()) - 1e-9]
    return min(best, key=lambda tenths: (abs(tenths - 10), tenths)) / 10
