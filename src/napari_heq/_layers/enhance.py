"""Enhancing a layer, in steps, so that a widget can run the long one on another thread."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from .. import __version__
from .._recipe import Recipe, as_data
from .._run.driver import run
from .._run.findings import Findings
from .._run.pyramid import call_for_level
from .._system.threads import Progress
from .board import add_panels
from .geometry import look_at
from .plots import PlotGroup
from .request import Request
from .results import contrast_limits, layer_like, show_limits
from .slices import SliceReader, SliceSummary

_PLOTTED_PIXELS = 1 << 22  # a pyramid is plotted from its finest level with planes this small


def enhance_layer(
    viewer: ViewerModel,
    layer: Image | str,
    method: str | Callable[..., Any] | Recipe,
    *,
    plots: bool = True,
    **options: Any,
) -> list[Image]:
    """Enhance an image layer, and add the result and its plots to the viewer.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The viewer to add to. It needs no display.
    layer : napari.layers.Image or str
        The layer, or its name. It is never changed.
    method : str, function or Recipe
        A name or a function from `METHODS`, or a recipe, which may have several steps.
    plots : bool
        Also add the histograms before and after, and the transfer curve.
    **options
        The method's parameters and shared options, which override a recipe's. `axes` may
        name the layer's axis labels. `mask` may be a Labels or Shapes layer, or its name; with
        `mask_all_slices=True`, what it marks on any slice serves them all. `reference` may be
        an Image layer.

    Returns
    -------
    list of napari.layers.Image
        The new layers: the enhanced image, and then the plots.
    """
    job = LayerJob(Request(viewer, layer, method, options), plots=plots)
    job.compute(Progress()).warn()
    return job.add_layers()


class LayerJob:
    """One run on a layer. Only `compute` may be called off the viewer's thread."""

    def __init__(self, request: Request, *, plots: bool) -> None:
        self._request, self._plots = request, plots
        self.summary: SliceSummary | None = None

    def compute(self, progress: Progress) -> Findings:
        """Enhance the data. Of a lazy layer only the current slice is computed, for its plots."""
        request = self._request
        self._call = finest = request.call()
        calls = [finest, *(call_for_level(finest, level) for level in request.levels[1:])]
        self._results = [run(call, progress) for call in calls]

        rows, columns = request.plane
        for call, result in zip(calls, self._results, strict=True):
            self.reader = SliceReader(call, result, request.plane, finest.layout.shape)
            if result.shape[rows] * result.shape[columns] <= _PLOTTED_PIXELS:
                break
        self.key = self.reader.key(request.index)
        self._used = finest.findings.out_range
        if self._plots:
            self.summary = self.reader.summarize(self.key, progress)
        if self._used is None and finest.takes_units:
            self._used = Findings.total(self.reader.findings(self.key, progress)).out_range
        return finest.findings

    def add_layers(self) -> list[Image]:
        """Add what `compute` made, and return the new layers."""
        request, finest = self._request, self._call
        viewer, source, plan = request.viewer, request.source, request.plan
        data = self._results if source.multiscale else self._results[0]
        limits = contrast_limits(source.contrast_limits, finest, self._used)
        record = {"recipe": as_data(plan), "source": source.name, "version": __version__}
        result = layer_like(source, data, f"{source.name} {plan.name}", limits, {"heq": record})
        show_limits(result, source, finest, limits)
        viewer.add_layer(result)
        added = [result]
        if self._plots:
            group = PlotGroup(result, request.plane, plan)
            group.show(self.reader, self.key, self.summary, follow=True)
            add_panels(viewer, group)
            added += group.layers.values()
            look_at(viewer, added)
        # A new Labels layer copies the geometry of the selected one, which must not be a plot.
        viewer.layers.selection.active = source if source in viewer.layers else result
        return added
