"""Laying a mask on a scan's pixels, by where both lie in the patient."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._system.warning import warn_caller
from .axes import SPACE, UNKNOWN
from .scan import Scan

# Voxels. A centre on the border of two of the mask's takes the same one however that is stored.
_NUDGE = 1e-4


def laid_on(mask: Scan, scan: Scan) -> Any:
    """The mask's array, made to fit that of `scan`."""
    upright = scan.with_space_as()
    if (matrix := _to_mask(mask, upright)) is not None:
        mask = _resampled(mask, upright, matrix)
    elif mask.affine is not None:
        warn_caller(
            "The image has no place in the patient, so the mask is laid on it pixel for pixel, "
            "whatever its orientation. Check that both are stored the same way round."
        )
    fits_swapped = upright.shape[-2:] != mask.shape[-2:] == upright.shape[:-3:-1]
    if matrix is None and fits_swapped:
        if scan.labels.endswith("XY"):  # an array in the order that NIfTI's planes have
            return mask.data
        if mask.nifti and not scan.unit:  # and the other way round
            return mask.data.swapaxes(-1, -2)
    data = _by_name(mask, upright)
    return data.swapaxes(-1, -2) if scan.labels.endswith("XY") and data.ndim > 1 else data


def _by_name(mask: Scan, scan: Scan) -> Any:
    """The mask with the scan's axes, where names tell which is which. Otherwise it is as it is."""
    if UNKNOWN in mask.labels + scan.labels:
        return mask.data
    if not set(mask.labels) <= set(scan.labels):
        lacking = [name not in scan.labels for name in mask.labels]
        if mask.shape == scan.shape or any(n > 1 for n in np.compress(lacking, mask.shape)):
            return mask.data  # ImageJ calls any stack's planes slices, or else channels
        axes = tuple(axis for axis in mask.axes if axis.name in scan.labels)
        mask = Scan(mask.data[tuple(0 if each else slice(None) for each in lacking)], axes)
    order = [mask.labels.index(name) for name in scan.labels if name in mask.labels]
    return mask.permuted(order).spread(scan.labels)


def _to_mask(mask: Scan, scan: Scan) -> NDArray[Any] | None:
    """From the scan's (X, Y, Z, 1) to the mask's, if both have a place."""
    if mask.affine is not None and scan.affine is not None:
        return np.linalg.solve(mask.affine_in_mm, scan.affine_in_mm)
    names = [name for name in SPACE if name in mask.labels]
    pairs = [(mask.axis(name).to(scan.unit), scan.axis(name)) for name in names]
    if scan.affine is not None or not all(axis.unit for pair in pairs for axis in pair):
        return None
    # A microscope's files have no patient, but may have a place on the stage or one field of view.
    placed = all(axis.start is not None for pair in pairs for axis in pair)
    if not placed and all(mask.size(name) == scan.size(name) for name in names):
        return None
    matrix = np.eye(4)
    for own, other in pairs:
        zoom, index = (other.step or 1) / (own.step or 1), "XYZ".index(own.name)
        if not placed and abs(zoom * scan.size(own.name) - mask.size(own.name)) >= max(zoom, 1):
            return None
        shift = ((other.start or 0) - (own.start or 0)) / (own.step or 1)
        matrix[index, [index, 3]] = zoom, shift if placed else (zoom - 1) / 2
    return matrix if placed or not np.allclose(matrix, np.eye(4), atol=0.01) else None


def _resampled(mask: Scan, scan: Scan, matrix: NDArray[np.float64]) -> Scan:
    """The mask on the scan's grid: each voxel takes the nearest of the mask's."""
    sizes, own_sizes = ([each.size(name) for name in SPACE] for each in (scan, mask))
    is_plane = "Z" not in mask.labels
    if is_plane:  # it serves every slice
        if abs(matrix[2, :2]).max() * max(sizes) > 1:
            raise ValueError("It is one plane, which lies across the image's. Give a volume.")
        sizes[0], own_sizes[0] = 1, 1
        if mask.affine is not None and scan.size("Z") > 1 and matrix[2, 2]:  # from its own slice
            matrix = matrix.copy()
            matrix[:3, 3] -= matrix[:3, 2] * matrix[2, 3] / matrix[2, 2]
        matrix = matrix * [[1], [1], [0], [1]]
    is_aligned = np.allclose(matrix[:3, :3], np.eye(3), 0, 0.1 / max(sizes))
    if sizes == own_sizes and is_aligned and abs(matrix[:3, 3]).max() < 0.1:
        return mask
    others = [axis for axis in mask.axes if axis.name not in SPACE]
    mask = mask.permuted(sorted(range(len(mask.axes)), key=lambda i: mask.labels[i] in SPACE))
    inside = np.asarray(mask.data).reshape(-1, *own_sizes)
    result = np.zeros((len(inside), *sizes), inside.dtype)
    met, rows, columns = False, range(sizes[1]), range(sizes[2])
    for number, start in enumerate(_slice_starts(matrix, scan, own_sizes[::-1])[: sizes[0]]):
        within, index = nearest_voxels(matrix, start, rows, columns, own_sizes, mask.slices)
        result[:, number, within] = inside[:, index[0], index[1], index[2]]
        met |= bool(within.any())
    if not met or (inside.any() and not result.any()):
        raise ValueError(
            "What it marks lies outside the image, by the places that their headers give. Check "
            "that it was made for this scan, and kept its origin and direction."
        )
    expected = np.count_nonzero(inside) * min(1, 1 / abs(np.linalg.det(matrix) or 1))
    if sizes == own_sizes and np.count_nonzero(result) < expected / 2:
        warn_caller(
            "The mask has the image's shape, but by its header most of what it marks lies outside "
            "the image. Check that it kept the image's origin and direction."
        )
    names = [name for name in SPACE if name in scan.labels and not (name == "Z" and is_plane)]
    shape = (*mask.shape[: len(others)], *map(scan.size, names))
    return Scan(result.reshape(shape), (*others, *map(scan.axis, names)))


def nearest_voxels(
    matrix: NDArray[Any],
    start: NDArray[np.float64],
    rows: range,
    columns: range,
    sizes: Sequence[int],
    slices: tuple[float, ...] | None,
) -> tuple[NDArray[np.bool_], tuple[NDArray[np.intp], ...]]:
    """Which of these pixels of a scan's slice lie within a mask, and their Z, Y and X there.

    `matrix` leads from the scan to the mask, where the slice's first pixel is at `start`. The mask
    has these `sizes`, and perhaps uneven `slices`.
    """
    start, down = start + _NUDGE * matrix[:3, :3].sum(axis=1), np.array(rows)[:, None]
    x, y, z = (start[i] + matrix[i, 0] * np.array(columns) + matrix[i, 1] * down for i in range(3))
    z = _among_slices(z, slices) if slices else z
    index = [np.floor(each + 0.5).astype(np.intp) for each in (z, y, x)]
    within = np.all([(i >= 0) & (i < n) for i, n in zip(index, sizes, strict=True)], 0)
    return within, tuple(i[within] for i in index)


def _slice_starts(matrix: NDArray[Any], scan: Scan, mask_sizes: list[int]) -> NDArray[Any]:
    """Where the first pixel of each of the scan's slices lies in the mask."""
    count = scan.size("Z")
    starts = matrix[:3, 3] + np.outer(scan.slices or range(count), matrix[:3, 2])
    across = int(np.argmax(abs(matrix[:3, 2])))
    if scan.slices and mask_sizes[across] == count:
        # A mask that was drawn on uneven slices has one for each, and claims that they are even.
        for order in (np.arange(count), np.arange(count)[::-1]):
            if (abs(starts[[0, -1], across] - order[[0, -1]]) < 0.01).any():
                starts[:, across] = order
    return starts


def _among_slices(z: Any, slices: tuple[float, ...]) -> Any:
    """The index of the uneven slice at each `z`, or -1 in a gap."""
    index = np.interp(z, slices, range(len(slices))).round().astype(np.intp)
    return np.where(abs(np.take(slices, index) - z) <= 0.5, index, -1)
