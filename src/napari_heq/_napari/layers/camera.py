"""What the camera sees, and turning it to new layers without losing the user's zoom."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import NDArray

from .geometry import displayed_plane, levels_of, to_world, unit_factors

_KEPT_SIZE = 0.78


def look_at(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Fit the view to `layers`, which napari cannot if they have fewer axes than the viewer."""
    if viewer.dims.ndisplay == 3 or viewer.canvas.grid.enabled:
        viewer.fit_to_view()
        return
    low, high = _bounds(viewer, layers)
    viewer.scene.camera.center = tuple((low + high) / 2)
    size = np.where(high > low, high - low, 1)
    viewer.scene.camera.zoom = 0.96 * float(np.min(np.divide(viewer.canvas.size, size)))


def look_unless_zoomed(viewer: ViewerModel, image: Layer, beside: Sequence[Layer]) -> None:
    """Bring the layers `beside` an image into view, but only if all of the image is in view."""
    shown = [layer for layer in beside if layer.visible]
    if shown and _in_view(viewer, [image]) and not _in_view(viewer, shown):
        look_at(viewer, [image, *shown])


def room_around(viewer: ViewerModel, image: Layer) -> NDArray[np.float64] | None:
    """The room below an image and to its right, in its heights and its widths; if it is shown.

    With that much beside it, it keeps over three quarters of the size at which it fills the canvas.
    """
    if viewer.dims.ndisplay == 3 or min(viewer.dims.displayed) < viewer.dims.ndim - image.ndim:
        return None
    zooms = np.divide(viewer.canvas.size, np.maximum(size_of(viewer, image), 1e-30))
    return zooms / (_KEPT_SIZE * zooms.min()) - 1


def size_of(viewer: ViewerModel, layer: Layer) -> NDArray[np.float64]:
    """Its height and its width in the world."""
    return np.ptp(_bounds(viewer, [layer]), axis=0)


def is_centred(viewer: ViewerModel, layer: Layer) -> bool:
    """Whether the middle of the canvas lies on `layer`."""
    if viewer.dims.ndisplay == 3:
        return False
    (low, high), middle = _bounds(viewer, [layer]), _canvas(viewer).mean(axis=0)
    return bool((low <= middle).all() and (middle <= high).all())


def span_in_view(viewer: ViewerModel, layer: Layer) -> NDArray[np.float64]:
    """Where the canvas begins and ends along the layer's displayed plane, in its indices.

    The two rows are the ends. They stay within the layer, whose pixels reach from -0.5.
    """
    plane = list(displayed_plane(viewer, layer))
    last = np.array(levels_of(layer)[0].shape)[plane] - 0.5
    shown = [axis - viewer.dims.ndim + layer.ndim for axis in viewer.dims.displayed]
    if sorted(shown) != plane:
        return np.array([[-0.5, -0.5], last])
    matrix = to_world(layer, viewer.dims.units)
    corners = np.array(list(itertools.product(*_canvas(viewer).T))) - matrix[shown, -1]
    indices = np.linalg.lstsq(matrix[np.ix_(shown, plane)], corners.T)[0]
    return np.clip([indices.min(axis=1), indices.max(axis=1)], -0.5, last)


def part_in_view(viewer: ViewerModel, layer: Layer) -> tuple[range, range]:
    """The indices along the layer's displayed plane that are on the canvas."""
    rows, columns = (
        range(math.floor(low + 0.5), math.ceil(high + 0.5) if low < high else 0)
        for low, high in span_in_view(viewer, layer).T
    )
    return rows, columns


def _in_view(viewer: ViewerModel, layers: Sequence[Layer]) -> bool:
    if viewer.dims.ndisplay == 3:
        return False
    (low, high), (first, last) = _bounds(viewer, layers), _canvas(viewer)
    return bool((first <= low).all() and (high <= last).all())


def _canvas(viewer: ViewerModel) -> NDArray[np.float64]:
    """The canvas's low and high corner in the world."""
    half = np.divide(viewer.canvas.size, 2 * viewer.scene.camera.zoom)
    return np.array(viewer.scene.camera.center[-2:]) + np.array([-half, half])


def _bounds(viewer: ViewerModel, layers: Sequence[Layer]) -> NDArray[np.float64]:
    """The low and high corner of the layers along the displayed axes."""
    corners = np.full((len(layers), 2, viewer.dims.ndim), np.nan)
    for own, layer in zip(corners, layers, strict=True):
        own[:, -layer.ndim :] = layer.extent.world * unit_factors(layer.units, viewer.dims.units)
    ends = np.nan_to_num([np.fmin.reduce(corners[:, 0]), np.fmax.reduce(corners[:, 1])])
    return ends[:, list(viewer.dims.displayed)]
