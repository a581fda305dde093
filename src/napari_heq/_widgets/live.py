"""The live preview: when to compute a frame, and which one to show."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from napari.components import ViewerModel
from qtpy.QtCore import QObject, QTimer

from .._layers.preview import Frame, PreviewLayers, SliceEnhancer
from .._layers.removal import make_canvas_current
from .._layers.request import Request
from .background import BackgroundRun
from .base import explain
from .connections import Connections

_MOVES = "data scale translate rotate shear affine units"
_PATIENCE = 0.25  # seconds that a frame with outdated settings may still take


class LivePreview:
    """Keeps one frame under way at a time, always for the latest state.

    Frames arrive in the order in which they were asked for, so a stale one never replaces a
    newer one. Changes that come while one is under way make a single next frame.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        owner: QObject,
        request: Callable[[dict[str, Any]], Request],
        inputs: Callable[[], tuple[Any, Any, Any]],
        on_frame: Callable[[Frame | None, str], None],
        on_lost: Callable[[], None],
    ) -> None:
        """`request` builds a request with overrides. `inputs` gives the source layer, the mask
        layer, and whatever else the mask on the source's grid depends on.
        """  # noqa: D205
        self._viewer, self._owner = viewer, owner
        self._request, self._inputs, self._on_frame, self._on_lost = (
            request,
            inputs,
            on_frame,
            on_lost,
        )
        self._enhancer, self._layers = SliceEnhancer(), PreviewLayers(viewer)
        self._run: BackgroundRun | None = None
        self._started, self._outdated, self._showing = 0.0, False, False
        self._watched: tuple[Any, ...] = ()
        self._mask: Any = None
        self._view, self._source = self._view_state(), inputs()[0]
        # Events come in the middle of napari's own changes, where layers must not be touched.
        self._timer = QTimer(owner)
        self._timer.setSingleShot(True)
        self._to_viewer, self._to_inputs = Connections(self._timer), Connections(self._timer)
        self._timer.timeout.connect(self._next)
        self._to_viewer.add(viewer.dims.events, "point order ndisplay", self._on_view)
        self._to_viewer.add(viewer.layers.events, "removed", self._on_removed)
        self._to_viewer.add(viewer.layers.events, "removing", self._on_removing)
        self._mask_seen_in = self._view
        self._lost = False
        self.update()

    @property
    def busy(self) -> bool:
        """Whether a frame is under way, or due."""
        return self._run is not None or self._outdated

    def update(self) -> None:
        """Make a frame for new settings."""
        if self._run is not None and time.monotonic() - self._started > _PATIENCE:
            self._stop_run()
        self._schedule()

    def close(self) -> None:
        """Stop, disconnect, and remove the layers."""
        self._stop_run()
        self._outdated = False
        self._timer.stop()
        self._timer.deleteLater()
        self._to_viewer.clear()
        self._to_inputs.clear()
        self._layers.remove()

    def _schedule(self) -> None:
        self._outdated = True
        if self._run is None:
            self._timer.start(0)

    def _stop_run(self) -> None:
        if self._run is not None:
            self._run.cancel()
            self._run = None

    def _view_state(self) -> tuple[Any, ...]:
        dims = self._viewer.dims
        return dims.displayed, [dims.point[axis] for axis in dims.not_displayed]

    def _on_view(self) -> None:
        if self._view != (view := self._view_state()):
            self._view = view
            self._schedule()

    def _on_removing(self) -> None:
        make_canvas_current()

    def _on_removed(self, event: Any) -> None:
        if not self._showing and event.value in (self._layers.layer, self._source):
            self._lost = True
            self._stop_run()
            self._schedule()

    def _on_input_changed(self, event: Any) -> None:
        # A Labels layer tells of an undo only by redrawing, which it also does on every slice.
        if event.type == "set_data":
            seen, self._mask_seen_in = self._mask_seen_in, self._view_state()
            if seen != self._mask_seen_in or self._showing:
                return
        if event.type != "contrast_limits":
            self._mask = None
        self.update()

    def _watch_inputs(self) -> None:
        inputs = (*self._inputs(), self._viewer.dims.displayed)
        if inputs != self._watched:
            self._watched, self._mask, (self._source, mask, *_) = inputs, None, inputs
            self._mask_seen_in = self._view_state()
            self._to_inputs.clear()
            for layer, more in ((self._source, "contrast_limits"), (mask, "paint set_data")):
                if layer is not None:
                    self._to_inputs.add(layer.events, f"{_MOVES} {more}", self._on_input_changed)

    def _next(self) -> None:
        self._outdated = False
        if self._lost:
            self._on_lost()
            return
        try:
            self._watch_inputs()
            if self._viewer.dims.ndisplay == 3:
                raise ValueError("Preview shows one slice. Switch to 2-D display to see it.")
            # A mask that has not changed is not laid over the image again.
            request = self._request(
                {"mask": self._mask, "mask_all_slices": False} if self._mask else {}
            )
        except Exception as error:
            self._show(None, explain(error))
            return
        self._mask, self._started = request.mask, time.monotonic()
        enhancer = self._enhancer
        self._run = BackgroundRun(
            self._owner,
            lambda progress: enhancer.frame(request, progress),
            self._wait,
            self._finish,
        )

    def _wait(self, _: float) -> None:
        if time.monotonic() - self._started > 2 * _PATIENCE:
            self._on_frame(None, "Working on the preview. A first run also compiles.")

    def _finish(self, future: "Future[Frame]") -> None:
        self._run = None
        if error := future.exception():
            self._show(None, explain(error))
        elif future.result().request.source is self._inputs()[0]:
            self._show(future.result(), future.result().status)
        if self._outdated:
            self._schedule()

    def _show(self, frame: Frame | None, status: str) -> None:
        """Show a frame. With none, take the last away: it is not what the settings give."""
        self._showing = True
        try:
            if frame is None or self._viewer.dims.ndisplay == 3:
                self._layers.remove()
            else:
                self._layers.show(frame)
        finally:
            self._showing = False
        self._on_frame(frame, status)
