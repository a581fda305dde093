"""Keys that work wherever the focus is in the window.

napari's key bindings would miss them after a click in a dock, where a list takes letters.
"""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeySequence, QShortcut  # type: ignore[attr-defined]
from qtpy.QtWidgets import QApplication


class Key(QObject):
    """A key of one widget. It does nothing until it is taken."""

    def __init__(self, owner: Any, key: str, action: Callable[[], object]) -> None:
        super().__init__(owner)
        self._owner = owner
        self._shortcut = QShortcut(QKeySequence(key), owner)
        self._shortcut.setObjectName(f"napari-heq {key}")
        self._shortcut.setAutoRepeat(False)
        self._shortcut.activated.connect(action)
        self.release()

    def take(self) -> None:
        """Make the key this widget's. Qt would give it to none of several that want it."""
        for shortcut in self._owner.window().findChildren(QShortcut, self._shortcut.objectName()):
            shortcut.setEnabled(shortcut is self._shortcut)

    def release(self) -> None:
        """Give the key back to napari."""
        self._shortcut.setEnabled(False)


class HeldKey(Key):
    """Reports a letter's key going down and up."""

    def __init__(self, owner: Any, letter: str, on_held: Callable[[bool], None]) -> None:
        super().__init__(owner, letter, self._on_down)
        self._code, self._on_held = Qt.Key[f"Key_{letter}"], on_held
        self._application: Any = QApplication.instance()

    def _on_down(self) -> None:
        self._application.installEventFilter(self)  # a shortcut does not tell of the release
        self._on_held(True)

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        """Wait for the key's release."""
        is_up = event.type() == QEvent.Type.KeyRelease and not event.isAutoRepeat()
        if (is_up and event.key() == self._code) or event.type() == QEvent.Type.WindowDeactivate:
            self._application.removeEventFilter(self)
            self._on_held(False)
        return False
