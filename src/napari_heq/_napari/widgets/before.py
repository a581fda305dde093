"""Before and after: a button and a key to hold, and a wipe to drag."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from magicgui.widgets import CheckBox, PushButton, Slider
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QWidget

from ..plots.panels import is_input
from ..wipe.wipe import Wipe
from .connections import Connections, later
from .keys import HeldKey

_KEY = "H"  # napari has no use for it
_STEPS = 1000
_LOOKS = "data visible contrast_limits colormap gamma opacity blending interpolation2d"
_MOVES = "scale translate rotate shear affine"


class BeforeAndAfter:
    """The controls, and keeping the wipe's layers in step with the viewer while they show."""

    def __init__(
        self,
        viewer: ViewerModel,
        owner: QWidget,
        windows: Callable[[], Mapping[Image, Any]],
        guarded: Callable[[Callable[[], None]], None],
    ) -> None:
        """`windows` gives each source with the window to show it in. `guarded` reports errors."""
        self._viewer, self._windows = viewer, windows
        self._layers, self._held, self._drawing = Wipe(viewer), False, False
        self._timer = later(owner, lambda: guarded(self._draw))
        self._to_viewer, self._to_layers = Connections(owner), Connections(owner)
        owner.destroyed.connect(self._release_mouse)

        self.hold = PushButton(
            text="Before", tooltip=f"Hold this, or the key {_KEY}, to see the original."
        )
        self.hold.native.pressed.connect(lambda: self._set_held(True))
        self.hold.native.released.connect(lambda: self._set_held(False))
        self.key = HeldKey(owner, _KEY, self._set_held)
        self.wipe = CheckBox(text="Wipe", tooltip="Show the original left of a line that you drag.")
        self.position = Slider(value=_STEPS // 2, max=_STEPS, readout=False, enabled=False)
        self.wipe.changed.connect(self._on_switch)
        self.position.changed.connect(self.refresh)

    @property
    def busy(self) -> bool:
        """Whether the layers are yet to follow a change."""
        return self._timer.isActive()

    def refresh(self) -> None:
        """Draw again soon, if anything shows."""
        if (self._held or self.wipe.value) and not self._drawing:
            self._timer.start()

    def stop(self) -> None:
        """Switch off, and remove the layers now."""
        self._held, self.wipe.value = False, False
        self._on_switch()
        self._draw()

    def _set_held(self, held: bool) -> None:
        self._held = held
        self._on_switch()

    def _on_switch(self) -> None:
        viewer, self.position.enabled = self._viewer, self.wipe.value
        self._to_viewer.clear()
        self._release_mouse()
        if self._held or self.wipe.value:
            self._to_viewer.add(viewer.dims.events, "point order ndisplay", self.refresh)
            self._to_viewer.add(viewer.scene.camera.events, "center zoom orientation", self.refresh)
            self._to_viewer.add(viewer.canvas.events, "size", self.refresh)
            self._to_viewer.add(viewer.canvas.grid.events, "enabled", self.refresh)
            self._to_viewer.add(viewer.layers.events, "inserted removed reordered", self._on_layers)
            viewer.mouse_drag_callbacks.insert(0, self._on_drag)  # before the Focus tool
        self._watch_layers()
        self._timer.start()

    def _release_mouse(self) -> None:
        if self._on_drag in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(self._on_drag)

    def _on_layers(self, event: Any) -> None:
        if self._drawing:
            return
        if event.type == "removed" and event.value in (self._layers.picture, self._layers.line):
            self._held, self.wipe.value = False, False
            self._on_switch()
        self._watch_layers()
        self.refresh()

    def _watch_layers(self) -> None:
        self._to_layers.clear()
        for layer in filter(is_input, self._viewer.layers) if self._held or self.wipe.value else ():
            self._to_layers.add(layer.events, f"{_LOOKS} {_MOVES}", self._on_layer_changed)

    def _on_layer_changed(self) -> None:
        self._layers.forget()
        self.refresh()

    def _draw(self) -> None:
        self._timer.stop()
        self._drawing = True
        try:
            if (self._held or self.wipe.value) and (windows := self._windows()):
                self._layers.show(windows, 1 if self._held else self.position.value / _STEPS)
            else:
                self._layers.remove()
        finally:
            self._drawing = False

    def _on_drag(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        """Move the line if the drag starts on it, unless a tool such as the brush is in use."""
        camera = viewer.scene.camera
        if not (camera.mouse_pan and self._layers.is_near(event.position)):
            return
        camera.mouse_pan = False
        try:
            yield
            while event.type == "mouse_move" and self._layers.line is not None:
                self.position.value = round(_STEPS * self._layers.share_at(event.position))
                yield
        finally:
            camera.mouse_pan = True
