"""The one widget that serves every method, built from the method's signature."""

import logging
from concurrent.futures import Future
from typing import Any, ClassVar

from magicgui.widgets import ComboBox, Container, Label, ProgressBar, PushButton
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.notifications import show_error
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from .._engine.findings import Findings
from .._engine.method import Method
from .._layers.enhance import LayerJob
from .._layers.geometry import unwrap
from .._layers.plots import is_plot
from .background import BackgroundRun
from .controls import control_for, label_for, tooltips
from .shared import axes_for, shared_controls

_log = logging.getLogger(__name__)


class MethodWidget(Container[Any]):
    """Runs `method` on a layer. Each control is an attribute with its parameter's name."""

    method: ClassVar[Method]

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self._viewer = viewer = unwrap(napari_viewer)
        self._job: LayerJob | None = None
        self._run: BackgroundRun | None = None

        self._layer = ComboBox(name="layer", label="Image", choices=self._images)
        self._options = [*self._own_controls(), *shared_controls(viewer)]
        self._apply = PushButton(name="apply", text="Apply")
        self._cancel = PushButton(name="cancel", text="Cancel", visible=False)
        self._bar = ProgressBar(name="progress", label="", max=100, visible=False)
        self._status = Label(name="status")
        self._status.native.setWordWrap(True)
        self._status.native.setTextFormat(Qt.TextFormat.PlainText)
        self._status.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        super().__init__()
        # Unlike the constructor, this gives the labels one width.
        self.extend([self._layer, *self._options, self._apply, self._cancel, self._bar])
        self.native.layout().addWidget(self._status.native)  # full width, with no label

        if viewer.layers.selection.active in self._layer.choices:
            self._layer.value = viewer.layers.selection.active
        self._apply.clicked.connect(self._start)
        self._cancel.clicked.connect(self._stop)
        self._layer.changed.connect(self._show_what_applies)
        self["mask"].changed.connect(self._show_what_applies)
        self.native_parent_changed.connect(self._on_parent_changed)
        for change in ("inserted", "removed", "renamed"):
            getattr(viewer.layers.events, change).connect(self._on_layers_changed)
        self._show_what_applies()

    @property
    def status(self) -> str:
        """What the last run found, or why it failed."""
        return str(self._status.value)

    @property
    def running(self) -> bool:
        """Whether a run is under way."""
        return self._run is not None

    def _own_controls(self) -> list[Any]:
        tips, controls = tooltips(self.method.formula), []
        for name, parameter in self.method.parameters.items():
            control = control_for(parameter)
            control.name, control.label, control.tooltip = name, label_for(name), tips[name]
            controls.append(control)
        return controls

    def _images(self, _: Any) -> list[tuple[str, Image]]:
        images = [layer for layer in self._viewer.layers if isinstance(layer, Image)]
        return [(layer.name, layer) for layer in images if not is_plot(layer)]

    def _show_what_applies(self) -> None:
        layer = self._layer.value
        self["axes"].visible = layer is not None and layer.ndim > 2
        self["color"].visible = layer is not None and layer.rgb
        self["outside"].visible = self["mask"].value is not None

    def _on_layers_changed(self) -> None:
        if self._job is not None and self._job.source not in self._viewer.layers:
            self._stop()
        self.reset_choices()

    def _on_parent_changed(self) -> None:
        if self.native.parent() is None:  # the dock was closed
            self._stop()

    def _start(self) -> None:
        if self.running:
            return
        try:
            if (layer := self._layer.value) is None:
                raise ValueError(
                    "There is no image to enhance. Open one, or try File > Open Sample."
                )
            options = {control.name: control.value for control in self._options}
            options["axes"] = axes_for(self._viewer, layer, options["axes"])
            job = LayerJob(self._viewer, layer, self.method.name, plots=True, options=options)
        except Exception as error:
            self._report(error)
            return
        self._set_run(job, BackgroundRun(self.native, job.compute, self._advance, self._finish))
        self._status.value = "Working. A first run also compiles, which takes a few seconds."

    def _advance(self, done: float) -> None:
        self._bar.value = min(100, round(100 * done))

    def _finish(self, future: "Future[Findings]") -> None:
        job = self._job
        assert job is not None
        self._set_run(None, None)
        try:
            findings = future.result()
            job.add_layers()
        except Exception as error:
            self._report(error)
        else:
            self._status.value = findings.describe()

    def _stop(self) -> None:
        if self._run is not None:
            self._run.cancel()
            self._set_run(None, None)
            self._status.value = "Cancelled."

    def _set_run(self, job: LayerJob | None, run: BackgroundRun | None) -> None:
        self._job, self._run = job, run
        self._bar.value = 0
        self._apply.enabled = not self.running
        self._cancel.visible = self._bar.visible = self.running

    def _report(self, error: Exception) -> None:
        message = str(error)
        if not isinstance(error, ValueError | TypeError):  # not one of our own refusals
            _log.debug("%s failed", self.method.name, exc_info=error)
            message = f"{self.method.title} failed with {type(error).__name__}: {error}"
        self._status.value = message
        show_error(message)
