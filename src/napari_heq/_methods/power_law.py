"""The power law, or gamma correction."""

import math
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._engine import Function, Region
from .._kernels.pixel import Ramp
from .._spec.options import Shared
from .common import Gain, Gamma
from .declare import method


@method("Power law (gamma)", rank=60)
def power_law(
    region: Region, *, gamma: Gamma = None, gain: Gain = 1.0, **shared: Unpack[Shared]
) -> Function:
    """Raise the values, scaled to 0..1, to a power.

    Parameters
    ----------
    gamma : float, optional
        The exponent: below 1 brightens, above 1 darkens. By default it moves the mean part
        of the way to mid-grey.
    gain : float
        What the result is multiplied by.

    References
    ----------
    G. Kaur, P. Kaur and D. Kaur, "Image Enhancement using Improved Histogram Equalization",
    undated (2021 or later).
    """
    return fit_power_law(region, gamma, gain)


def fit_power_law(region: Region, gamma: float | None, gain: float) -> Function:
    """The curve, with a gamma of its own choice if none is given."""
    linear, chosen = region.linear, {}
    if gamma is None:
        mean = min(max(region.sum(linear.positions) / region.histogram.total, 1e-6), 1 - 1e-6)
        # Without the root the mean would go to mid-grey, which washes out CT and night scenes.
        gamma = min(max(math.sqrt(math.log(0.5) / math.log(mean)), 1 / 3), 3)
        chosen["gamma"] = gamma
    return Function(partial(_raised, linear, gamma, gain), chosen=chosen)


def _raised(linear: Ramp, gamma: float, gain: float, x: NDArray[Any]) -> NDArray[np.float64]:
    return np.minimum(gain * linear.positions(x) ** gamma, 1)
