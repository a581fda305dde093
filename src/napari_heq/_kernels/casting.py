"""Moving values between the user's dtypes and the five that kernels are compiled for."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

KERNEL_TYPES = frozenset(map(np.dtype, ("u1", "i2", "u2", "f4", "f8")))
FLOAT_MAX = float(np.finfo(np.float64).max)


def is_wide(dtype: np.dtype[Any]) -> bool:
    """Whether `dtype` has values that float64 cannot tell apart."""
    return dtype.itemsize > (8 if dtype.kind == "f" else 4)


@cache
def dtype_limits(dtype: np.dtype[Any]) -> tuple[float, float]:
    """The lowest and highest finite value of `dtype`, as Python numbers."""
    if dtype.kind == "f":
        highest = FLOAT_MAX if dtype.itemsize >= 8 else float(np.finfo(dtype).max)
        return -highest, highest
    return np.iinfo(dtype).min, np.iinfo(dtype).max


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous view that cannot be written, which is how kernels take their input."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def for_kernels(array: NDArray[Any], origin: Any = 0) -> NDArray[Any]:
    """`array - origin` in a kernel type. Only wide types have an origin."""
    dtype = array.dtype
    if dtype.kind == "f" and is_wide(dtype):
        return read_only(saturate(array - origin, np.dtype(np.float64)))
    if origin:
        # Unsigned differences wrap to the exact distance, whichever type this is.
        distance = array.astype(np.uint64) - np.uint64(origin % 2**64)
        below = array < origin
        magnitude = np.where(below, -distance, distance).astype(np.float64)
        return read_only(np.where(below, -magnitude, magnitude))
    if dtype not in KERNEL_TYPES:
        array = array.astype({"int8": "i2", "float16": "f4"}.get(dtype.name, "f8"), order="C")
    return read_only(array)


def saturate(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Convert to the nearest values of `dtype`. Floats keep NaN and infinities."""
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
        own_low, own_high = dtype_limits(array.dtype)
        return np.clip(array, max(low, own_low), min(high, own_high)).astype(dtype)
    if np.isnan(array).any():
        raise ValueError(
            f"The image holds NaN, which dtype {dtype.name} cannot store. Choose a float "
            "dtype, or replace the NaN first, for example with numpy.nan_to_num."
        )
    rounded = np.floor(array.astype(np.result_type(array.dtype, np.float64)) + 0.5)
    over = rounded >= high  # a 64-bit limit rounds up as a float, so clipping would overflow
    result = np.where(over, 0, np.maximum(rounded, low)).astype(dtype)
    result[over] = high
    return result
