"""Histogram stretching."""

from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._engine import Function, Region
from .._kernels.pixel import LinearMap
from .._spec.options import Shared
from .common import High, Low, Share, require_low_below_high
from .declare import method


@method(
    "Histogram stretching",
    rank=50,
    labels={"low": "Black at (%)", "high": "White at (%)"},
    color="value",
    check=require_low_below_high,
    presets={"Kim and Dong's tables": {"low": 0.1, "high": 99.9}},
)
def stretch(
    region: Region,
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

    Examples
    --------
    >>> cells, _ = heq.data.cells()
    >>> stretched = heq.stretch(cells[0], low=0.1, high=99.9)
    """
    histogram = region.histogram
    ends = [histogram.percentile(low), histogram.percentile(high)]
    if ends[0] == ends[1]:  # Nearly all pixels have one value, so the outermost ones must serve.
        ends = [0, histogram.levels[-1]]
    linear_map = region.linear
    cuts = histogram.values(ends)
    black, white = linear_map.positions(cuts).tolist()
    width = max(white - black, 1e-300)  # A vast window can round the two together.
    curve = partial(_stretched, linear_map, black, width, tail_slope)
    return Function(curve, cuts=cuts.tolist())


def _stretched(
    linear_map: LinearMap, black: float, width: float, tail_slope: float, values: NDArray[Any]
) -> NDArray[np.float64]:
    """The greys of `values`. `black` and `width` are on the scale of `linear_map`, from 0 to 1."""
    places = linear_map.positions(values)
    greys: NDArray[np.float64] = LinearMap(1.0, black, width, 1.0).positions(places)
    if tail_slope:
        greys = tail_slope * places + (1 - tail_slope) * greys
    return greys
