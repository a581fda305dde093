"""Sharing work among the workers of a `distributed` cluster."""

import pickle
import sys
import threading
import weakref
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from .threads import Progress, one_thread
from .warning import warn_caller

_T = TypeVar("_T")
_R = TypeVar("_R")
_POLL_SECONDS = 0.1
_AHEAD = 3  # tasks that are under way for each of the cluster's threads
_thread = threading.local()
_holds_futures: dict[int, bool] = {}  # by the id of a graph's layer, while that lives


def in_task() -> bool:
    """Whether this thread is running a task of a cluster."""
    if "distributed" not in sys.modules:
        return False
    try:
        sys.modules["distributed"].get_worker()
    except ValueError:
        return False
    return True


def lives_on_cluster(array: Any) -> bool:
    """Whether a dask array depends on data that a cluster holds, as a persisted one does."""
    if "distributed" not in sys.modules:
        return False
    # A slice has all the layers of the whole, which are too large to search for every chunk.
    # Persisted data is a plain layer, so the others need not be spelt out.
    graph = array.__dask_graph__()
    if not hasattr(graph, "layers"):  # dask's query planning gives a plain graph
        return bool(sys.modules["distributed"].futures_of(list(graph.values())))
    for layer in (each for each in graph.layers.values() if each.is_materialized()):
        if id(layer) not in _holds_futures:
            futures = sys.modules["distributed"].futures_of(list(layer.values()))
            _holds_futures[id(layer)] = bool(futures)
            weakref.finalize(layer, _holds_futures.pop, id(layer), None)
        if _holds_futures[id(layer)]:
            return True
    return False


@contextmanager
def cluster_client(*, default: bool) -> Iterator[Any]:
    """The client of this task's cluster; or else, with `default`, the one that dask would use.

    It is `None` if there is none. A task gives up its place on the worker for as long, so that the
    tasks it waits for can run. It must do that before it waits for any lock.
    """
    if "distributed" not in sys.modules:
        yield None
    elif client := getattr(_thread, "client", None):
        yield client
    elif in_task():
        with sys.modules["distributed"].worker_client() as _thread.client:
            try:
                yield _thread.client
            finally:
                _thread.client = None
    else:
        yield _default_client() if default else None


def _default_client() -> Any:
    """The client that dask would compute with, if it is one that can be waited for."""
    import dask.config

    distributed = sys.modules["distributed"]
    client = dask.config.get("scheduler", None)
    if client in (None, "dask.distributed", "distributed"):
        with suppress(ValueError):  # there is none
            client = distributed.get_client()
    return client if isinstance(client, distributed.Client) and not client.asynchronous else None


def spread(
    function: Callable[[_T], _R], items: Sequence[_T], client: Any, progress: Progress
) -> Iterator[_R]:
    """`map(function, items)`, with a task on the cluster of `client` for each item.

    Only a few results are held at a time. If a worker dies, the scheduler repeats its tasks.
    """
    import cloudpickle  # type: ignore[import-untyped]

    try:
        packed = zlib.compress(cloudpickle.dumps(function), 1)
    except (TypeError, pickle.PicklingError) as error:
        warn_caller(
            f"The image cannot be sent to the cluster ({error}), so this process takes its "
            "statistics alone. Store it as zarr to share the work."
        )
        yield from map(function, items)
        return
    # A task, and not scattered data, which would be lost with its worker.
    shared = client.submit(_unpack, packed, pure=False)
    ahead, waiting = _AHEAD * max(1, sum(client.nthreads().values())), deque[Any]()
    try:
        for item in items:
            waiting.append(client.submit(_take_statistics, shared, item, pure=False))
            if len(waiting) > ahead:
                yield _first_result(waiting, progress)
        while waiting:
            yield _first_result(waiting, progress)
    finally:
        for future in (*waiting, shared):  # the scheduler drops what nobody waits for
            future.release()


def _unpack(packed: bytes) -> list[Any]:
    return [pickle.loads(zlib.decompress(packed))]  # in a list, as dask may run a bare function


def _take_statistics(shared: list[Callable[[_T], _R]], item: _T) -> _R:
    with one_thread():  # the worker's other threads have tasks of their own
        return shared[0](item)


def _first_result(waiting: deque[Any], progress: Progress) -> Any:
    while True:
        progress.check()
        try:
            waiting[0].exception(_POLL_SECONDS)
        except TimeoutError:
            continue
        return waiting.popleft().result()
