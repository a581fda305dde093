"""Driving a widget as a user does."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_heq as heq


def dock(viewer, name):
    """Open a method's widget through the manifest."""
    title = heq.METHODS[name]._method.title
    widget = viewer.window.add_plugin_dock_widget("napari-heq", title)[1]
    QApplication.processEvents()
    return widget


def click(qtbot, button):
    qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)


def apply(qtbot, widget):
    click(qtbot, widget.apply)
    qtbot.waitUntil(lambda: not widget.running, timeout=60_000)
