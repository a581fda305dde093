"""Connections to napari's events that are undone together."""

from collections.abc import Callable
from typing import Any


class Connections:
    """Call `clear` to leave nothing connected."""

    def __init__(self) -> None:
        self._made: list[tuple[Any, Callable[..., Any]]] = []

    def add(self, events: Any, names: str, callback: Callable[..., Any]) -> None:
        """Connect `callback` to each of the `names` that the group `events` has."""
        for emitter in (events[name] for name in names.split() if name in events.emitters):
            emitter.connect(callback, position="last")
            self._made.append((emitter, callback))

    def clear(self) -> None:
        """Disconnect all."""
        while self._made:
            emitter, callback = self._made.pop()
            emitter.disconnect(callback)
