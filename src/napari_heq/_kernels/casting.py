"""Moving values between the user's dtypes and the five that kernels are compiled for."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._system.arrays import read_only

#: The integer types that can index a table, and the values that each holds.
SMALL_INTEGERS: dict[np.dtype[Any], range] = {
    np.dtype(np.uint8): range(2**8),
    np.dtype(np.int16): range(-(2**15), 2**15),
    np.dtype(np.uint16): range(2**16),
}
KERNEL_TYPES = frozenset([*SMALL_INTEGERS, np.dtype(np.float32), np.dtype(np.float64)])
FLOAT_MAX = float(np.finfo(np.float64).max)

# These two fit a small kernel type. All other types go to float64.
_NEAREST_KERNEL_TYPE = {"int8": "int16", "float16": "float32"}


@cache
def is_wide(dtype: np.dtype[Any]) -> bool:
    """Tell whether `dtype` has values that float64 cannot tell apart, as int64 has."""
    if dtype.kind == "f":
        return dtype.itemsize > 8
    return dtype.itemsize > 4


@cache
def dtype_limits(dtype: np.dtype[Any]) -> tuple[float, float]:
    """Return the lowest and highest finite value of `dtype`, as Python numbers."""
    if dtype.kind != "f":
        return np.iinfo(dtype).min, np.iinfo(dtype).max
    if dtype.itemsize >= 8:
        return -FLOAT_MAX, FLOAT_MAX
    highest = float(np.finfo(dtype).max)
    return -highest, highest


def for_kernels(array: NDArray[Any], origin: Any = 0) -> NDArray[Any]:
    """Return `array - origin` in a kernel type. Only wide types may have an origin."""
    dtype = array.dtype
    if dtype.kind == "f" and is_wide(dtype):
        return read_only(saturate(array - origin, np.dtype(np.float64)))
    if origin:
        # Unsigned differences wrap around to the exact distance, whichever integer type this is.
        distance = array.astype(np.uint64) - np.uint64(origin % 2**64)
        is_below = array < origin
        magnitude = np.where(is_below, -distance, distance).astype(np.float64)
        return read_only(np.where(is_below, -magnitude, magnitude))
    if dtype not in KERNEL_TYPES:
        array = array.astype(_NEAREST_KERNEL_TYPE.get(dtype.name, "float64"), order="C")
    return read_only(array)


def saturate(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Convert `array` to the nearest values that `dtype` holds. Floats keep NaN and infinities."""
    if array.dtype == dtype:
        return array
    low, high = dtype_limits(dtype)
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            result = array.astype(dtype)
        overflowed = np.isinf(result) & np.isfinite(array)
        result[overflowed] = np.where(array[overflowed] > 0, high, low)
        return result
    if array.dtype.kind != "f":
        source_low, source_high = dtype_limits(array.dtype)
        return np.clip(array, max(low, source_low), min(high, source_high)).astype(dtype)
    if np.isnan(array).any():
        raise ValueError(
            f"The image holds NaN, which dtype {dtype.name} cannot store. Choose a float "
            "dtype, or replace the NaN first, for example with numpy.nan_to_num."
        )
    rounded = np.floor(array.astype(np.result_type(array.dtype, np.float64)) + 0.5)
    # A 64-bit limit rounds up as a float, so clipping to it would overflow.
    is_too_high = rounded >= high
    result = np.where(is_too_high, 0, np.maximum(rounded, low)).astype(dtype)
    result[is_too_high] = high
    return result
