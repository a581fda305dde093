"""Save > Figure: the results as they were made, and the part of them that is in view.

The layers are sorted into columns as they are into files, so the channels of a composite are
blended, and a control stands beside its treated sample. `_figure` does the drawing.

A *column* is thus one input of the figure, with its pictures before and after. A *source* is a
layer that was enhanced, and a *frame* is its enhanced slice, with the `Request` that holds the
settings. A *grid* is the evenly spaced pixels of the part in view. A plan is *global* if one curve
maps all of an image, and *given* if that curve was supplied and not fitted.
"""

import os
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from numpy.typing import NDArray

from ..._engine import Findings
from ..._figure.caption import caption_of_results
from ..._figure.channels import ShownPlane, channels_of
from ..._figure.content import MOST_PIXELS_A_SIDE, Column, Content, Floats, Spacing, greys_within
from ..._figure.page import FORMATS, figure_format, write_figure
from ..._io.axes import unit_of
from ..._pooling import adapts_to_each_image, is_given
from ..._system.arrays import as_array, load
from ..._system.threads import Progress
from ..layers.camera import part_in_view
from ..layers.directions import directions_of, head_up
from ..layers.display import own_look
from ..layers.frames import Frame
from ..layers.geometry import current_index, has_current_slice
from ..layers.look import Look, without_dicom_tone_curve
from ..layers.request import Request
from ..layers.sharing import groups_of
from ..layers.stage import Stage
from ..plots.panels import PREVIEW
from ..wipe.pictures import Grid, Scene, original_looks, pixel_size, render, sample, scene
from .saving import files_of

__all__ = ["FORMATS", "save_figure"]

Limits = tuple[float, float]

#: A figure gets a colormap as a table of so many colours.
_COLOURS_IN_TABLE = 256


class _Result(NamedTuple):
    """One enhanced layer of the figure."""

    frame: Frame
    #: The layer that shows the result. It is the source itself if that shows a curve.
    layer: Image
    #: The number of its group among the layers that could share a curve.
    group: int
    limits_before: Limits


def save_figure(path: str | os.PathLike[str], shown: Sequence[tuple[Frame, Image]]) -> None:
    """Draw the part in view. Each frame comes with the layer that shows it."""
    figure_format(path)  # This refuses an unknown ending before any work is done.
    write_figure(path, figure_content(shown))


def figure_content(shown: Sequence[tuple[Frame, Image]]) -> Content:
    """Gather the pictures, the pixels and the caption from the viewer."""
    requests = [frame.request for frame, _ in shown]
    if requests[0].viewer.dims.ndisplay == 3:
        raise ValueError(
            "A figure shows a slice, and the viewer shows a volume. Switch to 2-D display, or "
            "use File > Save Screenshot."
        )
    for source in (request.source for request in requests):
        if not has_current_slice(requests[0].viewer, source):
            raise ValueError(f"The slider is beyond the slices of {source.name!r}. Move it to one.")
    if any(frame.summary is None for frame, _ in shown):
        raise ValueError("This slice has no pixel in the mask and the window. Move to another.")

    results = _results_by_source(shown)
    sources_by_column = files_of(list(results))
    columns = []
    planes = []
    places = []
    for number, sources in enumerate(sources_by_column, 1):
        members = [results[source] for source in sources]
        title = sources[0].name
        if len(sources) > 1:
            title = f"Composite {number}" if len(sources_by_column) > 1 else ""
        grid = _grid_in_view(members[0].frame.request)
        columns.append(_column(title, members, grid, is_alone=len(sources_by_column) == 1))
        planes += [_plane(title, member, grid) for member in members]
        places.append(members[0].frame.place)

    channels = channels_of(planes)
    plans = [request.fitted_plan for request in requests]
    caption = caption_of_results(channels, places, plans, requests[0].mask_name)
    if len(columns) == 1:
        caption += _note_on_other_layers(requests[0].viewer, list(results))
    return Content(columns, channels, plans[0].title, caption)


def _note_on_other_layers(viewer: ViewerModel, sources: Sequence[Image]) -> str:
    """Name the other layers that are in the pictures, since they blend in."""
    untouched = []
    adjusted = []
    for layer, _ in scene(viewer, original_looks(dict.fromkeys(sources))):
        if layer in sources or not has_current_slice(viewer, layer):
            continue
        is_result = "heq" in layer.metadata or PREVIEW in layer.metadata
        if is_result or Stage.notes_on(layer).saved_look:
            adjusted.append(layer.name)
        else:
            untouched.append(layer.name)
    note = ""
    if untouched:
        note += f" Blended in without adjustment: {', '.join(untouched)}."
    if adjusted:
        note += f" Adjusted separately, and blended into both pictures: {', '.join(adjusted)}."
    if note:
        note += f" All else here is said of {', '.join(layer.name for layer in sources)} alone."
    return note


def _results_by_source(shown: Sequence[tuple[Frame, Image]]) -> dict[Image, _Result]:
    """Gather what the figure needs of each source, such as the limits of its picture before."""
    groups = groups_of([frame.request for frame, _ in shown])
    results = {}
    for frame, layer in shown:
        request = frame.request
        number = next(number for number, group in enumerate(groups) if request in group)
        # Layers that share a curve are also shown alike before, or they could not be compared.
        curve_key = _curve_key(request)
        alike = [request]
        if curve_key is not None:
            alike = [other for other in groups[number] if _curve_key(other) == curve_key]
        limits = [_limits_before(other) for other in alike]
        widest = min(low for low, _ in limits), max(high for _, high in limits)
        results[request.source] = _Result(frame, layer, number, widest)
    return results


def _curve_key(request: Request) -> Hashable:
    """Return what requests have in common if one curve maps them, or `None` if it is local."""
    plan = request.applied_plan
    if not plan.is_global:
        return None
    if is_given(plan) and not adapts_to_each_image(plan):
        return repr(plan.steps[0].parameters), plan.options.in_range
    return id(request)


def _limits_before(request: Request) -> Limits:
    plan = request.fitted_plan
    # A plain window is itself the result, and so is no part of the picture before.
    if plan.options.in_range and not is_given(plan):
        return plan.options.in_range
    return own_look(request.source).limits


def _grid_in_view(request: Request) -> Grid:
    part = part_in_view(request.viewer, request.source)
    if not all(part):
        raise ValueError(
            f"{request.source.name!r} is out of view. Move to the part that you want to show."
        )
    return Grid.over(request.viewer, request.source, part, MOST_PIXELS_A_SIDE)


def _column(title: str, members: Sequence[_Result], grid: Grid, *, is_alone: bool) -> Column:
    """Blend the members before and after. A lone column also has what else blends with them."""
    request = members[0].frame.request
    viewer = request.viewer
    sources = [member.frame.request.source for member in members]
    before = original_looks(
        {source: member.limits_before for source, member in zip(sources, members, strict=True)}
    )
    after = {
        source: (member.layer, Look.of(member.layer))
        for source, member in zip(sources, members, strict=True)
    }
    scenes: list[Scene] = [
        scene(viewer, stand_ins) if is_alone else list(stand_ins.values())
        for stand_ins in (before, after)
    ]
    turn = head_up(viewer, request.source)
    pictures = [turn.of(render(viewer, grid, layers)) for layers in scenes]
    spacing = _spacing(request, grid, turn.axes)
    return Column(title, pictures, spacing, turn.letters(directions_of(request.source)))


def _spacing(request: Request, grid: Grid, picture_axes: Sequence[int]) -> Spacing:
    """Return the size of a picture's pixel, down and across, for the scale bar."""
    source = request.source
    steps = dict(zip(grid.plane, (grid.rows.step, grid.columns.step), strict=True))
    down, across = picture_axes
    spacing = Spacing.of(
        (pixel_size(source, down), unit_of(source.units[down])),
        (pixel_size(source, across), unit_of(source.units[across])),
        request.modality,
    )
    return spacing.thinned(steps[down], steps[across])


def _plane(title: str, result: _Result, grid: Grid) -> ShownPlane:
    """Sample one layer before and after, for the plots of the column with this `title`."""
    request = result.frame.request
    before = sample(request.viewer, request.source, grid)
    after = sample(request.viewer, result.layer, grid)
    if before is None or after is None:
        raise ValueError(f"{result.layer.name!r} has been moved off this slice. Move it back.")
    greys, colours = _greys_and_colours(result.layer, after.values)
    options = request.fitted_plan.options
    return ShownPlane(
        title=title,
        name=next(filter(None, request.channel_names), request.source.name),
        channel_key=result.group,
        curve_key=_curve_key(request),
        values=before.values,
        greys=greys,
        is_counted=_inside_mask(request, grid) & ~_is_padding(result.frame, before.values),
        colours=colours,
        limits=result.limits_before,
        is_ct=request.is_ct,
        color=options.color,
        window=options.in_range,
    )


def _greys_and_colours(layer: Image, values: NDArray[np.generic]) -> tuple[Floats, Floats]:
    """Return where the layer shows `values` on its colormap, and that colormap as a table."""
    look = Look.of(layer)
    greys = greys_within(values, look.limits) ** look.gamma
    colormap = look.colormap
    saved = Stage.notes_on(layer).saved_look
    if saved and colormap.name == saved.shown.colormap.name and not saved.shades.is_window:
        # The curve is in the layer's colormap. It is taken out, so that it can be plotted.
        curve_greys = saved.shades.greys**saved.original.gamma
        greys = np.interp(greys, np.linspace(0, 1, curve_greys.size), curve_greys)
        colormap = without_dicom_tone_curve(saved.original.colormap)
    rgba = colormap.map(np.linspace(0, 1, _COLOURS_IN_TABLE))
    return greys, rgba[:, :3]


def _inside_mask(request: Request, grid: Grid) -> NDArray[np.bool_]:
    """Tell for each pixel of the grid whether the mask marks it. With no mask, all count."""
    mask = request.whole_mask()
    if mask is None:
        return np.ones((len(grid.rows), len(grid.columns)), bool)
    region: list[int | slice] = list(current_index(request.viewer, request.source))
    for axis in grid.plane:
        region[axis] = slice(None)
    (plane,) = load(np.broadcast_to(as_array(mask, "mask"), request.shape)[tuple(region)])
    # A pixel of the grid stands for the middle of those that were thinned out.
    rows = np.array(grid.rows) + grid.rows.step // 2
    columns = np.array(grid.columns) + grid.columns.step // 2
    return plane.take(rows, 0, mode="clip").take(columns, 1, mode="clip") != 0


def _is_padding(frame: Frame, values: NDArray[np.generic]) -> NDArray[np.bool_]:
    """Tell which values the run took for the filler outside the scan's field of view."""
    request = frame.request
    if request.rgb:
        return np.zeros(values.shape[:2], bool)
    key = frame.reader.key(current_index(request.viewer, request.source))
    findings = Findings.total([frame.reader.call.findings, *frame.reader.findings(key, Progress())])
    return np.isin(values, list(findings.padding))
