"""Where a scan lies in the viewer, which can slice only along an array's own axes.

The viewer's axes run toward the feet, the back and the left. For an oblique or tilted scan they
lean with its grid. So all files on grids of one direction are in register, however they are stored.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from .scan import Scan

#: Orders of the patient's axes (0 sideways, 1 to the front, 2 to the head), for slices, rows and
#: columns, by the axis that the slices follow: sagittal, coronal and axial.
VIEWS = ((0, 2, 1), (1, 2, 0), (2, 1, 0))


def along(scan: Scan) -> dict[str, int]:
    """The patient's axis that each of X, Y and Z runs along, most nearly."""
    directions = _directions(scan)
    return dict(zip("XYZ", linear_sum_assignment(-abs(directions.T))[1].tolist(), strict=True))


def basis(scan: Scan) -> NDArray[np.float64]:
    """The viewer's directions in the patient, as a column for each of the patient's axes."""
    directions, result = _directions(scan), np.empty((3, 3))
    for column, axis in enumerate(along(scan).values()):
        result[:, axis] = directions[:, column] * -np.sign(directions[axis, column] or 1)
    return result


def view_of(scan: Scan) -> tuple[int, ...]:
    """The patient's axes in the order that the scan's array has them."""
    return tuple(along(scan)[name] for name in scan.labels if name in "ZYX")


def turned(scan: Scan, view: tuple[int, ...] | None = None) -> Scan:
    """The scan with its axes in the order of `view`, or else with its own slices upright."""
    scan = scan.with_space_as()
    if scan.affine is None:
        return scan
    names = {axis: name for name, axis in along(scan).items()}
    if view is None or len(view) < 3 or "Z" not in scan.labels:
        view = VIEWS[along(scan)["Z"]]
    return scan.with_space_as([names[axis] for axis in view])


def layer_affine(scan: Scan) -> NDArray[np.float64]:
    """What takes a layer that is scaled by the scan's steps to its place."""
    assert scan.affine is not None
    placed, axes = np.linalg.solve(basis(scan), scan.affine[:3]), along(scan)
    matrix = np.eye(len(scan.axes) + 1)
    for index, axis in enumerate(scan.axes):
        if axis.name in axes:
            row = placed[axes[axis.name]]
            stretch = row["XYZ".index(axis.name)] / (axis.step or 1)
            matrix[index, [index, -1]] = round(stretch, 6), row[3]
    return matrix


def _directions(scan: Scan) -> NDArray[np.float64]:
    assert scan.affine is not None
    return scan.affine[:3, :3] / np.linalg.norm(scan.affine[:3, :3], axis=0)
