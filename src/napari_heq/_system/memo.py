"""Computing something once in a process, for objects that are pickled and sent around."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_R = TypeVar("_R")
_MOST = 64
_lock = threading.Lock()
_slots: OrderedDict[Hashable, tuple[Any, list[Any]]] = OrderedDict()


def once(key: Hashable, compute: Callable[[], _R]) -> _R:
    """`compute()`, or what it gave when `key` was last asked for. The latest few are kept."""
    with _lock:
        lock, results = _slots.setdefault(key, (threading.Lock(), []))
        _slots.move_to_end(key)
        while len(_slots) > _MOST:
            _slots.popitem(last=False)
    with lock:
        if not results:
            results.append(compute())
    return results[0]
