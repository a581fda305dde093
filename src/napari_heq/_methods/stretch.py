"""Histogram stretching."""

from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from .._data.region import Region
from .._mappings.curves import Function
from .._spec.options import Shared
from .common import High, Low, Share, low_below_high
from .declare import method


@method(
    "Histogram stretching",
    check=low_below_high,
    presets={"Kim and Dong's tables": {"low": 0.1, "high": 99.9}},
)
def stretch(
    image: Region,
    *,
    low: Low = 1.0,
    high: High = 99.0,
    tail_slope: Share = 0.0,
    **shared: Unpack[Shared],
) -> Function:
    """Map the values between two percentiles linearly onto the output range.

    Parameters
    ----------
    low : float
        The percentile that becomes black.
    high : float
        The percentile that becomes white.
    tail_slope : float
        The contrast that is left beyond the two. At 0 those values are clipped, and at 1
        nothing is stretched.

    References
    ----------
    Y.-R. Kim and S.-S. Dong, "Weight based Histogram Modification for Contrast
    Enhancement", 2010.
    """
    histogram = image.histogram
    ends = [histogram.percentile(low), histogram.percentile(high)]
    if ends[0] == ends[1]:
        ends = [0, histogram.levels[-1]]
    image.cuts = histogram.values(ends).tolist()
    black, white = image.u(ends)
    width = max(white - black, 1e-300)  # a vast window can round the two together
    return Function(image.linear, partial(_stretched, black, width, tail_slope))


def _stretched(
    black: float, width: float, tail_slope: float, u: NDArray[np.float64]
) -> NDArray[np.float64]:
    return tail_slope * u + (1 - tail_slope) * np.clip((u - black) / width, 0, 1)
