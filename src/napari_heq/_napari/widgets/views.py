"""The Axial, Coronal and Sagittal buttons, and the patient's directions at the canvas's edges."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import PushButton
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QLabel, QMainWindow, QOpenGLWidget, QWidget  # type: ignore[attr-defined]

from ..layers.camera import look_at
from ..layers.directions import PLANES, directions_of, letters_around, on_screen, show_plane

_STYLE = "color: #ffb545; background: rgba(0, 0, 0, 140); font-size: 14px; font-weight: bold;"
_SIDE, _MARGIN = 20, 3  # screen pixels


class Views(QObject):
    """They show while the chosen layer has a place in the patient."""

    def __init__(
        self,
        viewer: ViewerModel,
        owner: QWidget,
        source: Callable[[], Image | None],
        point: Callable[[], Sequence[float] | None],
    ) -> None:
        """A new plane goes through the `point` of the world, if there is one."""
        super().__init__(owner)
        self._viewer, self._owner, self._source, self._point = viewer, owner, source, point
        self._labels: list[QLabel] = []
        self.in_front = True
        self.buttons = {
            name: PushButton(text=name, tooltip=f"Show {name.lower()} slices, upright.")
            for name in PLANES
        }
        for name, button in self.buttons.items():
            button.clicked.connect(lambda _, name=name: self._turn(name))

    @property
    def letters(self) -> str:
        """Those at the top, the bottom, the left and the right."""
        viewer, layer = self._viewer, self._source()
        if layer is None or viewer.dims.ndisplay == 3 or not self.in_front:
            return ""
        is_displayed = min(viewer.dims.displayed) >= viewer.dims.ndim - layer.ndim
        return letters_around(layer, on_screen(viewer, layer)) if is_displayed else ""

    def refresh(self) -> None:
        """Follow the chosen layer and the view."""
        layer = self._source()
        for button in self.buttons.values():
            button.visible = layer is not None and len(directions_of(layer)) == 3
        if not (letters := self.letters):
            self.remove_letters()
            return
        self._labels = self._labels or self._new_labels()
        for label, letter in zip(self._labels, letters, strict=False):
            label.setText(letter)

    def remove_letters(self) -> None:
        """Take them off the canvas."""
        while self._labels:
            label: Any = self._labels.pop()
            label.parent().removeEventFilter(self)
            label.hide()
            label.deleteLater()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Keep the letters at the edges."""
        if event.type() == QEvent.Type.Resize:
            _place(self._labels, watched)
        return False

    def _turn(self, name: str) -> None:
        if (layer := self._source()) is not None:
            show_plane(self._viewer, layer, name, self._point())
            look_at(self._viewer, [layer])

    def _new_labels(self) -> list[QLabel]:
        """They are Qt's, since napari's overlays have no place at the left or the right edge."""
        window: Any = self._owner
        while window is not None and not isinstance(window, QMainWindow):
            window = window.parent()
        middle = window and window.centralWidget()
        if not (canvas := middle and middle.findChild(QOpenGLWidget)):
            return []
        labels = [QLabel(canvas) for _ in range(4)]
        for label in labels:
            label.setStyleSheet(_STYLE)
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
            label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            label.show()
        _place(labels, canvas)
        canvas.installEventFilter(self)
        return labels


def _place(labels: list[QLabel], canvas: QWidget) -> None:
    right, bottom = canvas.width() - _SIDE - _MARGIN, canvas.height() - _SIDE - _MARGIN
    places = (
        (right // 2, _MARGIN),
        (right // 2, bottom),
        (_MARGIN, bottom // 2),
        (right, bottom // 2),
    )
    for label, (x, y) in zip(labels, places, strict=False):
        label.setGeometry(x, y, _SIDE, _SIDE)
