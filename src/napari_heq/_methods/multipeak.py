"""Multi-peak equalization: each peak of the histogram is equalized in its own place."""

import math
from typing import Annotated, Unpack

import numpy as np
from numpy.typing import NDArray

from .._engine import Region, Table
from .._kernels.jit import kernel
from .._spec.options import Shared
from .._spec.parameters import Limits
from .common import Share
from .declare import method

Smoothing = Annotated[float, Limits(0, 0.25)]


@method("Multi-peak equalization", rank=120)
def multipeak(
    region: Region,
    *,
    smoothing: Smoothing = 0.01,
    valley_depth: Share = 0.25,
    **shared: Unpack[Shared],
) -> Table:
    """Cut the histogram at its valleys, and equalize each peak within its own stretch.

    Parameters
    ----------
    smoothing : float
        How much the histogram is blurred before valleys are sought, as a share of its
        range. Raise it for fewer peaks.
    valley_depth : float
        How far a valley must fall below the lower of its two peaks, as a share of that
        peak. At 1 there is no cut, and the result is plain equalization.

    References
    ----------
    H. D. Cheng and X. J. Shi, "A simple and effective histogram equalization approach to
    image enhancement", 2004, after K. Wongsritong et al., "Contrast enhancement using
    multipeak histogram equalization with brightness preserving", 1998.
    """
    histogram = region.histogram
    y, cuts = _of_levels(histogram.levels, histogram.counts, smoothing, valley_depth)
    at = histogram.values(cuts / 65535 * histogram.levels[-1]).tolist()
    return Table.through(histogram, y, cuts=at)


@kernel(brief=True)
def _of_levels(
    levels: NDArray[np.int64], counts: NDArray[np.int64], smoothing: float, valley_depth: float
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    q, above_lowest = levels * 65535 // levels[-1], counts.copy()
    above_lowest[0] = 0
    cuts = find_valleys(q, above_lowest, max(smoothing, 1 / levels.size), valley_depth)
    return equalize_between(q, above_lowest, cuts), cuts


@kernel
def find_valleys(
    q: NDArray[np.int64], counts: NDArray[np.int64], smoothing: float, valley_depth: float
) -> NDArray[np.int64]:
    """Where to cut a histogram that has `counts` at the places `q`, from 0 to 65535."""
    cuts, found = np.empty(256, np.int64), 0
    s = _smoothed(_coarse(q, counts), 256 * smoothing)
    peak = valley = 0
    for j in range(1, 256):
        lower_peak = min(s[peak], s[j])
        if lower_peak >= 50_000 and s[valley] < (1 - valley_depth) * lower_peak:
            cuts[found] = 256 * valley + 128
            found += 1
            peak = valley = j
        elif s[j] > s[peak]:
            peak = valley = j
        elif s[j] < s[valley]:
            valley = j
    return cuts[:found]


@kernel
def equalize_between(
    q: NDArray[np.int64], counts: NDArray[np.int64], cuts: NDArray[np.int64]
) -> NDArray[np.float64]:
    """The `y` at each of `q`, when each segment between cuts is equalized onto itself."""
    y, first = np.empty(q.size), 0
    for segment in range(cuts.size + 1):
        start = cuts[segment - 1] if segment else 0
        end = cuts[segment] if segment < cuts.size else 65536
        last, total, running = first, 0, 0
        while last < q.size and q[last] < end:
            total += counts[last]
            last += 1
        for i in range(first, last):
            running += counts[i]
            y[i] = (start + (end - start) * (running / max(total, 1))) / 65536
        first = last
    return y


@kernel
def _coarse(q: NDArray[np.int64], counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """256 bins, as differences of the interpolated running sum: sparse levels leave no comb."""
    sums, edge = np.empty(257), 0
    running, last_q, last_sum = 0, -1, 0.0
    for i in range(q.size):
        if counts[i]:
            here = running + counts[i] / 2
            while edge <= 256 and 65535 * edge <= 256 * q[i]:
                along = (65535 * edge / 256 - last_q) / (q[i] - last_q) if running else 1.0
                sums[edge] = last_sum + (here - last_sum) * along
                edge += 1
            running, last_q, last_sum = running + counts[i], q[i], here
    bins = np.empty(256)
    for j in range(256):  # loops compile far quicker than expressions on arrays
        bins[j] = (sums[j + 1] if j + 1 < edge else last_sum) - (sums[j] if j < edge else last_sum)
    return bins


@kernel
def _smoothed(bins: NDArray[np.float64], sigma: float) -> NDArray[np.float64]:
    """`bins` under a Gaussian, with mirrored ends, in whole millionths of the highest."""
    radius, s = math.ceil(4 * sigma), np.zeros(256)
    for shift in range(-radius, radius + 1):
        weight = math.exp(-0.5 * (shift / sigma) ** 2)
        for j in range(256):
            mirrored = (j + shift) & 511
            s[j] += weight * bins[min(mirrored, 511 - mirrored)]
    highest = 1e-100
    for j in range(256):
        highest = s[j] if s[j] > highest else highest
    for j in range(256):
        s[j] = np.floor(s[j] * (1e6 / highest) + 0.5)
    return s
