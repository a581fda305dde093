"""Kernels for colour: from RGB to brightness, and from enhanced brightness back to RGB.

They index flat arrays and choose without a branch, so that they vectorize.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import helper, kernel
from .pixel import Finish


@kernel
def to_brightness(rgb: NDArray[Any], by_value: bool, out: NDArray[np.float64]) -> bool:
    """Write BT.601 luma, or `by_value` the brightest channel. Return whether all is grey.

    It is NaN where a channel is not finite.
    """
    flat, result, grey = rgb.reshape(-1), out.reshape(-1), True
    for i in range(result.size):
        r, g, b = np.float64(flat[3 * i]), np.float64(flat[3 * i + 1]), np.float64(flat[3 * i + 2])
        red, green, blue = 0.0 if r < 0 else r, 0.0 if g < 0 else g, 0.0 if b < 0 else b
        grey &= (red == green) & (blue == green)
        # In this form a grey's luma is exactly its value.
        value = green + (0.299 * (red - green) + 0.114 * (blue - green))
        most = red if red > green else green
        value = (most if most > blue else blue) if by_value else value
        result[i] = value if (r - r) + (g - g) + (b - b) == 0 else np.nan
    return grey


@kernel
def recolour(
    rgb: NDArray[Any],
    old: NDArray[np.float64],
    new: NDArray[np.float64],
    finish: Finish,
    out: NDArray[Any],
) -> None:
    """Scale each colour from its `old` brightness to its `new` one, fading it to fit the range."""
    low, high, rounding, _ = finish
    flat, result, olds, news = rgb.reshape(-1), out.reshape(-1), old.reshape(-1), new.reshape(-1)
    for i in range(olds.size):
        # The gain of a tiny luma would overflow. A power of two scales exactly.
        luma, up = news[i], 2.0**500 if olds[i] < 1e-150 else 1.0
        r, g, b = float(flat[3 * i]), float(flat[3 * i + 1]), float(flat[3 * i + 2])
        r, g, b, was = r if r > 0 else 0.0, g if g > 0 else 0.0, b if b > 0 else 0.0, up * olds[i]
        r, g, b = up * r - was, up * g - was, up * b - was
        most, least = r if r > g else g, r if r < g else g
        most, least = most if most > b else b, least if least < b else b
        gain = luma / was
        gain = (high - luma) / most if luma + gain * most > high else gain
        gain = (low - luma) / least if luma + gain * least < low else gain
        scaled = (was > 0) & (low < luma) & ((luma < high) | (most == 0)) & (gain != 0)
        result[3 * i] = _clipped(luma + gain * r if scaled else luma, low, high, rounding)
        result[3 * i + 1] = _clipped(luma + gain * g if scaled else luma, low, high, rounding)
        result[3 * i + 2] = _clipped(luma + gain * b if scaled else luma, low, high, rounding)


@helper
def _clipped(value: float, low: float, high: float, rounding: float) -> float:
    value = low if value < low else value
    value = high if value > high else value
    return np.floor(value + rounding) if rounding else value
