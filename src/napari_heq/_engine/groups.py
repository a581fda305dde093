"""Sharing the images of an array in memory among threads, in groups that suit the cache."""

import math
import threading
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .._kernels.casting import read_only
from .._kernels.transposing import copy_across
from .._system.threads import thread_count
from .pixels.stack import Stack

_FEWEST_PIXELS = 1 << 19
_CACHE_LINE = 64
_SPARE_BYTES = 1 << 23  # that a thread may copy, however small the array


class Spare:
    """Memory that a thread uses again for each group. New memory is slow at its first touch."""

    def __init__(self) -> None:
        self._kept: dict[tuple[int, str], NDArray[Any]] = {}

    def array(self, use: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
        """An array that lasts until this thread asks for the same `use` again."""
        key, size = (threading.get_ident(), use), math.prod(shape)
        if key not in self._kept or self._kept[key].size < size:
            self._kept[key] = np.empty(size, dtype)
        return self._kept[key][:size].reshape(shape)


def groups_of(stack: Stack, most: int, *, tapering: bool) -> list[Stack]:
    """The images of `stack`, at most `most` at a time.

    If `tapering`, the groups get smaller toward the end, so that all threads finish together.
    """
    loops = len(stack.layout.loops)
    if (left := math.prod(stack.shape[:loops])) == 1:
        return [stack]
    # For less than this, another thread would take longer to wake than to help.
    least, threads = max(1, _FEWEST_PIXELS * left // stack.pixels), thread_count()

    def size(left: int) -> int:
        return min(
            most, max(least, 2 * left // (3 * threads) if tapering and threads > 1 else share)
        )

    # One axis is cut. Those after it stay whole, and those before go an index at a time.
    share, axis, inner = -(-left // threads), loops - 1, 1
    while axis and inner * stack.shape[axis] <= size(left):
        axis, inner = axis - 1, inner * stack.shape[axis]
    groups = []
    for index in np.ndindex(stack.shape[:axis]):
        start = 0
        while start < stack.shape[axis]:
            stop = min(start + max(1, size(left) // inner), stack.shape[axis])
            own = (*(slice(i, i + 1) for i in index), slice(start, stop))
            groups.append(stack.part((*own, *stack.where[axis + 1 :])))
            start, left = stop, left - (stop - start) * inner
    return groups


def interleaved(stack: Stack, pixels: NDArray[Any]) -> int:
    """How many images to copy out at once if they share cache lines, like sagittal ones; or 0."""
    if stack.colour or len(stack.layout.axes) > 2 or not _is_across(pixels):
        return 0
    room = max(_SPARE_BYTES, pixels.nbytes // 16 // thread_count())
    plane = pixels.shape[-2] * pixels.shape[-1] * pixels.itemsize
    return most if (most := min(_CACHE_LINE // pixels.itemsize, room // plane)) > 3 else 0


def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    """`target[...] = source`, where one of them may have interleaved images."""
    order, size = (1, 2, 0) if _is_across(source) else (1, 0, 2), source.itemsize
    if source.ndim < 3 or source.size <= 1 << 18 or source.dtype != target.dtype or size > 8:
        target[...] = source
        return
    for index in np.ndindex(source.shape[:-3]):
        read, write = source[index].transpose(order), target[index].transpose(order)
        steps, rest = np.divmod([read.strides, write.strides], size)
        if steps[0, 2] == steps[1, 1] == 1 and steps.min() >= 0 and not rest.any():
            (a, b, _), (c, _, d) = steps.tolist()
            copy_across(read_only(_flat(read)), _flat(write), read.shape, (a, b), (c, d))
        else:
            write[...] = read


def _flat(array: NDArray[Any]) -> NDArray[Any]:
    """All the memory from the array's first pixel to its last, as unsigned integers."""
    span = sum((n - 1) * stride for n, stride in zip(array.shape, array.strides, strict=True))
    bits = array.view(f"u{array.itemsize}")
    return as_strided(bits, (span // array.itemsize + 1,), (array.itemsize,))


def _is_across(pixels: NDArray[Any]) -> bool:
    """Whether a pixel's neighbour in memory lies in the next image."""
    return (
        pixels.ndim > 2
        and pixels.shape[-3] > 3
        and 0 < abs(pixels.strides[-3]) < abs(pixels.strides[-1])
    )
