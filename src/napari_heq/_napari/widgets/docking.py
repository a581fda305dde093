"""Keeping our docks within a small screen: as tabs of each other, and with a scroll bar."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QDockWidget,
    QMainWindow,
    QScrollArea,
    QScrollBar,
    QSizePolicy,
    QTabBar,
    QWidget,
)
from superqt import QCollapsible

_OURS = "napari_heq_dock"  # a Qt property
_TURNED_BY_WHEEL = (QComboBox, QAbstractSlider, QAbstractSpinBox)


def open_widget(viewer: Any, title: str) -> Any:
    """The widget of this title, docked and in front."""
    dock, widget = viewer.window.add_plugin_dock_widget("napari-heq", title)
    dock.show()
    dock.raise_()
    return widget


def join_tabs(dock: QDockWidget) -> None:
    """Make a new dock a tab beside our others, as soon as napari has placed it.

    napari's menu stacks docks, and the window grows to hold them. It never shrinks back, so
    this cannot wait for the event loop.
    """

    def on_placed(area: Qt.DockWidgetArea) -> None:
        dock.dockLocationChanged.disconnect(on_placed)
        if not isinstance(window := dock.parent(), QMainWindow):
            return
        for other in reversed(window.findChildren(QDockWidget)):
            beside = window.dockWidgetArea(other) == area and not other.isFloating()
            if other is not dock and other.property(_OURS) and beside and not other.isHidden():
                window.tabifyDockWidget(other, dock)
                for tabs in window.findChildren(QTabBar):  # or a title would be cut to one letter
                    tabs.setElideMode(Qt.TextElideMode.ElideNone)
                    tabs.setUsesScrollButtons(True)
                timer = QTimer(dock)
                timer.setSingleShot(True)
                timer.timeout.connect(dock.raise_)
                timer.start(0)
                return

    dock.setProperty(_OURS, True)
    dock.dockLocationChanged.connect(on_placed)


def new_fold(title: str) -> QCollapsible:
    """A part that is folded away, and takes little room."""
    fold = QCollapsible(title)
    fold.setDuration(0)
    for layout in filter(None, (fold.layout(), fold.content().layout())):
        layout.setContentsMargins(0, 2, 0, 0)
    return fold


class Scrolling(QScrollArea):
    """As tall as its content where there is room."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self._content = content
        self._wheel: Any = _WheelScrolls(self)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def sizeHint(self) -> QSize:
        """The content's size."""
        return self._content.sizeHint() + QSize(0, 2 * self.frameWidth() + 8)

    def minimumSizeHint(self) -> QSize:
        """Two rows, and the content's width beside a scroll bar."""
        return QSize(self._content.minimumSizeHint().width() + 16, 60)

    def event(self, event: QEvent | None) -> bool:
        """Ask for another height when a control is shown or hidden."""
        if event is not None and event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
            for control in self._content.findChildren(QWidget):  # PySide6 takes only one type
                if isinstance(control, _TURNED_BY_WHEEL) and not isinstance(control, QScrollBar):
                    control.installEventFilter(self._wheel)
        return super().event(event)


class _WheelScrolls(QObject):
    """While there is something to scroll, the wheel must not change the settings that pass by."""

    def __init__(self, area: Any) -> None:
        super().__init__(area)
        self._bar = area.verticalScrollBar()

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() != QEvent.Type.Wheel or not self._bar.maximum():
            return False
        event.ignore()  # which passes it on to the area
        return True
