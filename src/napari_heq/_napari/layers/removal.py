"""Removing layers without a crash."""

import sys
from collections.abc import Iterable
from contextlib import suppress

from napari.components import ViewerModel
from napari.layers import Layer


def remove_layers(viewer: ViewerModel, layers: Iterable[Layer | None]) -> None:
    """Remove those of `layers` that are still in the viewer."""
    if present := [layer for layer in layers if layer is not None and layer in viewer.layers]:
        make_canvas_current()
        with viewer.layers.batched_update():  # napari then collects garbage only once
            for layer in present:
                if layer in viewer.layers:  # it may have followed an earlier one
                    viewer.layers.remove(layer)


def make_canvas_current() -> None:
    """Call this before a layer is removed from a viewer that may have a window.

    On a removal napari 0.9 runs its queued OpenGL commands in whichever context is current. If
    a layer has changed since the last draw, as plots and previews do all the time, that can be
    Qt's own context, and the next draw then crashes the process.
    """
    if (gloo := sys.modules.get("vispy.gloo")) and (canvas := gloo.get_current_canvas()):
        with suppress(RuntimeError):  # the window has been deleted
            canvas.set_current()
