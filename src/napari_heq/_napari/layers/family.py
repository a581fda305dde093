"""An image and the results made from it: where each stands in the list, and which one shows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakValueDictionary

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..plots.panels import is_input
from .geometry import unit_factors

_COVERING = ("opaque", "translucent", "translucent_no_depth")
_families: "WeakValueDictionary[int, _Families]" = WeakValueDictionary()


def add_above(viewer: ViewerModel, source: Image, result: Image) -> None:
    """Add `result` right above `source`, and show it in the source's stead."""
    families = _families.get(id(viewer)) or _families.setdefault(id(viewer), _Families(viewer))
    families.origins[result] = families.origins.get(source, source)
    viewer.add_layer(result)  # inserting it would make Qt's layer list warn of invalid rows
    if source in viewer.layers:
        viewer.layers.move(len(viewer.layers) - 1, viewer.layers.index(source) + 1)
    bring_forward(viewer, result)


def bring_forward(viewer: ViewerModel, layer: Image) -> None:
    """Show `layer`, and hide those of its family that would cover it or blend with it."""
    if not layer.visible:
        layer.visible = True
    if (families := _families.get(id(viewer))) is None:
        return
    images = (each for each in viewer.layers if each.visible and is_input(each))
    blended = not is_opaque(layer) or any(each.blending not in _COVERING for each in images)
    for other in family_of(viewer, layer):
        above = viewer.layers.index(other) > viewer.layers.index(layer)
        if other is not layer and other.visible and (blended or above):
            other.visible = False
            families.hidden_by[other] = layer
    families.hidden_by.pop(layer, None)


def family_of(viewer: ViewerModel, layer: Image) -> list[Image]:
    """The layers that go back to the same image as `layer`, from the bottom up."""
    families = _families.get(id(viewer))
    origins = families.origins if families else {}
    return [each for each in viewer.layers if origins.get(each, each) is origins.get(layer, layer)]


def is_result(viewer: ViewerModel, layer: Layer) -> bool:
    """Whether `layer` was made from another layer that is still in the viewer."""
    families = _families.get(id(viewer))
    return (
        families is not None
        and layer in families.origins
        and (families.origins[layer] in viewer.layers)
    )


def is_opaque(layer: Image) -> bool:
    """Whether nothing shows through `layer`."""
    solid = layer.rgb or (layer.colormap.colors[:, 3] == 1).all()
    return bool(layer.blending in _COVERING and layer.opacity == 1 and solid)


def cover_of(viewer: ViewerModel, layer: Image) -> Image | None:
    """An image higher in the list that hides the middle of `layer`."""
    middle = (layer.extent.world.mean(axis=0) * unit_factors(layer.units, viewer.dims.units))[-2:]
    for other in list(viewer.layers)[viewer.layers.index(layer) + 1 :]:
        if is_input(other) and other.visible and is_opaque(other):
            low, high = (other.extent.world * unit_factors(other.units, viewer.dims.units))[:, -2:]
            if (low <= middle).all() and (middle <= high).all():
                return other
    return None


@contextmanager
def selection_kept(viewer: ViewerModel) -> Iterator[None]:
    """Add layers without selecting them."""
    selected = set(viewer.layers.selection)
    try:
        yield
    finally:
        if selected != set(viewer.layers.selection):
            viewer.layers.selection = {layer for layer in selected if layer in viewer.layers}


class _Families:
    """Those of one viewer. When a result is removed, it shows again what that had hidden."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.origins: dict[Layer, Image] = {}  # of each result, the image that it goes back to
        self.hidden_by: dict[Layer, Image] = {}
        # napari would hold a bound method weakly. Through this the viewer keeps us alive.
        self._callback = lambda event: self._on_removed(event)
        viewer.layers.events.removed.connect(self._callback, position="last")

    def _on_removed(self, event: Any) -> None:
        gone = event.value
        self.origins.pop(gone, None)
        heir = self.hidden_by.pop(gone, None)
        for layer in [layer for layer, hider in self.hidden_by.items() if hider is gone]:
            if heir is None or heir is layer:
                del self.hidden_by[layer]
                layer.visible = True
            else:
                self.hidden_by[layer] = heir
        if not self.origins and _families.get(id(self._viewer)) is self:
            self._viewer.layers.events.removed.disconnect(self._callback)
            del _families[id(self._viewer)]
