"""The temporary layer that shows a preview's frames, and its plots."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..plots.board import add_panels, put_in_front, refresh_panels
from ..plots.panels import PREVIEW
from ..plots.plots import PlotGroup
from .camera import look_unless_zoomed
from .family import add_above, bring_forward, selection_kept
from .frames import Frame
from .geometry import to_world
from .removal import remove_layers
from .results import contrast_limits, layer_like, look_of, result_name, show_limits


class PreviewLayers:
    """The preview of one source."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.layer: Image | None = None
        self._plots: PlotGroup | None = None
        self._home: tuple[Any, ...] = ()

    def show(self, frame: Frame, *, plots: bool = True) -> None:
        """Show `frame`, in new layers if the source or its place has changed."""
        viewer, request, call = self._viewer, frame.request, frame.reader.call
        source, result = request.source, frame.reader.result
        limits = contrast_limits(request.look.limits, call, call.findings.out_range)
        name = result_name(request, call, "preview")
        home = (source, name, request.plane, result.shape, to_world(source, None).tobytes())
        with selection_kept(viewer):
            if self.layer is None or home != self._home:
                self.remove()
                self._home = home
                self.layer = layer_like(source, result, name, limits, {PREVIEW: True})
                if request.level:
                    _enlarge(self.layer, request.shape)
                add_above(viewer, source, self.layer)
            else:
                self.layer.data = result
                for key, value in look_of(source).items():
                    if getattr(self.layer, key) != value:
                        setattr(self.layer, key, value)
            if tuple(self.layer.contrast_limits) != limits:
                show_limits(self.layer, source, call, limits)
            self._show_plots(self.layer, frame if plots else None)

    def bring_forward(self) -> None:
        """Show this preview rather than another result of its source."""
        if self.layer in self._viewer.layers:
            bring_forward(self._viewer, self.layer)
            put_in_front(self._viewer, self.layer)

    def remove(self) -> None:
        """Take out what is left of the layers."""
        layers = [*(self._plots.layers.values() if self._plots else ()), self.layer]
        self.layer = self._plots = None
        remove_layers(self._viewer, layers)

    def _show_plots(self, layer: Image, frame: Frame | None) -> None:
        if frame is None:
            remove_layers(self._viewer, list(self._plots.layers.values()) if self._plots else [])
            self._plots = None
        elif self._plots is None:
            self._plots = PlotGroup(layer, frame.request)
            self._plots.show(frame.request, frame.reader, follow=False)
            add_panels(self._viewer, self._plots)
            look_unless_zoomed(self._viewer, layer, list(self._plots.layers.values()))
        else:
            self._plots.show(frame.request, frame.reader, follow=False)
            refresh_panels(self._viewer)


def _enlarge(layer: Image, shape: tuple[int, ...]) -> None:
    """Make a pyramid's coarse level cover as much as the finest, which has `shape`."""
    factors = np.divide(shape, layer.data.shape[: layer.ndim])
    layer.translate = layer.translate + layer.scale * (factors - 1) / 2
    layer.scale = layer.scale * factors
