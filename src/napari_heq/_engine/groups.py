"""Cutting an array in memory into groups of images, which suit the cache and the threads."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .._kernels.casting import read_only
from .._kernels.transposing import copy_across
from .._system.threads import thread_count
from .call import Call
from .pixels import stack as limits
from .pixels.stack import Stack

_CACHE_LINE = 64
_SPARE_BYTES = 1 << 23  # that a thread may copy, however small the array


class Groups:
    """The groups of a call's images, and the parts of `target` that their results go to."""

    def __init__(self, call: Call, target: NDArray[Any]) -> None:
        stack = self._stack = call.stack
        self._target = target
        self._spare: dict[tuple[int, str], NDArray[Any]] = {}
        self.all = [stack]
        if stack.image_count > 1:
            interleaved = _interleaved(stack)
            self.all = _cut(stack, interleaved or call.group_size, tapering=not interleaved)

    @contextmanager
    def opened(self, group: Stack) -> Iterator[tuple[Stack, NDArray[Any]]]:
        """The group and its target, as contiguous copies if it is several images that are not."""
        if group is self._stack:
            yield group, self._target
            return
        pixels = group.arrays[0][group.where]
        target = out = self._target[group.where]
        if group.image_count > 1 and not (pixels.flags.c_contiguous and pixels.dtype.isnative):
            _copy(pixels, pixels := self._reused("in", pixels.shape, group.layout.in_dtype))
            mask = group.arrays[1][group.where] if group.masked else None
            group = group.part(group.where, [pixels, mask, None])
        if group.image_count > 1 and not target.flags.c_contiguous:
            out = self._reused("out", target.shape, target.dtype)
        yield group, out
        if out is not target:
            _copy(out, target)

    def _reused(self, use: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
        """The calling thread's array for a `use`. New memory would be slow at its first touch."""
        key, size = (threading.get_ident(), use), math.prod(shape)
        if key not in self._spare or self._spare[key].size < size:
            self._spare[key] = np.empty(size, dtype)
        return self._spare[key][:size].reshape(shape)


def _cut(stack: Stack, most: int, *, tapering: bool) -> list[Stack]:
    """If `tapering`, the groups get smaller toward the end, so that all threads finish together."""
    loops, left, threads = stack.layout.loops, stack.image_count, thread_count()
    # For less than a block, another thread would take longer to wake than to help.
    least = max(1, limits.BLOCK_PIXELS * left // stack.pixels)
    # The images of a group follow each other on one axis: the last, unless that is too short.
    is_short = tapering and 4 * loops[-1] < min(least, most)
    along = loops.index(max(loops)) if is_short else len(loops) - 1
    groups, share = [], math.ceil(left / threads)
    for index in np.ndindex(*loops[:along], 1, *loops[along + 1 :]):
        start = 0
        while start < loops[along]:
            size = 2 * left // (3 * threads) if tapering and threads > 1 else share
            size = min(max(size, least), most, loops[along] - start)
            groups.append(stack.group((*index[:along], start, *index[along + 1 :]), along, size))
            start, left = start + size, left - size
    return groups


def _interleaved(stack: Stack) -> int:
    """How many images to copy out at once if they share cache lines, like sagittal ones; or 0."""
    pixels = stack.arrays[0]
    if stack.colour or len(stack.layout.axes) > 2 or not _is_across(pixels):
        return 0
    room = max(_SPARE_BYTES, pixels.nbytes // 16 // thread_count())
    plane = pixels.shape[-2] * pixels.shape[-1] * pixels.itemsize
    most = min(_CACHE_LINE // pixels.itemsize, room // plane)
    return most if most > 3 else 0


def _copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    """`target[...] = source`, where one of them may have interleaved images."""
    order, size = (1, 2, 0) if _is_across(source) else (1, 0, 2), source.itemsize
    is_plain = not (_is_across(source) or _is_across(target))
    if is_plain or source.size <= 1 << 18 or source.dtype != target.dtype or size > 8:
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
