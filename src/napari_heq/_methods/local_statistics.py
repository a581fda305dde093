"""Enhancement by local statistics."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._engine import Block, Mapping, Region
from .._kernels.jit import kernel
from .._kernels.neighbours import read_line, window_sums
from .._kernels.pixel import Finish, Gate, Ramp, finished, position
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
    labels={"k0": "Darker than", "k1": "Least detail", "k2": "Most detail", "size": "Window size"},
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
) -> Mapping:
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
    # The limits of a window's mean and deviation, as those of its sums: no pixel takes a root.
    area, most_mean, least, most = size * size, k0 * mean, k1 * deviation, k2 * deviation
    limits = (
        _last(lambda total: total / area <= most_mean, most_mean * area),
        _last(lambda spread: math.sqrt(spread) / area < least, (least * area) ** 2),
        _last(lambda spread: math.sqrt(spread) / area <= most, (most * area) ** 2),
    )
    return _Amplified(linear, size, gain, limits)


def _last(holds: Callable[[float], bool], near: float) -> float:
    """The highest number from 0 up for which `holds`, or one below 0. It must be very `near`."""
    while holds(near):
        near = math.nextafter(near, math.inf)
    while near >= 0 and not holds(near):
        near = math.nextafter(near, -math.inf)
    return near


@dataclass(eq=False)
class _Amplified(Mapping):
    """The straight line, times `gain` where a pixel's window is within `limits`."""

    linear: Ramp
    size: int
    gain: float
    limits: tuple[float, float, float]

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        wide, rule = block.widened(), (self.linear, self.size, self.gain, self.limits)
        _amplify(wide.values, wide.inside, block.gate, block.own.start, *rule, finish, out)


@kernel
def _amplify(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    start: int,
    linear: Ramp,
    size: int,
    gain: float,
    limits: tuple[float, float, float],
    finish: Finish,
    out: NDArray[Any],
) -> None:
    """Paint the rows from `start`. A window that leaves the region sums to NaN, so is not dark."""
    (rows, columns), reach = out.shape, size // 2
    most_total, too_little_spread, most_spread = limits
    ring, squared = np.empty((size, columns + size - 1)), np.empty((size, columns + size - 1))
    total, squares, y = np.empty(columns), np.empty(columns), np.empty(columns)
    for r in range(start - reach, start + rows + reach):
        line, square = ring[r % size], squared[r % size]
        read_line(values, inside, gate, linear, r, line)
        for c in range(line.size):
            square[c] = line[c] * line[c]
        if r < start + reach:
            continue
        window_sums(ring, r - size + 1, total)
        window_sums(squared, r - size + 1, squares)
        row, result = values[r - reach], out[r - reach - start]
        for c in range(columns):
            spread = size * size * squares[c] - total[c] * total[c]  # exact for integers
            spread = spread if spread > 0 else 0.0
            dark, flat = (
                total[c] <= most_total,
                (too_little_spread < spread) & (spread <= most_spread),
            )
            y[c] = position(linear, row[c]) * (gain if dark & flat else 1.0)
        for c in range(columns):
            result[c] = finished(row[c], y[c], gate, finish)
