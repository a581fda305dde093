"""A pass over large or many stacks, part by part. On a cluster, each part is a task."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from ..._system.cluster import spread
from ..._system.threads import Progress, parallel_map
from ..._system.warning import collected_warnings, warn_caller
from .stack import Stack, Where

_R = TypeVar("_R")


def in_parts(
    stacks: Sequence[Stack],
    work: Callable[[Stack, int, Progress], _R],
    progress: Progress,
    *,
    whole_planes: bool = False,
) -> Iterator[tuple[int, _R]]:
    """Yield a stack's number and `work(part, number, progress)`, for all the parts in order.

    A part is a slab of a streamed stack, or all of any other. With `whole_planes` it is some
    planes, read once for however many passes `work` takes; or else, if they are too large for
    that, all of the stack.
    """
    numbers = range(len(stacks))
    if progress.cluster and len(stacks) > 1:
        done = spread(partial(_unless_streamed, stacks, work), numbers, progress)
    elif isinstance(stacks, list) and len(stacks) > 1:  # they are all open, so threads can share
        done = iter(parallel_map(partial(_unless_streamed, stacks, work), numbers))
    else:
        done = (None for _ in numbers)
    for number, found in enumerate(done):
        if found is None:
            for result in _of_one(stacks[number], work, number, progress, whole_planes):
                yield number, result
            continue
        result, pixels, notes = found
        for note in notes:
            warn_caller(note)
        progress.read(pixels)
        yield number, result


def _unless_streamed(stacks: Sequence[Stack], work: Any, number: int) -> Any:
    """Open a stack on a worker, and work on it unless it is worth sharing out."""
    with collected_warnings() as notes:
        stack = stacks[number]
    return None if stack.streamed else (work(stack, number, Progress()), stack.pixels, notes)


def _of_one(
    stack: Stack, work: Any, number: int, progress: Progress, whole_planes: bool
) -> Iterator[Any]:
    parts = []
    if stack.streamed and (whole_planes or progress.cluster):
        parts = stack.plane_groups() if whole_planes else stack.all_slabs()
    if len(parts) < 2:
        yield work(stack, number, progress)
        progress.read(0 if stack.streamed else stack.pixels)  # which has told of its slabs
        return

    def on_part(where: Where) -> Any:
        part = stack.part(where)
        return work(part.loaded() if whole_planes else part, number, Progress())

    results = spread(on_part, parts, progress) if progress.cluster else map(on_part, parts)
    for where, result in zip(parts, results, strict=True):
        progress.read(stack.part(where).pixels)
        yield result
