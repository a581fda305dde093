"""A pass over the pixels: call a function on each piece of the data, and merge the results.

A *stack* is an array seen as planes, and a *block* is one plane or a *band* of its rows.

Every pass is a *fold*. `function` turns one piece into a result, and `merge` joins any two results.
The pieces may come in any order and on any thread, or on a cluster. So both functions must be
picklable, `function` must change nothing, and the order of merging must not matter.

Data that is in memory, or small enough to load, is one *part*. A larger lazy array is streamed: it
is cut into parts, called *slabs*, that follow its chunks. Each is loaded, worked on and dropped.
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial, reduce
from typing import TypeVar

from ..._system.cluster import has_cluster, spread, using_cluster
from ..._system.threads import Progress, parallel_fold
from ..._system.warning import collected_warnings, warn_caller
from . import stack as sizes  # Its sizes are read at each use, so that tests can shrink them.
from .stack import Block, Stack, Where, cut_at_multiples

#: A slab takes more planes than one chunk has only up to its limit divided by this. More
#: would cost memory and spare little time.
_SLAB_DIVISOR = 4
#: Each pass over an image takes this share of the progress that is left for its statistics.
_SHARE_PER_PASS = 0.6

_Result = TypeVar("_Result")
Merge = Callable[[_Result, _Result], _Result]
#: What is done to a part. It is also given the number of the part's stack, and a progress.
Work = Callable[[Stack, int, Progress], _Result]


def fold_blocks(
    stack: Stack, function: Callable[[Block], _Result], merge: Merge[_Result], progress: Progress
) -> _Result:
    """Call `function` on every block of `stack`, and merge the results."""
    if not stack.is_streamed:
        return stack.fold(function, merge, progress)

    def fold_part(part: Stack, _: int, progress: Progress) -> _Result:
        return part.fold(function, merge, progress)

    return fold_parts([stack], fold_part, merge, progress)


def fold_parts(
    stacks: Sequence[Stack],
    work: Work[_Result],
    merge: Merge[_Result],
    progress: Progress,
    *,
    whole_planes: bool = False,
) -> _Result:
    """Do `work` on every part of `stacks`, and merge the results.

    `stacks` is either a list, or a sequence that opens a stack each time that it is asked for one,
    as from a file. Then only one is open at a time. With `whole_planes` no plane is cut, so a part
    is still lazy if a single plane is too large to load.
    """
    if len(stacks) == 1:
        return _fold_stack(stacks[0], 0, work, merge, progress, whole_planes)
    return _fold_stacks(stacks, work, merge, progress, whole_planes)


def _fold_stack(
    stack: Stack,
    number: int,
    work: Work[_Result],
    merge: Merge[_Result],
    progress: Progress,
    whole_planes: bool,
) -> _Result:
    """Do what `fold_parts` does, for the stack that has this `number` in its image."""
    if stack.is_streamed:
        return reduce(merge, _streamed(stack, number, work, progress, whole_planes))
    stack.load()
    result = work(stack, number, progress)
    progress.read(stack.pixels)
    return result


def _fold_stacks(
    stacks: Sequence[Stack],
    work: Work[_Result],
    merge: Merge[_Result],
    progress: Progress,
    whole_planes: bool,
) -> _Result:
    """Share several stacks among the threads if they are open, or else among any cluster."""

    def fold_stack(number: int) -> _Result:
        return _fold_stack(stacks[number], number, work, merge, progress, whole_planes)

    numbers = range(len(stacks))
    are_open = isinstance(stacks, list)
    if are_open:
        return parallel_fold(fold_stack, numbers, merge)
    if not has_cluster():
        return reduce(merge, map(fold_stack, numbers))

    def results_from_cluster() -> Iterator[_Result]:
        outcomes = spread(partial(_work_unless_streamed, stacks, work), numbers, progress)
        for number, outcome in enumerate(outcomes):
            if outcome is None:
                yield fold_stack(number)
                continue
            result, pixels, warnings = outcome
            for message in warnings:
                warn_caller(message)
            progress.read(pixels)
            yield result

    return reduce(merge, results_from_cluster())


def _work_unless_streamed(
    stacks: Sequence[Stack], work: Work[_Result], number: int
) -> tuple[_Result, int, list[str]] | None:
    """Open a stack on a worker, and return the work's result, its pixels and any warnings.

    A streamed stack gives `None`, since it is large enough to be shared among all the workers.
    """
    with collected_warnings() as warnings:
        stack = stacks[number]
    if stack.is_streamed:
        return None
    stack.load()
    return work(stack, number, Progress()), stack.pixels, warnings


def _streamed(
    stack: Stack, number: int, work: Work[_Result], progress: Progress, whole_planes: bool
) -> Iterator[_Result]:
    """Yield the result of `work` for each part of a streamed stack."""
    if whole_planes and math.prod(stack.shape[-2:]) > sizes.SLAB_PIXELS:
        for index in stack.plane_indices():
            yield work(stack.at(index), number, progress)
        return

    def on_part(where: Where) -> _Result:
        return work(stack.part(where).loaded(), number, Progress())

    # Twice as many pixels of 16 bits take no more memory than a slab of float32.
    is_compact = stack.layout.in_dtype.itemsize <= 2 and not stack.colour
    most_pixels = 2 * sizes.SLAB_PIXELS if is_compact else sizes.SLAB_PIXELS
    band_height = stack.shape[-2] if whole_planes else stack.block_height
    places = list(itertools.product(*slabs(stack, band_height, most_pixels)))
    for where, result in zip(places, spread(on_part, places, progress), strict=True):
        progress.read(stack.part(where).pixels)
        yield result


def slabs(stack: Stack, band_height: int, most_pixels: int) -> list[list[slice]]:
    """Cut each axis of a lazy stack but the columns. Each combination of the pieces is a slab.

    The rows are cut only between bands of `band_height`. As far as `most_pixels` in a slab allows,
    the other axes are cut where chunks end, so that few chunks are read twice.
    """
    rows, columns = stack.shape[-2:]
    most_bands = max(1, most_pixels // (band_height * columns))

    # Start from one chunk, and make it shallower until it fits.
    chunk_sizes = stack.arrays[0].chunks[: len(stack.where)]
    *chunk_depths, chunk_height = map(max, chunk_sizes)
    bands = min(math.ceil(chunk_height / band_height), most_bands)
    depths: list[int] = []
    for chunk_depth, side in reversed(list(zip(chunk_depths, stack.where[:-1], strict=True))):
        room = max(1, most_bands // (bands * math.prod(depths)))
        depths.insert(0, min(chunk_depth, side.stop - side.start, room))

    # Spend any room that is left on more rows, and then some of it on more planes.
    affordable_bands = most_bands // math.prod(depths)
    all_bands = math.ceil(rows / band_height)
    bands = min(max(bands, affordable_bands), all_bands)
    if depths:
        pixels = math.prod(depths) * bands * band_height * columns
        depths[-1] *= max(1, sizes.SLAB_PIXELS // _SLAB_DIVISOR // pixels)
    return list(map(cut_at_multiples, stack.where, (*depths, bands * band_height)))


def cluster_for(*stacks: Stack) -> AbstractContextManager[None]:
    """Let the passes use a cluster if one of the stacks is streamed, and so worth sharing out."""
    if any(stack.is_streamed for stack in stacks):
        return using_cluster()
    return nullcontext()


@contextmanager
def watched(image: Stack, progress: Progress, share: float) -> Iterator[Progress]:
    """Give the progress to use for an image's statistics, which are `share` of the whole run.

    Meanwhile the passes over a streamed image use the cluster, if there is one.
    """
    statistics_progress = _ProgressByPasses(progress, image.pixels, share)
    with cluster_for(image):
        yield statistics_progress
    progress.advance(statistics_progress.share_left)


class _ProgressByPasses(Progress):
    """Advances another progress as passes read an image.

    The number of passes is not known ahead, so each takes most of the share that is left.
    """

    def __init__(self, run: Progress, image_pixels: int, share: float) -> None:
        super().__init__()
        self.share_left = share
        self._run = run
        self._image_pixels = image_pixels
        self._share_lock = threading.Lock()

    def check(self) -> None:
        """Raise if the run has been cancelled."""
        self._run.check()

    def read(self, pixels: int) -> None:
        """Advance the run for so many pixels that a pass has read."""
        self._run.read(pixels)
        with self._share_lock:
            share = self.share_left * (1 - (1 - _SHARE_PER_PASS) ** (pixels / self._image_pixels))
            self.share_left -= share
        self._run.advance(share)
