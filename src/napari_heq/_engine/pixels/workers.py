"""Running a pass over the pixels: on this process's threads, or on a cluster."""

from __future__ import annotations  # or those of inner functions are evaluated for each image

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

from ..._system.cluster import cluster_client, spread
from ..._system.threads import Progress, parallel_map
from ..._system.warning import collected_warnings, warn_caller
from .block import Block
from .stack import Stack, Where

_R = TypeVar("_R")
#: What is done to a part of a stack. It is also given the stack's number, and the workers to use.
Work = Callable[[Stack, int, "Workers"], _R]


class Workers:
    """Who takes the passes over an image, and where their progress goes."""

    def __init__(
        self, progress: Progress, cluster: Any = None, pixels: int = 1, share: float = 0.0
    ) -> None:
        """`cluster` is a `distributed` client. A pass reads `pixels`; all are `share` of a run."""
        self.progress, self.cluster = progress, cluster
        self._pixels, self._left = pixels, share
        self._lock = threading.Lock()

    @classmethod
    @contextmanager
    def watched(cls, image: Stack, progress: Progress, share: float) -> Iterator[Workers]:
        """The workers for the statistics of one image. A lazy one goes to any default cluster."""
        with cluster_client(default=True) if image.lazy else nullcontext() as client:
            workers = cls(progress, client, image.pixels, share)
            yield workers
            progress.advance(workers._left)

    def parts(
        self, stacks: Sequence[Stack], work: Work[_R], *, whole_planes: bool = False
    ) -> Iterator[tuple[int, _R]]:
        """Do `work` on the parts of `stacks`. Yield each result in order, with its stack's number.

        A part is a slab of a streamed stack, or all of any other. With `whole_planes` it is some
        planes, read once for however many passes `work` takes. If those are too large for that,
        it is all of the stack.
        """
        numbers, whole = range(len(stacks)), partial(_unless_streamed, stacks, work)
        done: Any = [None] * len(stacks)
        if len(stacks) > 1 and self.cluster:
            done = spread(whole, numbers, self.cluster, self.progress)
        elif len(stacks) > 1 and isinstance(stacks, list):  # all are open, so threads can share
            done = parallel_map(whole, numbers)
        for number, found in enumerate(done):
            if found is None:
                for result in self._parts_of(stacks[number], number, work, whole_planes):
                    yield number, result
                continue
            result, pixels, notes = found
            for note in notes:
                warn_caller(note)
            self._have_read(pixels)
            yield number, result

    def each(self, stack: Stack, function: Callable[[Block], _R]) -> list[_R]:
        """Call `function` on every block of `stack`, and return the results in order."""
        if not (self.cluster and stack.streamed):
            return self.blocks(stack, function)
        parts = self.parts([stack], lambda part, _, workers: workers.blocks(part, function))
        return [result for _, found in parts for result in found]

    def blocks(
        self, stack: Stack, function: Callable[[Block], _R], *, keep: bool = True
    ) -> list[_R]:
        """`each` on this process's threads. The stack may `keep` its blocks for a next pass."""

        def call(block: Block) -> _R:
            self.progress.check()
            return function(block)

        if keep:
            stack.keep()
        if stack.kept:
            return parallel_map(call, stack.kept)
        if not stack.unread:
            return stack.read(stack.where, call)
        results = []
        for slab in stack.all_slabs():
            results += stack.read(slab, call)
            self._have_read(stack.part(slab).pixels)
        return results

    def _parts_of(
        self, stack: Stack, number: int, work: Work[_R], whole_planes: bool
    ) -> Iterator[_R]:
        places = []
        if stack.streamed and (whole_planes or self.cluster):
            places = stack.plane_groups() if whole_planes else stack.all_slabs()
        if len(places) < 2:
            yield work(stack, number, self)
            self._have_read(0 if stack.streamed else stack.pixels)  # slabs are told as they go
            return

        def on_part(where: Where) -> _R:
            part = stack.part(where)
            return work(part.loaded() if whole_planes else part, number, Workers(Progress()))

        results = (
            spread(on_part, places, self.cluster, self.progress)
            if self.cluster
            else map(on_part, places)
        )
        for where, result in zip(places, results, strict=True):
            self._have_read(stack.part(where).pixels)
            yield result

    def _have_read(self, pixels: int) -> None:
        """The number of passes is not known ahead, so each takes 60% of the progress left."""
        self.progress.read(pixels)
        if self._left:
            with self._lock:
                share = self._left * (1 - 0.4 ** (pixels / self._pixels))
                self._left -= share
            self.progress.advance(share)


def _unless_streamed(stacks: Sequence[Stack], work: Work[Any], number: int) -> Any:
    """Open a stack on a worker, and work on it unless it is worth sharing out."""
    with collected_warnings() as notes:
        stack = stacks[number]
    if stack.streamed:
        return None
    return work(stack, number, Workers(Progress())), stack.pixels, notes
