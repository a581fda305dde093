"""How a scan lies in its patient, and how radiologists turn and letter a picture of it.

The patient has three axes: 0 runs from left to right, 1 from back to front, and 2 from the feet
to the head. Letters name the patient's side at a picture's top, bottom, left and right, in that
order, so an axial slice as radiologists show it has the letters "APRL".
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import world
from .scan import Scan

# The letters at the low and the high end of each of the patient's axes.
_LETTERS = ("LR", "PA", "IS")
# A direction gets a letter only if it lies within about 41 degrees of one of the patient's axes.
_MIN_COSINE = 0.75

_Floats = NDArray[np.float64]


class Direction(NamedTuple):
    """Where one of an image's axes runs in the patient."""

    axis: int  # The patient's axis that it follows most nearly.
    vector: _Floats  # One step along it, in the patient's axes.

    @property
    def rising(self) -> bool:
        """Whether the index rises toward the patient's right, front or head."""
        return bool(self.vector[self.axis] > 0)


#: The direction of each of an image's axes in space, by the axis's number.
Directions = dict[int, Direction]


class Turn(NamedTuple):
    """How an image's plane lies in a picture, to the nearest quarter turn."""

    axes: tuple[int, ...]  # The image's axes that run down and across the picture.
    flipped: tuple[bool, ...]  # For each of the two, whether its index runs backward.

    @staticmethod
    def head_up(directions: Directions, plane: Sequence[int]) -> "Turn":
        """Turn the `plane` of two axes as radiologists show it. Both must have a direction."""
        axes = tuple(sorted(plane, key=lambda axis: -directions[axis].axis))
        return Turn(axes, tuple(directions[axis].rising for axis in axes))

    def of(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """Turn and mirror a plane's pixels, so that they lie as in the picture."""
        if self.axes[0] > self.axes[1]:
            pixels = pixels.swapaxes(0, 1)
        return np.flip(pixels, tuple(side for side in (0, 1) if self.flipped[side]))

    def letters(self, directions: Directions) -> str:
        """Return the letters of a picture that lies so, or "" if any would be doubtful."""
        return picture_letters(directions, self.axes, np.diag(np.where(self.flipped, -1.0, 1.0)))


def directions_in(scan: Scan, labels: str) -> Directions:
    """Return the directions of an array whose axes have these `labels`, and lie as `scan`'s do."""
    if scan.affine is None:
        return {}
    patient_axes = world.along(scan)
    return {
        axis: Direction(patient_axes[name], scan.affine[:3, "XYZ".index(name)])
        for axis, name in enumerate(labels)
        if name in patient_axes
    }


def picture_letters(directions: Directions, axes: Sequence[int], steps: _Floats) -> str:
    """Return the letters of a picture, or "" if any of them would be doubtful.

    The columns of `steps` say how the indices on `axes` change, going down and going across it.
    """
    if not set(axes) <= set(directions):
        return ""
    to_patient = np.column_stack([directions[axis].vector for axis in axes])
    letters = ""
    for movement in (to_patient @ steps).T:
        nearest = int(abs(movement).argmax())
        if abs(movement[nearest]) <= _MIN_COSINE * np.linalg.norm(movement):
            return ""
        ends = _LETTERS[nearest]
        letters += ends if movement[nearest] > 0 else ends[::-1]
    # In a strongly sheared picture, both directions may follow one axis of the patient.
    return letters if len(set(letters)) == 4 else ""
