"""Removing layers without a crash."""

import sys
import weakref
from collections.abc import Iterable
from contextlib import suppress

from napari.components import LayerList, ViewerModel
from napari.layers import Layer


def remove_layers(viewer: ViewerModel, layers: Iterable[Layer | None]) -> None:
    """Remove those of `layers` that are still in the viewer."""
    if present := [layer for layer in layers if layer is not None and layer in viewer.layers]:
        make_canvas_current()
        with viewer.layers.batched_update():  # napari then collects garbage only once
            for layer in present:
                if layer in viewer.layers:  # it may have followed an earlier one
                    viewer.layers.remove(layer)


def remove_followers(viewer: ViewerModel, followers: list[Layer]) -> None:
    """Remove layers that go with one that the user has removed.

    A script may be removing layers one by one, as `for each in added: layers.remove(each)` does,
    and must not fail on those that went ahead. So the list lets each be removed once more.
    """
    layers = viewer.layers
    followers = [layer for layer in followers if layer in layers]
    remove_layers(viewer, followers)
    if not isinstance(layers.remove, _Forgiving):
        layers.remove = _Forgiving(layers)
    layers.remove.gone.update((layer.name, weakref.ref(layer)) for layer in followers)


class _Forgiving:
    """Stands in for `remove` of one viewer's list of layers."""

    def __init__(self, layers: LayerList) -> None:
        self._layers = weakref.ref(layers)
        self.gone: dict[str, weakref.ref[Layer]] = {}  # by name

    def __call__(self, layer: Layer | str) -> None:
        layers, name = self._layers(), getattr(layer, "name", layer)
        assert layers is not None
        if isinstance(layer, str):
            forgiven = name in self.gone and all(each.name != name for each in layers)
        else:
            forgiven = name in self.gone and self.gone[name]() == layer and layer not in layers
        if forgiven:
            del self.gone[name]
        else:
            type(layers).remove(layers, layer)


def make_canvas_current() -> None:
    """Call this before a layer is removed from a viewer that may have a window.

    On a removal napari 0.9 runs its queued OpenGL commands in whichever context is current. If
    a layer has changed since the last draw, as plots and previews do all the time, that can be
    Qt's own context, and the next draw then crashes the process.
    """
    if (gloo := sys.modules.get("vispy.gloo")) and (canvas := gloo.get_current_canvas()):
        with suppress(RuntimeError):  # the window has been deleted
            canvas.set_current()
