"""Connections to napari's events that are undone together."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject, QTimer


def later(owner: QObject, action: Callable[[], None], milliseconds: int = 0) -> QTimer:
    """A timer that does `action` once, however often it was started.

    Events come in the middle of napari's own changes, where layers must not be touched.
    """
    timer = QTimer(owner)
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(action)
    return timer


class Connections:
    """They last until `clear`, or until Qt deletes `owner`, as it does when the viewer closes."""

    def __init__(self, owner: QObject) -> None:
        owner.destroyed.connect(self.clear)
        self._made: list[tuple[Any, Callable[..., Any]]] = []

    def add(self, events: Any, names: str, callback: Callable[..., Any]) -> None:
        """Connect `callback` to the events of these `names` in the group `events`."""
        for emitter in (events[name] for name in names.split()):
            emitter.connect(callback, position="last")
            self._made.append((emitter, callback))

    def clear(self) -> None:
        """Disconnect all."""
        while self._made:
            emitter, callback = self._made.pop()
            emitter.disconnect(callback)
