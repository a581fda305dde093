"""The curve for signal on a dark field: the mean of three stretches that share a black point."""

import numpy as np

from .values import Floats, Knots, Values, smoothstep

#: The share of the signal that lies beyond each white point. The first only anchors the others.
_BEYOND = np.array([0.4, 0.12, 0.04, 0.0018])
_LIFTING = np.array([0.2, 0.17])  # the weights of the two stretches that lift dim signal
_SPECKS = 0.0004  # the share of all pixels that no white point heeds
_TOE = 0.01  # the most of the range for what lies below the black point


def emission_curve(values: Values, grain: float, power: float) -> Knots:
    """`grain` is a share of the range. A `power` above 1 lifts dim signal further."""
    # The lowest pixels lie three sigmas below the field, so this is one sigma below it.
    black = min(2 * values.dark_sigma, values.median)
    widths = _widths(values, black, grain)
    weights = np.append(power * _LIFTING, 1 - power * _LIFTING.sum())

    u = np.unique([values.quantiles(0.0001), black, *(black + widths)])
    y = np.clip((u[:, None] - black) / widths, 0, 1) @ weights
    toe = min((black - u[0]) * (weights / widths).sum(), _TOE)
    return Knots(u, np.where(u < black, 0, toe + (1 - toe) * y))


def _widths(values: Values, black: float, grain: float) -> Floats:
    """How far each white point lies above `black`."""
    u, counts = values.u, values.counts
    next_level = u[min(u.searchsorted(black, "right"), u.size - 1)] - black
    narrowest = max(next_level, values.sigma / grain, 1e-9)

    # Signal stands clear of the field's noise, and of any faint glow around the brighter parts.
    bright = max(values.quantiles(0.99) - black, next_level, 1e-9)
    clear = 3 * values.dark_sigma + 0.03 * bright
    signal = (smoothstep(u - black, clear, 2 * clear) * counts).sum() / counts.sum()
    widths = np.maximum(values.quantiles(1 - _SPECKS - signal * _BEYOND) - black, narrowest)

    # A white point many times as high as the one before lies on dirt, or on a hot spot. It falls
    # back to just above that one, so that the rest keeps its contrast.
    for number in range(1, widths.size):
        before, own = widths[number - 1 : number + 1]
        doubt = smoothstep(own / before, 8, 20)
        widths[number] = (1 - doubt) * own + doubt * 1.4 * before
    return widths[1:]
