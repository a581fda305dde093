"""The Gaussian blur of a histogram. SciPy has one too, but importing it delays the first click."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._curve.slopes import Floats

# The Gaussian is cut off at so many sigmas, or at the histogram's own length.
_REACH = 4


def blurred(bins: NDArray[np.number], sigma: float) -> Floats:
    """The `bins` blurred by a Gaussian of `sigma` bins, as if they were mirrored at both ends."""
    radius = min(round(_REACH * sigma), bins.size)
    mirrored = bins[::-1]
    before = mirrored[bins.size - radius :]
    extended = np.concatenate([before, bins, mirrored[:radius]], dtype=float)
    weights = _gaussian(sigma, radius)
    # Each row is the stretch of `extended` around one bin.
    windows = np.ndarray((bins.size, weights.size), float, extended, strides=2 * extended.strides)
    # `np.convolve` calls BLAS, whose last bit may depend on where an array lies in memory.
    sums: Floats = np.einsum("ij,j->i", windows, weights)
    return sums


@lru_cache(maxsize=8)
def _gaussian(sigma: float, radius: int) -> Floats:
    distances = np.arange(-radius, radius + 1.0)
    weights: Floats = np.exp(distances * distances * (-0.5 / sigma**2))
    weights /= weights.sum()
    return weights
