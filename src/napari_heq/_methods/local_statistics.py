"""Enhancement by local statistics."""

import math
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.region import Region
from .._kernels.jit import kernel
from .._kernels.neighbours import window_sums
from .._kernels.pixel import Ramp
from .._mappings.mapping import Local
from .._spec.options import Shared
from .._spec.parameters import Limits
from .common import Gain, WindowSize
from .declare import method

_Factor = Annotated[float, Limits(0, 10, slider=(0, 2))]


def _k1_at_most_k2(own: dict[str, Any]) -> None:
    if own["k1"] > own["k2"]:
        raise ValueError(f"k1 is {own['k1']:g} and k2 is {own['k2']:g}. Give a k1 of at most k2.")


@method(
    "Local statistics",
    rank=140,
    reach=lambda own: own["size"] // 2,
    check=_k1_at_most_k2,
    presets={
        "paper": {"gain": 0.9, "k0": 1.2, "k1": 0.001, "k2": 0.1},
        "textbook": {"gain": 4.0, "k0": 0.4, "k1": 0.02, "k2": 0.4},
    },
)
def local_statistics(
    region: Region,
    *,
    gain: Gain = 2.5,
    k0: _Factor = 0.4,
    k1: _Factor = 0.0,
    k2: _Factor = 1.0,
    size: WindowSize = 3,
    **shared: Unpack[Shared],
) -> Local:
    """Brighten the pixels whose surroundings are dark and flat, such as shadows and lungs.

    Parameters
    ----------
    gain : float
        What a chosen pixel's brightness is multiplied by.
    k0 : float
        A window is dark if its mean is at most this times the image's.
    k1 : float
        A window's standard deviation must be at least this times the image's. Any value
        above 0 speckles smooth shadows.
    k2 : float
        A window is flat if its standard deviation is at most this times the image's.
    size : int
        The side of each pixel's window.

    References
    ----------
    M. A. Yousuf and M. R. H. Rakib, "An Effective Image Contrast Enhancement Method Using
    Global Histogram Equalization", 2011, after R. C. Gonzalez and R. E. Woods, "Digital
    Image Processing", 2002.
    """
    linear, n = region.linear, region.histogram.total
    mean = region.sum(linear.offsets) / n
    deviation = math.sqrt(region.sum(lambda x: (linear.offsets(x) - mean) ** 2) / n)
    limits = (k0 * mean, k1 * deviation, k2 * deviation)
    return Local(partial(_block, linear, size, gain, limits))


def _block(
    linear: Ramp, size: int, gain: float, limits: tuple[float, float, float], block: Block
) -> NDArray[np.float64]:
    y = linear.positions(block.values)
    _amplify(y, block.framed(linear, size // 2), size, gain, *limits)
    return y


@kernel
def _amplify(
    y: NDArray[np.float64],
    frame: NDArray[np.float64],
    size: int,
    gain: float,
    most_mean: float,
    least_deviation: float,
    most_deviation: float,
) -> None:
    sums, n = np.empty((3, y.shape[1])), size * size
    count, total, squares = sums[0], sums[1], sums[2]
    for r in range(y.shape[0]):
        window_sums(frame, r, size, sums)
        row = y[r]
        for c in range(row.size):
            spread = n * squares[c] - total[c] * total[c]  # exact for integers
            s = np.sqrt(spread if spread > 0 else 0.0) / n
            dark, flat = total[c] / n <= most_mean, (least_deviation <= s) & (s <= most_deviation)
            row[c] *= gain if (count[c] == n) & dark & flat else 1.0
