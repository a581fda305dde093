"""The arithmetic that all methods share: the range of values, their positions, and their outputs.

A *grey* is a method's result for a pixel, from 0 (black) to 1 (white). A `LinearMap` leads from an
image's values to positions on a scale, and an `OutputScale` from greys to the values of a result.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._system.arrays import flat_input, read_only
from .jit import helper, kernel
from .numba_internals import use_widest_vectors

Floats = NDArray[np.float64]
Booleans = NDArray[np.bool_]
#: Pixels of one of the types in `casting.KERNEL_TYPES`.
Values = NDArray[np.integer[Any] | np.floating[Any]]

#: The types as which a kernel can copy pixels of any other type, by their size in bytes.
RAW_TYPES = {size: np.dtype(f"u{size}") for size in (1, 2, 4, 8)}


class LinearMap(NamedTuple):
    """Maps a range of values onto the positions 0 to `top`. Build it with `LinearMap.over`.

    It works in two steps. A value's *offset* is `value * scale - start`, which runs from 0 to
    `width` over the range. Its *position* is the offset stretched to 0..`top`, and clipped.
    """

    scale: float
    start: float
    width: float
    top: float

    @staticmethod
    def over(low: float, high: float, top: float) -> "LinearMap":
        """Map the values from `low` to `high` onto the positions from 0 to `top`."""
        # A power of two scales exactly, and keeps the arithmetic away from float64's limits.
        exponent = math.frexp(max(abs(low), abs(high)))[1]
        scale = 2.0 ** min(-exponent, 1000)
        width = high * scale - low * scale
        return LinearMap(scale, low * scale, width or 1.0, float(top))

    def first_integer(self) -> int | None:
        """Return the value at position 0 if the whole positions are consecutive 32-bit integers."""
        low = self.start / self.scale
        has_unit_steps = self.width == self.top * self.scale
        return int(low) if has_unit_steps and low % 1 == 0 and abs(low) < 2**31 else None

    def offsets(self, values: ArrayLike) -> Floats:
        """Return how far each value lies past the start, where the end lies at `width`."""
        with np.errstate(over="ignore"):
            return np.multiply(values, self.scale, dtype=np.float64) - self.start

    def positions(self, values: ArrayLike) -> Any:
        """Return the position of each value in an array, or of a single value as a number."""
        positions = np.array(values, np.float64, order="C")
        _to_positions(self, positions.reshape(-1))
        return positions[()]


class OutputScale(NamedTuple):
    """The map from greys to the values of a result: 0 becomes `low`, and 1 becomes `high`.

    `low` must not be above `high`, since the values are clipped to that range.
    """

    low: float
    high: float
    #: This is added before rounding down. It is 0 for a float result, which is not rounded.
    rounding: float

    def write(self, greys: NDArray[np.floating[Any]], out: Values) -> None:
        """Write the output value of each grey to the contiguous array `out`. NaN gives `low`."""
        if greys.dtype == np.float32 and out.itemsize <= 2:
            # float32 is exact enough for 16 bits, and takes twice as many pixels at a time.
            _singles_to_integers(flat_input(greys), self.low, self.high, out.reshape(-1))
        else:
            _to_outputs(flat_input(greys), self, out.reshape(-1))


def column_extents(values: Values, inside: Booleans) -> Values:
    """Return each column's lowest (row 0) and highest (row 1) value that is `inside`, but not NaN.

    In a column that has none, the lowest is above the highest.
    """
    extents = np.empty((2, values.shape[1]), values.dtype)
    extents[0], extents[1] = _beyond_all_values(values.dtype)
    _widen_extents(read_only(values), read_only(inside), *extents)
    return extents


def extent(values: Values, inside: Booleans) -> tuple[float, float]:
    """Return the lowest and highest of the 2-D floats that are `inside`, or else (inf, -inf)."""
    # A running result for each column can be vectorized. A single one could not, because of NaN.
    lowest, highest = column_extents(values, inside)
    return float(lowest.min()), float(highest.max())


@cache
def _beyond_all_values(dtype: np.dtype[Any]) -> tuple[float, float]:
    """Return what a search for the lowest value starts from, and one for the highest."""
    if dtype.kind == "f":
        return math.inf, -math.inf
    return np.iinfo(dtype).max, np.iinfo(dtype).min


def fill_except(target: Values, spared: Booleans, value: NDArray[Any]) -> None:
    """Do `target[~spared] = value`, several times as fast.

    `target` must be contiguous, and `value` is an array of one element of its type.
    """
    raw_type = RAW_TYPES[target.itemsize]
    _fill_except(target.ravel().view(raw_type), flat_input(spared), value.view(raw_type))


def copy_except(target: Values, spared: Booleans, source: Values) -> None:
    """Do `target[~spared] = source[~spared]` likewise. Both arrays must have the same type."""
    raw_type = RAW_TYPES[target.itemsize]
    raw_source = flat_input(source).view(raw_type)
    _copy_except(target.ravel().view(raw_type), flat_input(spared), raw_source)


@helper
def position(linear_map: LinearMap, value: float) -> float:
    """Place `value` in 0..top. NaN gives 0, so the result is always a safe index."""
    offset = value * linear_map.scale - linear_map.start
    # Multiplying first leaves whole numbers whole, so no value slips into the level below.
    place = offset * linear_map.top / linear_map.width
    place = place if place > 0.0 else 0.0
    return place if (offset < linear_map.width) & (place < linear_map.top) else linear_map.top


@helper
def output_value(grey: float, scale: OutputScale) -> float:
    """Return the value in the result that stands for `grey`."""
    # The whole span from low to high could overflow, so half of it is added twice.
    half_rise = (0.5 * scale.high - 0.5 * scale.low) * grey
    value = scale.low + (half_rise + half_rise)
    value = value if value > scale.low else scale.low
    value = value if value < scale.high else scale.high
    return np.floor(value + scale.rounding) if scale.rounding else value


@kernel
def _to_positions(linear_map: LinearMap, values: Floats) -> None:
    use_widest_vectors()
    for i in range(values.size):
        values[i] = position(linear_map, values[i])


@kernel
def _to_outputs(greys: NDArray[np.floating[Any]], scale: OutputScale, out: Values) -> None:
    use_widest_vectors()
    for i in range(greys.size):
        out[i] = output_value(np.float64(greys[i]), scale)


@kernel
def _singles_to_integers(greys: NDArray[np.float32], low: float, high: float, out: Values) -> None:
    use_widest_vectors()
    # Counted from the whole number below `low`, nothing is negative, so a cast rounds down.
    base = np.int32(np.floor(low))
    start = np.float32(low - base + 0.5)
    span = np.float32(high - low)
    for i in range(greys.size):
        grey = greys[i] if greys[i] > 0 else np.float32(0)
        grey = grey if grey < 1 else np.float32(1)
        out[i] = base + np.int32(start + span * grey)


@kernel
def _widen_extents(values: Values, inside: Booleans, lowest: Values, highest: Values) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            value = values[row, column]
            counts = inside[row, column]
            low = lowest[column]
            high = highest[column]
            lowest[column] = value if counts & (value < low) else low
            highest[column] = value if counts & (value > high) else high


@kernel
def integer_extent(values: Values) -> tuple[int, int]:
    """Return the lowest and highest of the flat integers, in one pass where NumPy takes two."""
    lowest = highest = values[0]
    for i in range(values.size):
        value = values[i]
        lowest = value if value < lowest else lowest
        highest = value if value > highest else highest
    return lowest, highest


@kernel
def compare_integers(values: Values, number: int, differs: Booleans) -> tuple[Any, int, int]:
    """Mark which of the flat integers differ from a `number` that their type can hold.

    Returns how many do, and then what `integer_extent` would, which costs nothing more.
    """
    lowest = highest = values[0]
    # Narrow types take the most values at a time.
    wanted = values.dtype.type(number)
    count = np.uint32(0)
    for i in range(values.size):
        value = values[i]
        lowest = value if value < lowest else lowest
        highest = value if value > highest else highest
        differs[i] = value != wanted
        count = np.uint32(count + np.uint32(value != wanted))
    return count, lowest, highest


@kernel
def _fill_except(target: Values, spared: Booleans, value: Values) -> None:
    filler = value[0]
    for i in range(target.size):
        present = target[i]
        target[i] = present if spared[i] else filler


@kernel
def _copy_except(target: Values, spared: Booleans, source: Values) -> None:
    for i in range(target.size):
        present = target[i]
        other = source[i]
        target[i] = present if spared[i] else other
