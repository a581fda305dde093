"""Kernels for colour: from RGB to luma, and from enhanced luma back to RGB."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Finish


@kernel
def _positive(rgb: NDArray[Any], r: int, c: int) -> tuple[float, float, float]:
    red, green, blue = np.float64(rgb[r, c, 0]), np.float64(rgb[r, c, 1]), np.float64(rgb[r, c, 2])
    return max(float(red), 0.0), max(float(green), 0.0), max(float(blue), 0.0)


@kernel
def to_luma(rgb: NDArray[Any], luma: NDArray[np.float64]) -> bool:
    """Write BT.601 luma, NaN where a channel is not finite. Return whether all is grey."""
    grey = True
    for r in range(rgb.shape[0]):
        for c in range(rgb.shape[1]):
            red, green, blue = _positive(rgb, r, c)
            grey &= (red == green) & (blue == green)
            finite = np.isfinite(rgb[r, c, 0]) & np.isfinite(rgb[r, c, 1])
            finite &= np.isfinite(rgb[r, c, 2])
            # In this form a grey's luma is exactly its value.
            value = green + (0.299 * (red - green) + 0.114 * (blue - green))
            luma[r, c] = value if finite else np.nan
    return grey


@kernel
def recolour(
    rgb: NDArray[Any],
    old: NDArray[np.float64],
    new: NDArray[np.float64],
    finish: Finish,
    out: NDArray[Any],
) -> None:
    """Scale each colour from its `old` luma to its `new` one, fading it to fit the range."""
    low, high, rounding, _ = finish
    for r in range(rgb.shape[0]):
        for c in range(rgb.shape[1]):
            channels = _positive(rgb, r, c)
            was, luma = old[r, c], new[r, c]
            gain = 0.0
            if was > 0 and low < luma < high:
                if was < 1e-150:  # the gain would overflow. A power of two scales exactly.
                    up = 2.0**500
                    channels, was = (up * channels[0], up * channels[1], up * channels[2]), up * was
                gain = luma / was
                for channel in channels:
                    chroma = channel - was
                    if luma + gain * chroma > high:
                        gain = (high - luma) / chroma
                    elif luma + gain * chroma < low:
                        gain = (low - luma) / chroma
            for k in range(3):
                value = luma + gain * (channels[k] - was) if gain else luma
                value = min(max(value, low), high)
                out[r, c, k] = np.floor(value + rounding) if rounding else value
