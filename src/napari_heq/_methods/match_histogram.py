"""Histogram matching."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._engine import Histogram, Region, Table
from .._kernels.pixel import Ramp
from .._spec.options import Shared
from .._spec.parameters import Limits
from .declare import method

_Shape = Literal["rayleigh", "exponential"]


@method(
    "Histogram matching",
    rank=150,
    takes_window=False,
    only_if={"spread": lambda own: isinstance(own["reference"], str)},
)
def match_histogram(
    region: Region,
    *,
    reference: _Shape | int | Mapping[Any, int] | ArrayLike = "rayleigh",
    spread: Annotated[float, Limits(0, 10, low_open=True, slider=(0.05, 10))] = 0.4,
    **shared: Unpack[Shared],
) -> Table:
    """Give the image the histogram of another, or of a distribution.

    Parameters
    ----------
    reference : "rayleigh", "exponential", int, dict or array_like
        A distribution, another image of any shape, or the index of a slice of this image,
        which evens out bleaching and flicker along a stack. {"T": 0} or {1: 0} also says on
        which axis. With an image or a slice, the result is in its units unless an output
        range is given.
    spread : float
        The distribution's scale, as a share of the output range. Raise it for a brighter
        result.

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", 2002.
    """
    histogram = region.histogram
    c = histogram.running / histogram.total
    if isinstance(target := reference, Histogram):  # which the driver has made of an image
        places = Ramp.over(target.low, target.high, 1).positions(target.values(target.levels))
        return Table.through(histogram, np.interp(c, target.running / target.total, places))
    # The inverse of 1 - exp(-t), cut off at y = 1, where t is y / spread or its square halved.
    spread = max(spread, 1e-100)
    top = 1 / spread if reference == "exponential" else 0.5 / spread**2
    t = -np.log1p(c[:-1] * np.expm1(-top))
    y = t / top if reference == "exponential" else np.sqrt(t / top)
    return Table.through(histogram, np.append(y, 1))
