"""Bi-histogram equalization, which keeps the mean brightness nearly as it is."""

from typing import Annotated, Literal, Unpack

import numpy as np
from numpy.typing import NDArray

from .._engine import Region, Table
from .._spec.options import Shared
from .._spec.parameters import Limits
from .declare import method


@method("Bi-histogram equalization", rank=100)
def bi_histogram(
    region: Region,
    *,
    split: Literal["mean", "median", "min_error"] = "mean",
    depth: Annotated[int, Limits(1, 8)] = 1,
    **shared: Unpack[Shared],
) -> Table:
    """Split the histogram, and equalize each part on its own side, to keep the brightness.

    Parameters
    ----------
    split : {"mean", "median", "min_error"}
        Where to split: at the mean (BBHE), at the median (DSIHE), or where the mean
        brightness changes least (MMBEBHE).
    depth : int
        How often each part is split again. More parts change the image less.

    References
    ----------
    Y.-T. Kim, "Contrast enhancement using brightness preserving bi-histogram
    equalization", 1997. Y. Wang, Q. Chen and B. Zhang, "Image enhancement based on equal
    area dualistic sub-image histogram equalization method", 1999. S.-D. Chen and
    A. R. Ramli, "Minimum mean brightness error bi-histogram equalization in contrast
    enhancement", 2003.
    """
    histogram = region.histogram
    y, cuts = np.empty(histogram.levels.size), []

    def equalize_part(first: int, end: int, y0: float, y1: float, rounds: int) -> None:
        k, h = histogram.levels[first:end], histogram.counts[first:end]
        running = histogram.running[first:end] - (histogram.running[first] - h[0])
        if rounds == 0 or k.size == 1:
            y[first:end] = y0 + (y1 - y0) * (running / running[-1])
            return
        if split == "mean":
            level = k @ h // running[-1]
        elif split == "median":
            level = k[running.searchsorted((running[-1] + 1) // 2)]
        else:
            level = _least_error(k, h, region.u(np.arange(k[0], k[-1] + 1)), y0, y1)
        level = min(level, k[-1] - 1)
        middle = first + int(k.searchsorted(level, side="right"))
        top, bottom = region.u([level, level + 1])
        equalize_part(first, middle, y0, top, rounds - 1)
        cuts.append(level)
        equalize_part(middle, end, bottom, y1, rounds - 1)

    equalize_part(0, y.size, 0.0, 1.0, depth)
    return Table.through(histogram, y, cuts=histogram.values(cuts).tolist())


def _least_error(
    k: NDArray[np.int64], h: NDArray[np.int64], u: NDArray[np.float64], y0: float, y1: float
) -> int:
    """The split that moves the part's mean least. `u` has every level from the part's first."""
    counts = np.zeros(u.size)
    counts[k - k[0]] = h
    total = counts.sum()
    lower, lower_squares = counts.cumsum()[:-1], (counts**2).cumsum()[:-1]
    upper, upper_squares = total - lower, (counts[::-1] ** 2).cumsum()[-2::-1]
    # The mean rank of n equalized pixels is (1 + sum(h^2) / n^2) / 2, so no split is tried out.
    sums = lower * (y0 + (u[:-1] - y0) * (1 + lower_squares / lower**2) / 2)
    sums += upper * (u[1:] + (y1 - u[1:]) * (1 + upper_squares / upper**2) / 2)
    errors = abs(sums - (counts * u).sum()) / total
    return int(k[0] + np.argmax(errors <= errors.min() + 1e-12))
