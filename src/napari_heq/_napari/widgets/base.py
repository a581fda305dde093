"""What the method widgets and the Compare widget share: a layer, options, a run and a status."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from magicgui.widgets import Container, ProgressBar, PushButton
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.notifications import show_error
from qtpy.QtWidgets import (
    QDockWidget,
    QHBoxLayout,
    QVBoxLayout,
    QWidget,
)

from ..._system.threads import Progress
from ..layers.geometry import unwrap
from ..layers.outline import Outline
from ..layers.rehearsal import Rehearsal
from ..plots.panels import is_input
from .background import BackgroundRun
from .compiling import Compiler
from .connections import Connections
from .controls import Choice, describe, keep_narrow
from .docking import Scrolling, join_tabs
from .options import SharedOptions
from .status import Status

_log = logging.getLogger(__name__)


class LayerWidget(Container[Any]):
    """A widget that works on one image layer, off the GUI thread.

    A subclass adds its rows, and then calls `_on_started`.
    """

    def __init__(self, viewer: ViewerModel, *, pooling: bool) -> None:
        self._viewer = viewer = unwrap(viewer)
        self._run: BackgroundRun | None = None
        self._running_on: list[Image] = []
        super().__init__()
        self._to_viewer, self._to_layer = Connections(self.native), Connections(self.native)
        layer = Choice(lambda: [(each.name, each) for each in self._images()])
        self.append(describe(keep_narrow(layer), "layer", "Image", "The layer to enhance."))
        if viewer.layers.selection.active in layer.choices:
            layer.value = viewer.layers.selection.active

        self.shared = SharedOptions(viewer, lambda: layer.value, pooling=pooling)
        self.fold, self._outline = self.shared.fold, Outline()
        self.cancel = self._button("Cancel", "Stop the run.", self._cancel)
        self.progress = ProgressBar(max=100)
        self._status = Status()
        self._compiler = Compiler(self.native, self._status.line, self._rehearsals)

        layer.changed.connect(self._on_layer_chosen)
        self.native_parent_changed.connect(self._on_parent_changed)
        self.shared["mask"].changed.connect(self._on_mask)

    @property
    def status(self) -> str:
        """What the last run found, or why it failed."""
        return self._status.text

    @property
    def running(self) -> bool:
        """Whether a run is under way."""
        return self._run is not None

    @property
    def compiling(self) -> bool:
        """Whether it is compiling in the background, or about to."""
        return self._compiler.busy

    def say(self, status: str, details: str = "") -> None:
        """Show `status`, and keep the `details` folded away."""
        self._status.show(status, details)

    def _rehearsals(self) -> list[Rehearsal]:
        """What to run in the background, so that the widget's own runs find it compiled."""
        raise NotImplementedError

    def _images(self) -> list[Image]:
        return [layer for layer in self._viewer.layers if is_input(layer)]

    def chosen(self) -> Image:
        """The layer to enhance."""
        if self["layer"].value is None:
            raise ValueError("There is no image to enhance. Open one, or try File > Open Sample.")
        return self["layer"].value

    def _button(self, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        button.clicked.connect(lambda: self.guarded(action))
        return button

    def _add_row(self, *widgets: Any) -> QHBoxLayout:
        """Add a row of the full width, with no label."""
        row = QHBoxLayout()
        for widget in widgets:
            row.addWidget(getattr(widget, "native", widget))
        self.native.layout().addLayout(row)
        return row

    def _add_settings(self) -> None:
        """Add the part that scrolls on a small screen: `_settings`, then the shared options."""
        content = QWidget()
        self._settings = QVBoxLayout(content)
        self._settings.setContentsMargins(0, 0, 0, 0)
        self._settings.addWidget(self.shared.native)
        self._settings.addStretch()
        self._add_row(Scrolling(content))

    def _add_run_rows(self) -> None:
        self._add_row(self.progress, self.cancel)
        self._add_row(self._status.area)
        self._set_run(None)

    def guarded(self, action: Callable[[], object]) -> None:
        """Do `action`, and show its error as a plain notification."""
        try:
            action()
        except Exception as error:
            self.say(explain(error))
            show_error(self.status)

    def _start(
        self, work: Callable[[Progress], Any], finish: Callable[[Any], object], on: list[Image]
    ) -> None:
        """Do `work`, which advances by 1 for each layer that it is `on`, and then `finish`."""

        def on_end(future: "Future[Any]") -> None:
            self._set_run(None)
            self.guarded(lambda: finish(future.result()))

        self._set_run(BackgroundRun(self.native, work, self._advance, on_end))
        self._running_on = on
        self.say("Working. A first run also compiles, which takes a few seconds.")

    def _advance(self, done: float) -> None:
        self.progress.value = min(100, round(100 * done / len(self._running_on)))

    def _cancel(self) -> None:
        if self._run is not None:
            self._run.cancel()
            self._set_run(None)
            self.say("Cancelled.")

    def _set_run(self, run: BackgroundRun | None) -> None:
        self._run, self._running_on = run, []
        self.progress.value = 0
        self.cancel.visible = self.progress.visible = self.running

    def _on_started(self) -> None:
        """Connect to the viewer: at first, and again if it is docked after it was closed."""
        self._to_viewer.clear()
        self._to_viewer.add(self._viewer.layers.events, "inserted removed renamed", self._on_layers)
        self._to_viewer.add(self._viewer.dims.events, "order axis_labels", self.shared.follow_layer)
        self._follow_layer()
        self._on_mask()

    def _on_mask(self) -> None:
        self._outline.move_to(self.shared["mask"].value)

    def _on_tab(self, in_front: bool) -> None:
        """The dock has come to the front, or has been hidden."""

    def _follow_layer(self) -> None:
        self._to_layer.clear()
        if (layer := self["layer"].value) is not None:
            self._to_layer.add(layer.events, "contrast_limits", self.shared.refresh)
            self._to_layer.add(layer.events, "axis_labels", self.shared.follow_layer)
        self.shared.follow_layer()
        self._compiler.update()

    def _on_layer_chosen(self) -> None:
        self._follow_layer()

    def _on_layers(self) -> None:
        if any(layer not in self._viewer.layers for layer in self._running_on):
            self._cancel()
        self.reset_choices()
        self.shared.reset_choices()

    def _on_parent_changed(self) -> None:
        if (parent := self.native.parent()) is None:
            self._on_close()
            return
        self._on_started()
        if isinstance(parent, QDockWidget):
            join_tabs(parent)
            parent.visibilityChanged.connect(self._on_tab)

    def _on_close(self) -> None:
        self._cancel()
        self._compiler.stop()
        self._to_viewer.clear()
        self._to_layer.clear()
        self._outline.move_to(None)


def explain(error: BaseException) -> str:
    """An error in words for the user."""
    if isinstance(error, ValueError | TypeError | OSError):  # a refusal, with its own words
        return str(error)
    _log.debug("A run failed", exc_info=error)
    return f"The run failed with {type(error).__name__}: {error}"
