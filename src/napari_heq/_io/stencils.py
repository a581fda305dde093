"""A segment's voxels on a grid of their own, and filling contours to get them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .scan import Scan

_Floats = NDArray[np.float64]
_SAME = 0.02  # of a slice's thickness


class Stencil(NamedTuple):
    """The voxels of a segment."""

    inside: NDArray[np.bool_]  # by Z, Y and X
    affine: _Floats | None  # as a scan's, in mm
    slices: tuple[float, ...]  # the Z of each plane

    def cropped(self) -> "Stencil":
        """Without the rows and columns around it."""
        marked = np.asarray(self.inside.any(axis=0))
        if self.affine is None or not marked.any():
            return self
        rows, columns = np.flatnonzero(marked.any(axis=1)), np.flatnonzero(marked.any(axis=0))
        shift = np.eye(4)
        shift[:2, 3] = columns[0], rows[0]
        inside = self.inside[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        return Stencil(inside.copy(), self.affine @ shift, self.slices)


def filled(contours: Sequence[_Floats], scan: Scan, is_own: bool) -> Stencil:
    """A voxel is inside if an odd number of its plane's contours lie around it, so holes stay.

    `is_own` says that they were drawn on `scan`. Contours are in mm.
    """
    matrix = _grid_for(contours, scan)
    inverse = np.linalg.inv(matrix)
    contours = [points @ inverse[:3, :3].T + inverse[:3, 3] for points in contours]
    heights = np.array([points[:, 2].mean() for points in contours])
    levels, plane_of = np.unique(np.round(heights / _SAME) * _SAME, return_inverse=True)

    everything = np.concatenate(contours)[:, :2]
    corner = np.floor(everything.min(axis=0))
    columns, rows = (everything.max(axis=0) - corner + 2).astype(int)
    if max(rows, columns) > 8 * max(1024, *scan.shape):
        raise ValueError("A contour is far larger than the scan. Check that it was made for it.")
    planes = np.zeros((levels.size, rows, columns), bool)
    for plane, points in zip(plane_of, contours, strict=True):
        planes[plane] ^= _inside(points[:, :2] - corner, rows, columns)

    thickness = _thickness(levels, scan, is_own)
    shift = np.diag([1, 1, thickness, 1.0])
    shift[:2, 3] = corner
    return Stencil(planes, matrix @ shift, tuple((levels / thickness).tolist()))


def _grid_for(contours: Sequence[_Floats], scan: Scan) -> _Floats:
    """The scan's own grid if the contours lie along its slices, or else a finer one along them."""
    matrix = scan.affine_in_mm
    points = max(contours, key=lambda points: np.ptp(points, axis=0).sum())
    if np.ptp(np.linalg.solve(matrix[:3, :3], points.T)[2]) < 0.1:
        return matrix
    directions = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2]
    step = np.linalg.norm(matrix[:3, :3], axis=0).min()
    across = abs(directions[2] @ matrix[:3, :3]).max()  # a voxel's extent along their normal
    own = np.eye(4)
    own[:3, :3] = directions.T * [step / 2, step / 2, across]
    return own


def _thickness(levels: _Floats, scan: Scan, is_own: bool) -> float:
    """How far a contour reaches, in slices: over one, or over the gap between those of its scan."""
    gaps = np.diff(levels)
    gaps = gaps[gaps > 2 * _SAME]
    if not is_own and gaps.size and np.count_nonzero(gaps < gaps.min() + 3 * _SAME) > 1:
        return float(gaps.min()) + 2 * _SAME
    return float(np.diff(scan.slices).min()) if scan.slices else 1.0


def _inside(points: _Floats, rows: int, columns: int) -> NDArray[np.bool_]:
    """The pixels whose centres have an odd number of the polygon's edges on their left."""
    (x0, y0), (x1, y1) = points.T, np.roll(points, -1, axis=0).T
    first, stop = np.ceil(np.minimum(y0, y1)).astype(int), np.ceil(np.maximum(y0, y1)).astype(int)
    edge = np.repeat(np.arange(len(points)), stop - first)  # once for each row that it crosses
    row = first[edge] + np.arange(edge.size) - edge.searchsorted(edge)
    x = x0[edge] + (row - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
    crossings = np.zeros((rows, columns), bool)
    np.logical_xor.at(crossings, (row, np.ceil(x).astype(int)), True)
    return np.logical_xor.accumulate(crossings, axis=1)
