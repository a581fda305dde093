"""Computing something once in a process, for objects that are pickled and sent around."""

import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, TypeVar

_R = TypeVar("_R")
_MOST = 64


class Memo:
    """The latest few results, by key. Its copies in another process share theirs too."""

    def __init__(self, name: str = "") -> None:
        self._name = name
        self._lock = threading.Lock()
        self._slots: OrderedDict[Hashable, tuple[Any, list[Any]]] = OrderedDict()
        #: Results that are never forgotten. They stay behind when the memo is pickled.
        self.kept: dict[Any, Any] = {}

    @property
    def name(self) -> str:
        """A name that only this memo and its copies have."""
        with self._lock:
            self._name = self._name or uuid.uuid4().hex
        return self._name

    def get(self, key: Hashable, compute: Callable[[], _R]) -> _R:
        """`compute()`, or what it gave when `key` was last asked for."""
        if key in self.kept:
            return self.kept[key]
        with self._lock:
            lock, results = self._slots.setdefault(key, (threading.Lock(), []))
            self._slots.move_to_end(key)
            if len(self._slots) > _MOST:
                self._slots.popitem(last=False)
        with lock:
            if not results:
                results.append(compute())
        return results[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)


@lru_cache(maxsize=16)
def _named(name: str) -> Memo:
    return Memo(name)
