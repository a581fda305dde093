"""Keeping all the panels of one viewer in step with it."""

from typing import Any
from weakref import WeakValueDictionary

from napari.components import ViewerModel

from .panels import PanelGroup, View
from .removal import make_canvas_current

_boards: "WeakValueDictionary[int, _Board]" = WeakValueDictionary()


def add_panels(viewer: ViewerModel, group: PanelGroup) -> None:
    """Add the group's layers to `viewer`. They follow it until they are removed."""
    board = _boards.get(id(viewer)) or _boards.setdefault(id(viewer), _Board(viewer))
    board.add(group)


def refresh_panels(viewer: ViewerModel) -> None:
    """Show what has changed in the groups of `viewer`."""
    if board := _boards.get(id(viewer)):
        board.update()


class _Board:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._groups: list[PanelGroup] = []
        self._view = View.of(viewer)
        self._busy = False
        self._held: tuple[Any, Any] | None = None  # the sliders' range and point after an update
        # napari holds bound methods weakly and other callables strongly. Through this one the
        # viewer keeps its board alive.
        self._callback = lambda event: self._on_event(event)
        dims = viewer.dims.events
        self._emitters = [
            dims.point,
            dims.range,
            dims.order,
            dims.ndisplay,
            viewer.canvas.grid.events.enabled,
            viewer.scene.camera.events.orientation,
            viewer.events.theme,
            viewer.layers.events.removing,
            viewer.layers.events.removed,
        ]
        for emitter in self._emitters:
            emitter.connect(self._callback, position="last")

    def add(self, group: PanelGroup) -> None:
        self._groups.append(group)
        for emitter in _moves(group):
            emitter.connect(self._callback, position="last")
        self.update()
        for layer in list(group.layers.values()):
            # napari fails to add a hidden RGB layer in 3-D display.
            visible, layer.visible = layer.visible, True
            self._viewer.add_layer(layer)
            layer.visible = visible

    def _on_event(self, event: Any) -> None:
        if event.type == "removing":
            make_canvas_current()
        elif event.type == "range":
            self._hold_sliders()
        else:
            if event.type == "removed":
                self._forget(event.value)
            if self._groups:
                self.update()

    def _hold_sliders(self) -> None:
        """When parking makes a slider's steps fewer, Qt throws it to its end. Undo that.

        During a roll napari holds the range's event back, so this happens after the update.
        """
        held, self._held = self._held, None
        if held and held[0] == self._viewer.dims.range:
            self._viewer.dims.point = held[1]

    def _forget(self, layer: Any) -> None:
        for group in list(self._groups):
            group.layers = {kind: own for kind, own in group.layers.items() if own is not layer}
            if not group.layers:
                self._groups.remove(group)
                for emitter in _moves(group):
                    emitter.disconnect(self._callback)
        if not self._groups:
            for emitter in self._emitters:
                emitter.disconnect(self._callback)
            del _boards[id(self._viewer)]

    def update(self) -> None:
        if self._busy:  # moving a plot changes the dims, which calls back here
            return
        self._busy = True
        try:
            viewer, view = self._viewer, View.of(self._viewer)
            ranges, point = viewer.dims.range, viewer.dims.point
            taken: list[Any] = []
            for group in sorted(self._groups, key=lambda group: group.height):  # plots first
                group.update(viewer, view, taken)
            if viewer.dims.range != ranges:
                viewer.dims.point = point
                self._held = viewer.dims.range, point
            if view[:2] != self._view[:2]:  # napari has fitted the view to the old places
                viewer.fit_to_view()
            self._view = view
        finally:
            self._busy = False


def _moves(group: PanelGroup) -> list[Any]:
    events = group.anchor.events
    return [events.scale, events.translate, events.rotate, events.shear, events.affine]
