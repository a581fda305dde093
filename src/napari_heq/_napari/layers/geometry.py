"""Where a layer lies in the world. Layers of fewer dimensions share the last axes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import NDArray

from ..._system.arrays import axis_names


def unwrap(item: Any) -> Any:
    """The viewer or layer behind the proxy that napari hands to plugins."""
    return getattr(item, "__wrapped__", item)


def levels_of(layer: Layer) -> list[Any]:
    """The layer's array, or a pyramid's arrays from the finest on."""
    return list(layer.data) if layer.multiscale else [layer.data]


def unit_factors(units: Sequence[Any], target: Sequence[Any] | None) -> NDArray[np.float64]:
    """What converts each of `units` to the same axis of `target`; 1 where nothing does."""
    factors = np.ones(len(units))
    for axis in range(-min(len(units), len(target or ())), 0):
        assert target is not None
        if units[axis] != target[axis] and units[axis].is_compatible_with(target[axis]):
            factors[axis] = (1 * units[axis]).to(target[axis]).magnitude
    return factors


def to_world(layer: Layer, units: Sequence[Any] | None) -> NDArray[np.float64]:
    """The homogeneous matrix from the layer's indices to the world, measured in `units`."""
    ndim = layer.ndim
    points = np.array([layer.data_to_world(point) for point in np.eye(ndim + 1, ndim)], float)
    points *= unit_factors(layer.units, units)
    matrix = np.eye(ndim + 1)
    matrix[:ndim, :ndim] = (points[:ndim] - points[ndim]).T
    matrix[:ndim, ndim] = points[ndim]
    return matrix


def displayed_plane(viewer: ViewerModel, layer: Layer) -> tuple[int, int]:
    """The layer's two axes that the viewer shows, in rising order; failing that, its last two."""
    offset = viewer.dims.ndim - layer.ndim
    first, second = sorted(axis - offset for axis in viewer.dims.order[-2:])
    return (first, second) if first >= 0 and offset >= 0 else (layer.ndim - 2, layer.ndim - 1)


def current_index(viewer: ViewerModel, layer: Layer) -> tuple[int, ...]:
    """The layer's index under the sliders, which may lie outside its array."""
    return index_at(viewer, layer, viewer.dims.point)


def index_at(viewer: ViewerModel, layer: Layer, position: Sequence[float]) -> tuple[int, ...]:
    """The same at any point of the world."""
    point = ([0.0] * layer.ndim + list(position))[-layer.ndim :]
    own = np.array(point) / unit_factors(layer.units, viewer.dims.units)
    return tuple(round(float(place)) for place in layer.world_to_data(own))


def slider_numbers(viewer: ViewerModel, layer: Layer, index: Sequence[int]) -> list[int]:
    """What each slider reads at the layer's `index`. That of a DICOM series may count backward."""
    point = (to_world(layer, viewer.dims.units) @ [*index, 1])[:-1]
    ranges = viewer.dims.range[-layer.ndim :]
    if len(ranges) < layer.ndim:  # the layer has left the viewer
        return list(index)
    return [round((at - start) / step) for at, (start, _, step) in zip(point, ranges, strict=True)]


def labels_of(layer: Layer) -> tuple[str, ...]:
    """The layer's axis labels; or its DataArray's names, if those labels are only numbers."""
    numbered = all(map(is_numbered, layer.axis_labels))
    own = axis_names(levels_of(layer)[0])[: layer.ndim] if numbered else layer.axis_labels
    return tuple(map(str, own))


def is_numbered(label: str) -> bool:
    """Whether an axis label is one that napari has made up."""
    return re.fullmatch(r"(axis )?-?\d+", label) is not None


def axis_labels(viewer: ViewerModel, layer: Layer) -> tuple[str, ...]:
    """What the layer calls its axes, or else what the sliders are called, if they have names."""
    own = labels_of(layer)
    sliders = (*layer.axis_labels, *viewer.dims.axis_labels)[-layer.ndim :]
    return sliders if all(map(is_numbered, own)) and not all(map(is_numbered, sliders)) else own
