"""The chunks of a lazy result that is mapped piece by piece, and mapping one of them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._system.arrays import is_lazy
from .._system.cluster import lives_on_cluster
from .._system.threads import Progress
from .call import Call
from .pixels import stack as limits
from .pixels.stack import Stack, Where
from .steps import Fit, apply

_MANY_CHUNKS, _BANDS = 2000, 24


def chunks_of(call: Call) -> list[tuple[int, ...]]:
    """The sizes of the chunks along each axis of the stack. A chunk lies in one image.

    They are the input's. But those that are too small to be worth a task, or their margin, are
    joined, and those that are too large for memory give way to slabs.
    """
    stack, loops = call.stack, len(call.layout.loops)
    chunks = list(stack.arrays[0].chunks[loops : len(stack.shape)])
    for axis in (-2, -1):
        chunks[axis] = _joined(chunks[axis], 4 * call.margin)
    # A volume has many more chunks than a plane, and a view of it shows whole planes.
    least = limits.BLOCK_PIXELS // (8 if len(chunks) == 2 else 1)
    while math.prod(map(max, chunks)) < least:
        # The shorter side of the plane grows first, and the depth once the plane is whole.
        axes = [axis for axis in (-1, -2) if len(chunks[axis]) > 1]
        axes = axes or [axis for axis, sizes in enumerate(chunks) if len(sizes) > 1][-1:]
        if not axes:
            break
        axis = min(axes, key=lambda axis: max(chunks[axis]))
        chunks[axis] = _joined(chunks[axis], 2 * max(chunks[axis]))
    if call.in_slabs or math.prod(map(max, chunks)) > limits.SLAB_PIXELS:
        slabs = stack.at((0,) * loops).slabs()[loops:]
        chunks = [tuple(part.stop - part.start for part in parts) for parts in slabs]
        chunks.append(stack.shape[-1:])
    return [(1,) * size for size in call.layout.loops] + [_joined(each, 1) for each in chunks]


def map_chunk(call: Call, fitted: Fit, where: Where, columns: slice) -> NDArray[Any]:
    """The result in `where` and `columns`. It reads those pixels, and the margin around them."""
    stack, margin, width = _band(call, where).part(where), call.margin, call.stack.shape[-1]
    read, part = slice(max(0, columns.start - margin), min(columns.stop + margin, width)), stack
    if read != slice(0, width):
        part = stack.loaded(read, None if call.plan.is_global else margin)
        if _cuts_padding(fitted, part, read):
            read, part = slice(0, width), stack
    shape = [each.stop - each.start for each in (*where, read)] + [3] * stack.colour
    result = np.empty(shape, call.layout.out_dtype)
    apply(fitted, part, result, Progress())
    own = slice(columns.start - read.start, columns.stop - read.start)
    return np.ascontiguousarray(result[(*[slice(None)] * len(where), own)])


def _band(call: Call, where: Where) -> Stack:
    """A part of the stack around `where` that has a graph of its own, if the whole's is large.

    dask lists all the chunks of an array to compute any, which would cost more than mapping one.
    """
    from dask.base import optimize

    stack, lazy = call.stack, list(filter(is_lazy, call.stack.arrays))
    if (
        math.prod(lazy[0].numblocks) <= _MANY_CHUNKS
        or call.in_slabs
        or any(map(lives_on_cluster, lazy))
    ):
        return stack
    axis = int(np.argmax(lazy[0].numblocks[: len(where)]))
    size, reach = stack.shape[axis], (stack.reach or 0) * (axis == len(where) - 1)
    step = math.ceil(size / _BANDS)
    start = max(0, (where[axis].start - reach) // step * step)
    stop = min(math.ceil((where[axis].stop + reach) / step) * step, size)

    def cut() -> Stack:
        band = (*stack.where[:axis], slice(start, stop), *stack.where[axis + 1 :])
        arrays = [each if each is None else each[band] for each in stack.arrays]
        return stack.part(band, [optimize(each)[0] if is_lazy(each) else each for each in arrays])

    return stack.memo.get((call.memo.name, axis, start, stop), cut)


def _cuts_padding(fitted: Fit, part: Stack, columns: slice) -> bool:
    """Whether only whole rows can tell the padding in `part`, which has these `columns` loaded.

    That is so if padding runs in from the ends of the rows, and its value lies at a cut.
    """
    indices = part.indices()
    paddings = (fitted.survey.planes[0][index].padding for index in indices)
    values = {each.value for each in paddings if each and each.rule == "from row ends"}
    if not values or part.colour:  # whose padding is a value of the luma
        return bool(values)
    cuts = [0] * (columns.start > 0) + [-1] * (columns.stop < part.shape[-1])
    return any((part.arrays[0][..., cuts] == value).any() for value in values)


def _joined(sizes: tuple[int, ...], least: int) -> tuple[int, ...]:
    """`sizes` with neighbours added up until each, but perhaps the last, has `least`."""
    joined = [0]
    for size in filter(None, sizes):
        if joined[-1] >= max(least, 1):
            joined.append(0)
        joined[-1] += size
    return tuple(joined)
