"""What threads share: one pool for all runs, a run's `Progress`, and results in a `Memo`."""

import contextvars
import math
import os
import threading
import uuid
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

#: A memo forgets the results that were asked for longest ago, beyond this number.
_MOST_RESULTS = 64
#: A thread takes at most so many items at a time.
_LONGEST_SHARE = 8
#: The identifiers of the threads that are within `one_thread`.
_working_alone: set[int] = set()


class CancelledError(Exception):
    """The run was stopped through its `Progress`."""


class Progress:
    """Counts a run's work, and lets another thread stop it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._cancelled = False
        #: How much of the run is done, from 0 to 1.
        self.done = 0.0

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
        """Record that a pass has read so many more pixels."""
        self.check()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep this thread's work on this thread."""
    _working_alone.add(threading.get_ident())
    try:
        yield
    finally:
        _working_alone.discard(threading.get_ident())


def thread_count() -> int:
    """Return NAPARI_HEQ_THREADS if that is set, or else the cores that this process may use."""
    if threading.get_ident() in _working_alone:
        return 1
    wanted = os.environ.get("NAPARI_HEQ_THREADS", "").strip()
    if wanted:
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
    """Return how many cores' worth of time a Linux container allows."""
    try:
        allowed, period = Path(path).read_text().split()
        return math.ceil(int(allowed) / int(period))
    except (OSError, ValueError):  # There is no such file, or it says "max".
        return math.inf


@cache
def _pool(threads: int) -> futures.Executor:
    return futures.ThreadPoolExecutor(threads, thread_name_prefix="napari-heq")


# A forked child inherits the pool but not its threads, so it must make a new one.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def parallel_map(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return `[function(item) for item in items]`, helped by the pool's free threads.

    The caller works too, and never waits for a thread to start. So calls can nest, and two runs
    can share the pool. The first error stops the items that no thread has taken yet.
    """
    pool_size = thread_count() - 1 if len(items) > 1 else 0
    if pool_size < 1:
        return [function(item) for item in items]

    # A cancelled `work` stays in the pool's queue for a while. So it reaches the function, the
    # items and the results only through these two containers, which are left empty.
    shares = _shares(len(items), pool_size + 1)
    tasks = deque((share.start, function, items[share]) for share in shares)
    results: dict[int, _Result] = {}

    def work() -> None:
        try:
            while True:
                try:
                    start, task, share = tasks.popleft()
                except IndexError:
                    return
                results.update(enumerate(map(task, share), start))
        finally:
            tasks.clear()

    submitted = []
    with suppress(RuntimeError):  # Once the main thread has ended, the caller has to work alone.
        for _ in range(min(pool_size, len(items) - 1)):
            submitted.append(_pool(pool_size).submit(contextvars.copy_context().run, work))
    try:
        work()
    finally:
        started = [future for future in submitted if not future.cancel()]
        futures.wait(started)
    for future in started:
        future.result()
    return [results.pop(number) for number in range(len(items))]


def _shares(count: int, threads: int) -> Iterator[slice]:
    """Cut so many items into runs of neighbours. The last are single, so all threads end together.

    Neighbouring planes share a page of the result's memory, which two threads would both clear.
    """
    start = 0
    while start < count:
        size = min(max((count - start) // (4 * threads), 1), _LONGEST_SHARE)
        yield slice(start, start + size)
        start += size


def parallel_fold(
    function: Callable[[_Item], _Result],
    items: Sequence[_Item],
    merge: Callable[[_Result, _Result], _Result],
) -> _Result:
    """Call `function` on the items as `parallel_map` does, and merge the results as they come.

    There must be at least one item. The order of merging is not fixed.
    """
    if len(items) == 1:
        return function(items[0])
    total: list[_Result] = []
    lock = threading.Lock()

    def add(item: _Item) -> None:
        result = function(item)
        with lock:
            total.append(merge(total.pop(), result) if total else result)

    parallel_map(add, items)
    return total.pop()


class _Slot:
    """Holds one result. Its lock makes other threads wait while the first computes that."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.is_filled = False
        self.result: Any = None


class Memo:
    """The latest few results, by key. Each is computed once, however many threads ask for it.

    A memo is pickled as its name alone. All its copies in one other process share their results.
    """

    def __init__(self, name: str = "") -> None:
        self._name = name
        self._lock = threading.Lock()
        self._slots: OrderedDict[Hashable, _Slot] = OrderedDict()

    @property
    def name(self) -> str:
        """A name that only this memo and its copies have."""
        with self._lock:
            self._name = self._name or uuid.uuid4().hex
        return self._name

    def get(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        """Return what `compute()` gave when `key` was last asked for, or else call it now."""
        with self._lock:
            slot = self._slots.setdefault(key, _Slot())
            self._slots.move_to_end(key)
            if len(self._slots) > _MOST_RESULTS:
                self._slots.popitem(last=False)
        with slot.lock:
            if not slot.is_filled:
                slot.result = compute()
                slot.is_filled = True
        return slot.result

    def __reduce__(self) -> tuple[Callable[[str], "Memo"], tuple[str]]:
        return _memo_named, (self.name,)


@lru_cache(maxsize=16)
def _memo_named(name: str) -> Memo:
    return Memo(name)
