"""A curve that is given, not fitted."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._curve.curve import Curve
from .._data.region import Region
from .._mappings.curves import Function, Global, Table
from .._spec.options import Shared
from .._spec.parameters import Limits
from .declare import method


@method(
    "Apply a curve",
    rank=160,
    is_fixed=lambda own, options: own["curve"] is not None or options.in_range is not None,
)
def apply_curve(
    region: Region,
    *,
    curve: Annotated[
        Curve | Sequence[Sequence[float]] | None, Limits(0, none="Straight line")
    ] = None,
    **shared: Unpack[Shared],
) -> Global:
    """Map the values by a given curve, so that one value has the same grey in every image.

    Parameters
    ----------
    curve : Curve or sequence of (input, output), optional
        A curve, such as one that `fit` has made, or its points. By default it is the straight
        line over the image's range, which with an input window is a plain window.
    """
    if not isinstance(curve, Curve):
        return Table.linear(*region.nominal)
    return Function(partial(_from_origin, curve, float(region.origin)) if region.origin else curve)


def _from_origin(curve: Curve, origin: float, values: NDArray[Any]) -> NDArray[np.float64]:
    return curve(values + origin)
