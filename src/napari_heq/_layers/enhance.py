"""Enhancing a layer, in three steps so that a widget can run the long one on another thread."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from .. import __version__
from .._engine.findings import Findings
from .._engine.inputs import as_array
from .._engine.output import fixed_range, keeps_units
from .._engine.threads import Progress
from .._recipe import Recipe
from .board import add_plots
from .geometry import current_index, displayed_plane, full_resolution, unwrap
from .masks import mask_reader
from .plots import PlotGroup
from .slices import SliceReader

_INHERITED = (
    *("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"),
    *("colormap", "blending", "interpolation2d"),
)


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
        A name or a function from `METHODS`, or a recipe.
    plots : bool
        Also add the histograms before and after, and the transfer curve.
    **options
        The method's parameters and shared options, which override a recipe's. `mask` may
        be a Labels or Shapes layer, or its name.

    Returns
    -------
    list of napari.layers.Image
        The new layers: the enhanced image, and then the plots.
    """
    job = LayerJob(viewer, layer, method, plots=plots, options=options)
    job.compute(Progress()).warn()
    return job.add_layers()


class LayerJob:
    """One run on a layer. Only `compute` may be called off the viewer's thread."""

    def __init__(
        self, viewer: ViewerModel, layer: Any, method: Any, *, plots: bool, options: dict[str, Any]
    ) -> None:
        self._viewer = viewer = unwrap(viewer)
        self.source = source = _find_layer(viewer, layer)
        if not isinstance(source, Image):
            what = repr(source.name) if isinstance(source, Layer) else "layer"
            raise TypeError(
                f"{what} is of type {type(source).__name__}. Choose an Image layer, or its name."
            )
        channel_axis = -1 if source.rgb else None
        agreeing = ("auto", channel_axis, source.ndim if source.rgb else None)
        if options.get("channel_axis", "auto") not in agreeing:
            raise ValueError(
                f"channel_axis cannot be {options['channel_axis']!r}, because {source.name!r} has "
                f"rgb={source.rgb}. Leave it out: a layer's rgb setting decides."
            )
        options = options | {"channel_axis": channel_axis}
        is_recipe = isinstance(method, Recipe)
        self._recipe: Recipe = (
            method._changed(**options) if is_recipe else Recipe(method, **options)
        )
        self._data = as_array(full_resolution(source), "image")
        mask = _find_layer(viewer, options.get("mask"))
        self._read_mask: Callable[[], Any] = lambda: mask
        if isinstance(mask, Layer):
            self._read_mask = mask_reader(mask, source, self._data.shape[: source.ndim])
        self._plots = plots
        self._plane, self._index = displayed_plane(viewer, source), current_index(viewer, source)

    def compute(self, progress: Progress) -> Findings:
        """Enhance the data. Of a lazy layer only the current slice is computed, for its plots."""
        outcome = self._recipe._run(self._data, {"mask": self._read_mask()}, progress)
        self._reader = SliceReader(self._data, outcome, self._plane)
        key = self._reader.key(self._index)
        self._summaries = {key: self._reader.summarize(key, progress)} if self._plots else {}
        return outcome.findings

    def add_layers(self) -> list[Image]:
        """Add what `compute` made, and return the new layers."""
        viewer, source = self._viewer, self.source
        result = self._result_layer()
        viewer.add_layer(result)
        added = [result]
        if self._plots:
            group = PlotGroup(result, self._reader, self._recipe._method, self._summaries)
            add_plots(viewer, group)
            added += group.layers.values()
            viewer.fit_to_view()
        # A new Labels layer copies the geometry of the selected one, which must not be a plot.
        viewer.layers.selection.active = source if source in viewer.layers else result
        return added

    def _result_layer(self) -> Image:
        source, (data, layout, mask, *_) = self.source, self._reader.outcome
        masked = mask is not None
        limits = fixed_range(layout, masked=masked)
        if keeps_units(layout, masked=masked):
            limits = layout.options.in_range or source.contrast_limits
        state = source.as_layer_data_tuple()[1]
        provenance = {
            "recipe": self._recipe._as_data(),
            "source": source.name,
            "version": __version__,
        }
        result = Image(
            data,
            name=f"{source.name} {self._recipe.method}",
            rgb=source.rgb,
            multiscale=False,
            contrast_limits=[float(end) for end in limits or ()],
            metadata={"heq": provenance},
            **{name: state[name] for name in _INHERITED},
        )
        if keeps_units(layout, masked=masked):  # the limits also narrowed the slider's range
            ends = [*source.contrast_limits_range, *result.contrast_limits]
            result.contrast_limits_range = np.min(ends), np.max(ends)
        return result


def _find_layer(viewer: ViewerModel, layer: Any) -> Any:
    """The layer of this name, or `layer` itself if it is no name."""
    if not isinstance(layer, str):
        return unwrap(layer)
    if layer not in (names := [each.name for each in viewer.layers]):
        raise ValueError(f"The viewer has no layer named {layer!r}. Its layers are {names}.")
    return viewer.layers[layer]
