"""Connections to napari's events that are undone together."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject


class Connections:
    """They last until `clear`, or until Qt deletes `owner`, as it does when the viewer closes."""

    def __init__(self, owner: QObject) -> None:
        owner.destroyed.connect(self.clear)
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
