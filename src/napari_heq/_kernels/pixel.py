"""What all kernels agree on about one pixel: whether it counts, where it lies, what it becomes."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import helper, kernel


class Gate(NamedTuple):
    """The values that feed statistics: from `low` to `high`, except `pad` (NaN for none)."""

    low: float
    high: float
    pad: float


class Ramp(NamedTuple):
    """A linear map of a range of values onto 0..`top`. Build it with `Ramp.over`."""

    scale: float
    start: float
    width: float
    top: float

    @staticmethod
    def over(low: float, high: float, top: float) -> "Ramp":
        """Map `low`..`high` onto 0..`top`."""
        # A power of two scales exactly, and keeps the arithmetic off float64's limits.
        scale = 2.0 ** min(-math.frexp(max(abs(low), abs(high)))[1], 1000)
        return Ramp(scale, low * scale, high * scale - low * scale or 1.0, float(top))

    def offsets(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """How far each value lies past the start, on a scale on which the end is at `width`."""
        with np.errstate(over="ignore"):
            return np.multiply(values, self.scale, dtype=np.float64) - self.start

    def positions(self, values: Any) -> Any:
        """The `position` of a value, or of each in an array."""
        flat = np.array(values, np.float64, order="C")
        (_place_few if flat.size < 20_000 else _place_many)(self, flat.reshape(-1))
        return flat[()]


class RampRows(Ramp):
    """The ramps of several images onto 0..1. Their fields are columns, with a row for each."""

    def positions(self, values: Any) -> Any:
        """The `position` of each value, along the ramp of its row."""
        return np.clip(self.offsets(values) / self.width, 0, 1)


class Finish(NamedTuple):
    """How a method's `y` in 0..1 becomes an output value."""

    low: float
    high: float
    rounding: float  # added before the floor, or 0 to keep fractions
    fill: float  # what padding becomes


@helper
def admits(gate: Gate, value: float) -> bool:
    """Whether `value` passes the gate. NaN never does."""
    value = type(gate.low)(value)
    return (value >= gate.low) & (value <= gate.high) & (value != gate.pad)


@helper
def position(ramp: Ramp, value: float) -> float:
    """Place `value` in 0..top. NaN gives 0, so the result is always a safe index."""
    offset = np.float64(value) * ramp.scale - ramp.start
    # Multiplying first leaves whole numbers whole, so no value slips into the level below.
    place: float = offset * ramp.top / ramp.width
    place = place if place > 0.0 else 0.0
    return place if (offset < ramp.width) & (place < ramp.top) else ramp.top


@kernel(brief=True)
def _place_few(ramp: Ramp, values: NDArray[np.float64]) -> None:
    for i in range(values.size):
        values[i] = position(ramp, values[i])


@kernel
def _place_many(ramp: Ramp, values: NDArray[np.float64]) -> None:
    _place_few(ramp, values)


@helper
def near_position(ramp: Ramp, value: float) -> float:
    """`position` but for the last bit: without its division, and in the ramp's own type."""
    real = type(ramp.top)
    place = (real(value) * ramp.scale - ramp.start) * (ramp.top / ramp.width)
    place = place if place > real(0) else real(0)
    return place if place < ramp.top else ramp.top


@helper
def finished(value: float, y: float, gate: Gate, finish: Finish) -> float:
    """The output for a pixel's `y`, unless its value is padding or beyond the window."""
    low, high, rounding, fill = finish
    real = type(low)
    value = real(value)
    rise = (real(0.5) * high - real(0.5) * low) * real(y)  # the whole span may overflow
    result = low + (rise + rise)
    result = result if (result > low) & (value >= gate.low) else low
    result = result if (result < high) & (value <= gate.high) else high
    result = np.floor(result + rounding) if rounding else result
    return fill if value == gate.pad else result


@kernel
def finish_all(
    values: NDArray[Any], y: NDArray[np.float64], gate: Gate, finish: Finish, out: NDArray[Any]
) -> None:
    """`finished` for each entry of `y`. One row of `values` may serve all its rows."""
    for r in range(y.shape[0]):
        row = r % values.shape[0]
        for c in range(y.shape[1]):
            out[r, c] = finished(values[row, c], y[r, c], gate, finish)
