"""Which axes form one image, from the view and from what a layer calls its axes."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from ..._system.arrays import CHANNEL_AXES, TIME_AXES
from ..layers.geometry import axis_labels, displayed_plane, is_numbered, levels_of

_SPACE = ("z", "y", "x", "depth", "slice", "slices", "plane")

# All axes here count from the end, so that a recipe also fits data with more or fewer of them.


def plane_of(viewer: ViewerModel, layer: Image) -> tuple[int, ...]:
    """The two axes that are displayed."""
    return tuple(axis - layer.ndim for axis in displayed_plane(viewer, layer))


def sliders_of(viewer: ViewerModel, layer: Image) -> dict[int, str]:
    """The label of each axis along which slices can be pooled. Channels cannot."""
    labels = axis_labels(viewer, layer) or layer.axis_labels
    shape, plane = levels_of(layer)[0].shape[: layer.ndim], plane_of(viewer, layer)
    return {
        axis: labels[axis]
        for axis in range(-layer.ndim, 0)
        if axis not in plane and shape[axis] > 1 and labels[axis].lower() not in CHANNEL_AXES
    }


def first_time_point(viewer: ViewerModel, layer: Image | None) -> dict[Any, int] | None:
    """Its place, if the layer is a movie: one with an axis of time, or a stack that names none."""
    if layer is None:
        return None
    sliders = sliders_of(viewer, layer)
    for label in sliders.values():
        if label.lower() in TIME_AXES:
            return {label: 0}
    if len(sliders) != 1 or "modality" in layer.metadata:
        return None
    ((axis, label),) = sliders.items()
    in_space = "[length]" in layer.units[axis].dimensionality
    return {axis: 0} if is_numbered(label) and not in_space else None


def evident_depth(sliders: dict[int, str]) -> int | None:
    """The axis that makes the slices a volume, or `None` if only the user can know."""
    named = [axis for axis, label in sliders.items() if label.lower() in _SPACE]
    candidates = named or list(sliders)
    return candidates[0] if len(candidates) == 1 else None
