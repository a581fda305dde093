"""Removing layers without a crash."""

import sys
from contextlib import suppress


def make_canvas_current() -> None:
    """Call this before a layer is removed from a viewer that may have a window.

    On a removal napari 0.9 runs its queued OpenGL commands in whichever context is current. If
    a layer has changed since the last draw, as plots and previews do all the time, that can be
    Qt's own context, and the next draw then crashes the process.
    """
    if (gloo := sys.modules.get("vispy.gloo")) and (canvas := gloo.get_current_canvas()):
        with suppress(RuntimeError):  # the window has been deleted
            canvas.set_current()
