"""One thread pool for all runs, and a run's progress."""

import contextvars
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

_T = TypeVar("_T")
_R = TypeVar("_R")
_alone: set[int] = set()  # the threads that take no helpers


class CancelledError(Exception):
    """The run was stopped through its `Progress`."""


class Progress:
    """Counts a run's work, and lets another thread stop it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.done = 0.0  # from 0 to 1
        self._cancelled = False

    def cancel(self) -> None:
        """Make the run raise `CancelledError` at its next check."""
        self._cancelled = True

    def check(self) -> None:
        """Raise `CancelledError` if the run should stop."""
        if self._cancelled:
            raise CancelledError

    def advance(self, share: float) -> None:
        """Record that a further `share` of the run is done."""
        with self._lock:
            self.done += share
        self.check()

    def read(self, pixels: int) -> None:
        """Record that a pass has read so many more pixels of a lazy array or a file."""
        self.check()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep this thread's work on this thread."""
    _alone.add(threading.get_ident())
    try:
        yield
    finally:
        _alone.discard(threading.get_ident())


def thread_count() -> int:
    """NAPARI_HEQ_THREADS if that is set, or else the cores that this process may use."""
    if _alone and threading.get_ident() in _alone:
        return 1
    if wanted := os.environ.get("NAPARI_HEQ_THREADS", "").strip():
        if not wanted.isdecimal() or int(wanted) < 1:
            raise ValueError(
                f"NAPARI_HEQ_THREADS is {wanted!r}. Set it to a whole number from 1 up, or "
                "unset it to use every core."
            )
        return int(wanted)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, _quota()))


@cache
def _quota(path: str = "/sys/fs/cgroup/cpu.max") -> float:
    """The cores' worth of time that a Linux container allows."""
    try:
        allowed, period = Path(path).read_text().split()
        return math.ceil(int(allowed) / int(period))
    except (OSError, ValueError):  # no such file, or "max"
        return math.inf


@cache
def _pool(helpers: int) -> futures.Executor:
    return futures.ThreadPoolExecutor(helpers, thread_name_prefix="napari-heq")


if hasattr(os, "register_at_fork"):  # a forked child has the pool but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def parallel_map(function: Callable[[_T], _R], items: Sequence[_T]) -> list[_R]:
    """`[function(item) for item in items]`, shared with whichever pool threads are free.

    The caller works too and never waits for a helper to start, so calls can nest, and two
    runs can share the pool. The first error stops the rest.
    """
    helpers = thread_count() - 1 if len(items) > 1 else 0
    if helpers < 1:
        return [function(item) for item in items]

    todo = [(index, function, items[index]) for index in reversed(range(len(items)))]
    results: dict[int, _R] = {}

    def work() -> None:
        try:
            while True:
                try:
                    index, call, item = todo.pop()
                except IndexError:
                    return
                results[index] = call(item)
        finally:
            todo.clear()

    asked = []
    # Once the main thread has ended, Python refuses pools, and the caller works alone.
    with suppress(RuntimeError):
        for _ in range(min(helpers, len(items) - 1)):
            asked.append(_pool(helpers).submit(contextvars.copy_context().run, work))
    try:
        work()
    finally:
        started = [future for future in asked if not future.cancel()]
        futures.wait(started)
    for future in started:
        future.result()
    # Popped, because a cancelled `work` stays in the pool's queue and would hold them.
    return [results.pop(index) for index in range(len(items))]
