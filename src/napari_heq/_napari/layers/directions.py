"""The patient's directions on the screen, for a layer with a place in the patient."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import NDArray

from ..._io import world
from ..._io.settings import GEOMETRY, scan_beneath
from .geometry import displayed_plane, to_world

#: By the patient's axis that their slices follow: 0 sideways, 1 to the front, 2 to the head.
PLANES = {"Axial": 2, "Coronal": 1, "Sagittal": 0}
_LETTERS = ("LR", "PA", "IS")  # at the low and the high end of each of those axes


class Direction(NamedTuple):
    """Where one of a layer's axes runs in the patient, most nearly."""

    axis: int
    rising: bool  # toward the right, the front or the head


class Turn(NamedTuple):
    """How a plane lies in a picture: its axes that run down and across, and which are reversed."""

    axes: tuple[int, ...]
    flipped: tuple[bool, ...]

    def of(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """The picture of a plane's pixels."""
        down, across = (-1 if flipped else 1 for flipped in self.flipped)
        return (pixels.swapaxes(0, 1) if self.axes[0] > self.axes[1] else pixels)[::down, ::across]


def directions_of(layer: Layer) -> dict[int, Direction]:
    """By the layer's axes in space. There are none if it has no place in the patient."""
    known = layer.metadata.get(GEOMETRY)
    if not (known and known["affine"] and len(known["labels"]) == layer.ndim):
        return {}
    scan = scan_beneath(layer.metadata)
    assert scan.affine is not None
    along = world.along(scan)
    return {
        number: Direction(along[name], bool(scan.affine[along[name], "XYZ".index(name)] > 0))
        for number, name in enumerate(scan.labels)
        if name in along
    }


def on_screen(viewer: ViewerModel, layer: Layer) -> Turn:
    """How the viewer shows the layer's displayed plane."""
    down, across = viewer.dims.order[-2:]
    axes = displayed_plane(viewer, layer)[:: -1 if down > across else 1]
    vertical, horizontal = map(str, viewer.scene.camera.orientation2d)
    falling = np.diag(to_world(layer, None))[list(axes)] < 0
    return Turn(axes, tuple((falling != [vertical == "up", horizontal == "left"]).tolist()))


def head_up(viewer: ViewerModel, layer: Layer) -> Turn:
    """The displayed plane as radiologists show it; or else, outside a patient, `on_screen`."""
    directions, plane = directions_of(layer), displayed_plane(viewer, layer)
    if not set(plane) <= set(directions):
        return on_screen(viewer, layer)
    axes = tuple(sorted(plane, key=lambda axis: -directions[axis].axis))
    return Turn(axes, tuple(directions[axis].rising for axis in axes))


def letters_around(layer: Layer, turn: Turn) -> str:
    """The letters at a picture's top, bottom, left and right, such as "APRL"; or none."""
    directions, letters = directions_of(layer), ""
    if not set(turn.axes) <= set(directions):
        return ""
    for axis, flipped in zip(turn.axes, turn.flipped, strict=True):
        ends = _LETTERS[directions[axis].axis]
        letters += ends if directions[axis].rising != flipped else ends[::-1]
    return letters


def show_plane(
    viewer: ViewerModel, layer: Layer, name: str, through: Sequence[float] | None = None
) -> None:
    """Turn the viewer to one of `PLANES`, head up, and `through` a point of the world."""
    directions, offset = directions_of(layer), viewer.dims.ndim - layer.ndim
    by_patient = {direction.axis: axis for axis, direction in directions.items()}
    depth = by_patient.pop(PLANES[name])
    down, across = (by_patient[axis] for axis in sorted(by_patient, reverse=True))
    own = [axis + offset for axis in (depth, down, across)]
    viewer.dims.ndisplay = 2
    viewer.dims.order = (*(a for a in range(viewer.dims.ndim) if a not in own), *own)
    steps = np.diag(to_world(layer, None))
    upward, leftward = ((steps[axis] > 0) == directions[axis].rising for axis in (down, across))
    viewer.scene.camera.orientation2d = "up" if upward else "down", "left" if leftward else "right"
    if through is not None and len(through) == viewer.dims.ndim:
        start, _, step = viewer.dims.range[own[0]]
        viewer.dims.set_current_step(own[0], round((through[own[0]] - start) / step))
