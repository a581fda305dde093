"""Round values for an axis, and their labels."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

Ticks = list[tuple[float, str]]


def linear_ticks(low: float, high: float, most: int) -> Ticks:
    """At most `most` multiples of 1, 2 or 5 times a power of ten, from `low` to `high`."""
    locator = MaxNLocator(most - 1, steps=[1, 2, 5, 10], min_n_ticks=1)
    values = np.array(locator.tick_values(low, high))
    step = values[1] - values[0]
    inside = values[(low - 1e-9 * step <= values) & (values <= high + 1e-9 * step)]
    power = math.floor(math.log10(step) + 1e-6)
    return [(value, _label(value, power)) for value in inside.tolist()]


def count_ticks(top: float, most: int) -> Ticks:
    """Ticks for a count from 0 to `top`."""
    return [(v, _count_label(v)) for v, _ in linear_ticks(0, top, most) if v % 1 == 0]


def log_count_ticks(top: float, most: int) -> Ticks:
    """Powers of ten from 1 to `top`."""
    decades = math.floor(math.log10(top)) + 1
    return [(10**i, _count_label(10**i)) for i in range(0, decades, math.ceil(decades / most))]


def _label(value: float, power: int) -> str:
    """`value`, a multiple of 10**power, with the digits that tell it from its neighbours."""
    if value == 0:
        return "0"
    if power >= -4 and abs(value) < 1e6:
        return f"{value:.{max(0, -power)}f}"
    digits = max(0, math.floor(math.log10(abs(value)) + 1e-9) - power)
    mantissa, exponent = f"{value:.{digits}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def _count_label(count: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= size:
            return f"{count / size:g}{suffix}"
    return f"{count:g}"
