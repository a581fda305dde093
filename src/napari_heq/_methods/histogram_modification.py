"""Histogram modification: equalization blended with no change."""

from typing import Annotated, Any, Unpack

import numpy as np

from .._engine import Region, Table
from .._spec.options import Shared
from .._spec.parameters import Limits
from .common import High, Low, low_below_high
from .declare import method

_Weight = Annotated[float, Limits(0, 1000, slider=(0, 20))]


@method(
    "Histogram modification",
    rank=70,
    labels={"low": "Dark tail (%)", "high": "Bright tail (%)"},
    check=low_below_high,
    presets={"Kim and Dong's tables": {"uniformity": 9.0, "tail_weight": 0.0}},
)
def histogram_modification(
    region: Region,
    *,
    uniformity: _Weight = 1.0,
    tail_weight: _Weight = 2.0,
    low: Low = 1.0,
    high: High = 99.0,
    **shared: Unpack[Shared],
) -> Table:
    """Equalize a blend of the histogram and a flat one, with the tails pressed together.

    Parameters
    ----------
    uniformity : float
        The weight of the flat histogram. At 0 this is plain equalization, and at high
        values a linear map.
    tail_weight : float
        How hard the darkest and brightest values are pressed toward black and white.
    low : float
        The percentile at which the dark tail ends.
    high : float
        The percentile at which the bright tail starts.

    References
    ----------
    T. Arici, S. Dikbas and Y. Altunbasak, "A histogram modification framework and its
    application for image contrast enhancement", 2009, as Kim and Dong (2010) quote it.
    """
    histogram = region.histogram
    r = (1 + uniformity) / (1 + uniformity + tail_weight)
    first, last = histogram.levels.searchsorted([histogram.percentile(p) for p in (low, high)])
    p = histogram.counts / (histogram.total - histogram.counts[0])
    p[0] = 0
    p[:first] *= r
    p[last + 1 :] *= r
    g, u = p.cumsum(), region.u(histogram.levels)

    def flat(z: Any) -> Any:
        return r * z + (1 - r) * (np.minimum(np.maximum(z, u[first]), u[last]) - u[first])

    return Table.through(histogram, (g + uniformity * flat(u)) / (g[-1] + uniformity * flat(1)))
