"""What the method widgets and the Compare widget share: a layer, options, a run and a status."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container, ProgressBar, PushButton
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.notifications import show_error
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QLabel, QScrollArea, QSizePolicy, QWidget
from superqt import QCollapsible

from .._layers.geometry import unwrap
from .._layers.panels import is_input
from .._system.files import write_whole
from .._system.threads import Progress
from .background import BackgroundRun
from .connections import Connections
from .controls import align_labels, describe, keep_narrow
from .options import SharedOptions

_log = logging.getLogger(__name__)


class _Scrolling(QScrollArea):
    """As tall as its content where there is room, so that the dock fits a small screen."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self._content = content
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def sizeHint(self) -> QSize:
        return self._content.sizeHint() + QSize(0, 2 * self.frameWidth() + 8)

    def minimumSizeHint(self) -> QSize:
        return QSize(self._content.minimumSizeHint().width() + 16, 60)

    def event(self, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()  # a control was shown or hidden
        return super().event(event)


class LayerWidget(Container[Any]):
    """A widget that works on one image layer, off the GUI thread."""

    def __init__(self, viewer: ViewerModel, *, pooling: bool) -> None:
        self._viewer = viewer = unwrap(viewer)
        self._run: BackgroundRun | None = None
        self._running_on: Image | None = None
        super().__init__()
        self._to_viewer, self._to_layer = Connections(self.native), Connections(self.native)
        layer = ComboBox(choices=lambda _: [(each.name, each) for each in self._images()])
        self.append(describe(keep_narrow(layer), "layer", "Image", "The layer to enhance."))
        if viewer.layers.selection.active in layer.choices:
            layer.value = viewer.layers.selection.active

        self.shared = SharedOptions(viewer, lambda: layer.value, pooling=pooling)
        self.fold = QCollapsible("Window, mask and output")
        self.fold.setDuration(0)
        self.fold.addWidget(_Scrolling(self.shared.native))
        for layout in filter(None, (self.fold.layout(), self.fold.content().layout())):
            layout.setContentsMargins(0, 2, 0, 0)
        self.cancel = self._button("Cancel", "Stop the run.", self._cancel)
        self.progress = ProgressBar(max=100)
        self._status = QLabel()
        self._status.setWordWrap(True)
        self._status.setTextFormat(Qt.TextFormat.PlainText)
        self._status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)

        layer.changed.connect(self._on_layer_chosen)
        self.native_parent_changed.connect(self._on_parent_changed)
        self._connect()

    @property
    def status(self) -> str:
        """What the last run found, or why it failed."""
        return self._status.text()

    @property
    def running(self) -> bool:
        """Whether a run is under way."""
        return self._run is not None

    def _images(self) -> list[Image]:
        return [layer for layer in self._viewer.layers if is_input(layer)]

    def _source(self) -> Image:
        if self["layer"].value is None:
            raise ValueError("There is no image to enhance. Open one, or try File > Open Sample.")
        return self["layer"].value

    def _button(self, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        button.clicked.connect(lambda: self._guarded(action))
        return button

    def _add_row(self, *widgets: Any) -> None:
        """Add a row of the full width, with no label."""
        row = QHBoxLayout()
        for widget in widgets:
            row.addWidget(getattr(widget, "native", widget))
        self.native.layout().addLayout(row)

    def _add_run_rows(self) -> None:
        self._add_row(self.progress, self.cancel)
        self._add_row(self._status)
        self._set_run(None)
        align_labels(self, self.shared)

    def _guarded(self, action: Callable[[], object]) -> None:
        """Do `action`, and show its error as a plain notification."""
        try:
            action()
        except Exception as error:
            self._status.setText(explain(error))
            show_error(self.status)

    def _start(self, work: Callable[[Progress], Any], finish: Callable[[Any], None]) -> None:
        def on_end(future: "Future[Any]") -> None:
            self._set_run(None)
            self._guarded(lambda: finish(future.result()))

        self._set_run(BackgroundRun(self.native, work, self._advance, on_end))
        self._running_on = self._source()
        self._status.setText("Working. A first run also compiles, which takes a few seconds.")

    def _advance(self, done: float) -> None:
        self.progress.value = min(100, round(100 * done))

    def _cancel(self) -> None:
        if self._run is not None:
            self._run.cancel()
            self._set_run(None)
            self._status.setText("Cancelled.")

    def _set_run(self, run: BackgroundRun | None) -> None:
        self._run, self._running_on = run, None
        self.progress.value = 0
        self.cancel.visible = self.progress.visible = self.running

    def _save_text(self, text: str, title: str, name: str) -> None:
        if path := self._ask_where_to_save(title, name):
            write_whole(path, text.encode())

    def _ask_where_to_save(self, title: str, name: str) -> str:
        return QFileDialog.getSaveFileName(self.native, title, name, f"*{Path(name).suffix}")[0]

    def _connect(self) -> None:
        self._to_viewer.clear()
        self._to_viewer.add(self._viewer.layers.events, "inserted removed renamed", self._on_layers)
        self._follow_layer()

    def _follow_layer(self) -> None:
        self._to_layer.clear()
        if (layer := self["layer"].value) is not None:
            self._to_layer.add(layer.events, "contrast_limits", self.shared.refresh)
        self.shared.refresh()

    def _on_layer_chosen(self) -> None:
        self._follow_layer()

    def _on_layers(self) -> None:
        if self.running and self._running_on not in self._viewer.layers:
            self._cancel()
        self.reset_choices()
        self.shared.reset_choices()

    def _on_parent_changed(self) -> None:
        if self.native.parent() is None:
            self._on_close()
        else:
            self._connect()

    def _on_close(self) -> None:
        self._cancel()
        self._to_viewer.clear()
        self._to_layer.clear()


def explain(error: BaseException) -> str:
    """An error in words for the user."""
    if isinstance(error, ValueError | TypeError | OSError):  # a refusal, with its own words
        return str(error)
    _log.debug("A run failed", exc_info=error)
    return f"The run failed with {type(error).__name__}: {error}"
