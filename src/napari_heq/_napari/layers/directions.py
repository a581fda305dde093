"""The patient's directions on the screen, for a layer whose file gave it a place in a patient.

`_io/patient.py` explains the patient's axes, and the letters around a picture.

A *family* is an image with the results and previews that were made from it. A *panel* is a plot
that is shown as a layer, and the *wipe* is a layer that shows the original over a part of a
result.
"""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from numpy.typing import NDArray

from ..._io.patient import Directions, Turn, directions_in, picture_letters
from ..._io.settings import GEOMETRY, scan_beneath
from ..plots.panels import PANEL, PREVIEW
from .family import cover_of
from .geometry import displayed_plane, levels_of, to_world
from .stage import Stage

#: The standard planes, each with the patient's axis that runs through its slices.
PLANES = {"Axial": 2, "Coronal": 1, "Sagittal": 0}
# An entry of a transform that is under this share of the largest is only round-off.
_ROUND_OFF = 1e-6

_Floats = NDArray[np.float64]


def directions_of(layer: Layer) -> Directions:
    """Return the direction of each of the layer's axes in space, or none if it has no place."""
    geometry = layer.metadata.get(GEOMETRY)
    if not geometry or not geometry["affine"]:
        return {}
    if tuple(geometry["shape"]) != tuple(levels_of(layer)[0].shape[: layer.ndim]):
        return {}  # The data has been replaced, so the file no longer describes it.
    scan = scan_beneath(layer.metadata)
    return directions_in(scan, scan.labels)


def on_screen(viewer: ViewerModel, layer: Layer) -> Turn:
    """Tell how the viewer shows the layer's displayed plane."""
    axes = _screen_axes(viewer, layer)
    to_screen = _camera_signs(viewer)[:, None] * to_world(layer, None)[np.ix_(axes, axes)]
    straight = abs(to_screen[0, 0] * to_screen[1, 1])
    crosswise = abs(to_screen[0, 1] * to_screen[1, 0])
    if crosswise > straight:  # The layer's transform turns it by about a quarter.
        axes = axes[::-1]
        to_screen = to_screen[:, ::-1]
    return Turn(axes, tuple((np.diag(to_screen) < 0).tolist()))


def head_up(viewer: ViewerModel, layer: Layer) -> Turn:
    """Turn the displayed plane as radiologists show it, or as the screen does with no patient."""
    directions = directions_of(layer)
    plane = displayed_plane(viewer, layer)
    if not set(plane) <= set(directions):
        return on_screen(viewer, layer)
    return Turn.head_up(directions, plane)


def letters_on_canvas(viewer: ViewerModel) -> str:
    """Return the letters that are true of every image that can be seen, or "" if none are."""
    if viewer.dims.ndisplay == 3:
        return ""
    families = Stage.of(viewer).families
    candidates = set()
    for layer in viewer.layers:
        if not isinstance(layer, Image) or not layer.visible or PANEL in layer.metadata:
            continue
        if PREVIEW in layer.metadata:
            # A preview lies exactly as its source does. So does the wipe, which has no family.
            if families.is_result(layer):
                candidates.add(_letters_in_view(viewer, families.source_of(layer)))
        elif cover_of(viewer, layer) is None:
            candidates.add(_letters_in_view(viewer, layer))
    return candidates.pop() if len(candidates) == 1 else ""


def show_plane(
    viewer: ViewerModel, layer: Layer, name: str, through: Sequence[float] | None = None
) -> None:
    """Turn the viewer to one of `PLANES`, head up, and `through` a point of the world."""
    directions = directions_of(layer)
    layer_axes = {direction.axis: axis for axis, direction in directions.items()}
    depth = layer_axes.pop(PLANES[name])
    down, across = (layer_axes[axis] for axis in sorted(layer_axes, reverse=True))
    matrix = to_world(layer, None)
    if not _is_sliced_along_its_axes(matrix, (down, across)):
        raise ValueError(
            f"{layer.name!r} has been rotated, and napari cannot cut {name.lower()} slices from a "
            "rotated layer. Rotate it back first."
        )
    # A layer that is turned within this plane has its axes along other axes of the world.
    world_axes = [down, across]
    if abs(matrix[across, down]) > abs(matrix[down, down]):
        world_axes.reverse()
    upward, leftward = (
        (matrix[world_axis, axis] > 0) == directions[axis].rising
        for world_axis, axis in zip(world_axes, (down, across), strict=True)
    )

    dims = viewer.dims
    last_three = [axis + dims.ndim - layer.ndim for axis in (depth, *world_axes)]
    dims.ndisplay = 2
    dims.order = (*(axis for axis in range(dims.ndim) if axis not in last_three), *last_three)
    viewer.scene.camera.orientation2d = "up" if upward else "down", "left" if leftward else "right"
    if through is not None and len(through) == dims.ndim:
        slider = last_three[0]
        start, _, step = dims.range[slider]
        dims.set_current_step(slider, round((through[slider] - start) / step))


def _screen_axes(viewer: ViewerModel, layer: Layer) -> tuple[int, int]:
    """Return the world's axes that run down and across the screen, counted as the layer does."""
    first, second = displayed_plane(viewer, layer)
    down, across = viewer.dims.order[-2:]
    return (first, second) if down < across else (second, first)


def _camera_signs(viewer: ViewerModel) -> _Floats:
    """Return -1 for each of the screen's two axes that the camera mirrors, and else 1."""
    vertical, horizontal = map(str, viewer.scene.camera.orientation2d)
    return np.where([vertical == "up", horizontal == "left"], -1.0, 1.0)


def _is_sliced_along_its_axes(matrix: _Floats, plane: Sequence[int]) -> bool:
    """Tell whether a layer's transform keeps `plane` apart from its other axes, as napari needs."""
    others = [axis for axis in range(len(matrix) - 1) if axis not in plane]
    tolerance = _ROUND_OFF * abs(matrix[np.ix_(plane, plane)]).max()
    into_plane = abs(matrix[np.ix_(plane, others)])
    out_of_plane = abs(matrix[np.ix_(others, plane)])
    return bool((into_plane <= tolerance).all() and (out_of_plane <= tolerance).all())


def _letters_in_view(viewer: ViewerModel, layer: Layer) -> str:
    """Return one layer's letters, by its transform, the order of the axes and the camera."""
    directions = directions_of(layer)
    if not directions or min(viewer.dims.displayed) < viewer.dims.ndim - layer.ndim:
        return ""
    axes = _screen_axes(viewer, layer)
    matrix = to_world(layer, viewer.dims.units)
    if not _is_sliced_along_its_axes(matrix, axes):
        return ""
    to_screen = _camera_signs(viewer)[:, None] * matrix[np.ix_(axes, axes)]
    return picture_letters(directions, axes, np.linalg.pinv(to_screen).astype(float))
