"""Enhancing planes that are interleaved in memory, such as the sagittal planes of a volume.

A pixel's neighbour in memory then lies in the next plane, so reading one plane drags many through
the processor's cache. They are therefore copied out in groups, enhanced, and copied back.
"""

from collections.abc import Callable

import numpy as np

from .._kernels.jit import kernel
from .._kernels.pixel import RAW_TYPES
from .._system.threads import Progress, parallel_map, thread_count
from .findings import Findings
from .mappings.output import Target
from .pipeline import BoundStep, enhance_stack
from .pixels.stack import Index, Stack, Where, cut_at_multiples
from .statistics.region import Region

_CACHE_LINE_BYTES = 64
#: A thread may copy out so many bytes, or its share of a sixteenth of the array if that is more.
_GROUP_BYTES = 1 << 23
#: So many columns of all planes are copied at a time. Their cache lines still fit in the cache.
_COPY_COLUMNS = 16


def enhance_interleaved(
    stack: Stack, steps_for: Callable[[Region], list[BoundStep]], result: Target, progress: Progress
) -> dict[Index, Findings]:
    """Do what `enhance_stack` does, for a stack whose planes `is_interleaved`."""
    pixels = stack.arrays[0]
    room = max(_GROUP_BYTES, pixels.nbytes // 16 // thread_count())
    plane_bytes = stack.layout.image_pixels * pixels.itemsize
    group_size = max(1, min(_CACHE_LINE_BYTES // pixels.itemsize, room // plane_bytes))

    def enhance_group(where: Where) -> dict[Index, Findings]:
        group = np.empty(pixels[where].shape, pixels.dtype)
        _copy_group(pixels[where], group)
        enhanced = np.empty(group.shape, result.dtype)
        findings = enhance_stack(stack.part(where).holding(group), steps_for, enhanced, progress)
        _copy_group(enhanced, result[where])
        return findings

    groups = [
        (*[slice(i, i + 1) for i in outer], planes, stack.where[-1])
        for outer in np.ndindex(stack.shape[:-3])
        for planes in cut_at_multiples(stack.where[-2], group_size)
    ]
    findings: dict[Index, Findings] = {}
    for of_group in parallel_map(enhance_group, groups):
        findings |= of_group
    return findings


def _copy_group(source: Target, target: Target) -> None:
    """Do `target[...] = source` for a group of planes. Any axes before theirs have a size of 1."""
    raw_type = RAW_TYPES.get(source.itemsize)
    if raw_type is None:  # No kernel takes a long double.
        target[...] = source
        return
    group = (0,) * (source.ndim - 3)
    _copy_planes(source[group].view(raw_type), target[group].view(raw_type))


@kernel
def _copy_planes(source: Target, target: Target) -> None:
    planes, rows, columns = source.shape
    for row in range(rows):
        for start in range(0, columns, _COPY_COLUMNS):
            count = min(_COPY_COLUMNS, columns - start)
            for plane in range(planes):
                for step in range(count):
                    column = np.uint64(start + step)
                    target[plane, row, column] = source[plane, row, column]
