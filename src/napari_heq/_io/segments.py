"""Named segments with a place in the patient, and laying them on a scan's grid."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .axes import SPACE, measured
from .grids import nearest_voxels
from .scan import Scan, Source
from .stencils import Stencil, filled

Box = tuple[slice, ...]


class Segment(NamedTuple):
    """An organ or a lesion."""

    number: int
    name: str
    colour: tuple[float, ...] | None
    stencil: Stencil | None = None
    contours: Sequence[NDArray[np.float64]] = ()  # in place of that. They need a scan's grid.


class Segmentation(NamedTuple):
    """What a DICOM SEG or RTSTRUCT holds."""

    segments: list[Segment]
    spaces: frozenset[str]  # the UIDs of its frames of reference
    images: frozenset[str]  # and of the images that it was drawn on
    source: Source = Source()

    def is_drawn_on(self, scan: Scan) -> bool:
        """Whether it names one of the scan's own images."""
        return any(uid in self.images for *_, uid in scan.source.frames)

    def belongs_to(self, scan: Scan) -> bool:
        """Whether it is known to lie in the same space."""
        return scan.source.space in self.spaces or self.is_drawn_on(scan)

    def names(self) -> dict[int, str]:
        """Those of its segments, by their numbers."""
        return {segment.number: segment.name for segment in self.segments}

    def mask_on(self, scan: Scan, label: int | str | None) -> Scan:
        """One segment, or all, on the grid of `scan`. Each has all its voxels."""
        numbers = self.names() if label is None else numbers_of(label, self.names())
        grid = grid_of(scan)
        inside = np.zeros([grid.size(name) for name in SPACE], bool)
        for _, box, own in self._placed(scan, [s for s in self.segments if s.number in numbers]):
            inside[box] |= own
        return Scan(inside.reshape(grid.shape), grid.axes)

    def labels_on(self, scan: Scan) -> tuple[Scan, dict[int, Any]]:
        """The labels, with small segments on top of large ones; and where each is `covered`."""
        placed = sorted(self._placed(scan, self.segments), key=lambda each: -each[2].sum())
        grid, dtype = grid_of(scan), np.min_scalar_type(max(self.names()))
        labels = np.zeros([grid.size(name) for name in SPACE], dtype)
        for number, box, own in placed:
            labels[box][own] = number
        covered = {}
        for number, box, own in placed:
            if (lost := own & (labels[box] != number)).any():
                covered[number] = box, np.packbits(lost)
        return replace(grid, data=labels.reshape(grid.shape)), covered

    def own_grid(self) -> Scan:
        """A scan with no pixels that encloses a SEG, for when its own scan is not at hand."""
        stencils = [each.stencil for each in self.segments]
        if not (placed := [each for each in stencils if each and each.affine is not None]):
            raise ValueError(
                f"It outlines {listed(self.names())}, and needs the grid of its scan. Open that "
                "scan first, or pass its settings as like."
            )
        affine: Any = placed[0].affine
        corners = np.concatenate([_corners(each, affine) for each in placed], axis=1)
        low, high = np.round(corners.min(axis=1) + 0.5), np.round(corners.max(axis=1) - 0.5)
        affine = affine.copy()
        affine[:3, 3] += affine[:3, :3] @ low
        steps = np.linalg.norm(affine[:3, 2::-1], axis=0)
        axes = tuple(measured(name, step, "mm") for name, step in zip(SPACE, steps, strict=True))
        shape = (high - low + 1).astype(int)[::-1]
        return Scan(np.broadcast_to(False, shape), axes, affine=affine)

    def _placed(self, scan: Scan, segments: list[Segment]) -> list[tuple[int, Box, Any]]:
        """The number of each segment that meets the scan, and its voxels in a box of the scan."""
        if scan.source.space and self.spaces and not self.belongs_to(scan):
            raise ValueError(
                f"It belongs to another scan: its frame of reference is not this one's. It "
                f"outlines {listed(self.names())}. Choose the scan that it was drawn on."
            )
        is_own, placed = self.is_drawn_on(scan), []
        for segment in segments:
            if segment.contours and scan.affine is None:
                raise _no_place()
            stencil = (
                filled(segment.contours, scan, is_own) if segment.contours else segment.stencil
            )
            if stencil and (on_grid := _on_grid(stencil, scan))[1].any():
                placed.append((segment.number, *on_grid))
        if not placed:
            raise ValueError(
                f"What it outlines, {listed({s.number: s.name for s in segments})}, lies outside "
                "the scan. Check that it was made for this one."
            )
        return placed


def numbers_of(label: int | str, names: Mapping[int, str]) -> list[int]:
    """The labels that have this number or name. A name may be in any case."""
    if label in names:
        return [int(label)]
    for spelt in (str, lambda text: str(text).strip().lower()):
        if found := [number for number, name in names.items() if spelt(name) == spelt(label)]:
            return found
    raise ValueError(f"It has no label {label!r}. Choose from {listed(names)}.")


def listed(names: Mapping[int, str]) -> str:
    """The segments, in words."""
    return ", ".join(f"{name!r} ({number})" for number, name in names.items())


def covered_voxels(covered: Any, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """One entry of what `labels_on` says is covered, as a mask of the labels' ZYX `shape`."""
    (box, bits), mask = covered, np.zeros((1, 1, 1, *shape)[-3:], bool)
    mask[box] = np.unpackbits(bits, count=mask[box].size).reshape(mask[box].shape)
    return mask.reshape(shape)


def grid_of(scan: Scan) -> Scan:
    """The scan's axes in space, as Z, Y and X, with its place and no pixels."""
    axes = tuple(scan.axis(name) for name in SPACE if name in scan.labels)
    data = np.broadcast_to(False, [scan.size(axis.name) for axis in axes])
    return Scan(data, axes, affine=scan.affine, slices=scan.slices, nifti=scan.nifti)


def _on_grid(stencil: Stencil, scan: Scan) -> tuple[Box, NDArray[np.bool_]]:
    """The box of the scan that the stencil may meet, and the voxels there that it marks."""
    sizes = [scan.size(name) for name in SPACE]
    if stencil.affine is None and list(stencil.inside.shape) == sizes:  # on a radiograph
        return (slice(None),) * 3, stencil.inside
    if stencil.affine is None or scan.affine is None:
        raise _no_place()
    corners, heights = _corners(stencil, scan.affine_in_mm), scan.slices or range(sizes[0])
    ends = zip(np.floor(corners.min(axis=1)), np.ceil(corners.max(axis=1)), strict=True)
    (left, right), (top, bottom), (low, high) = ends
    rows = range(max(int(top), 0), min(int(bottom) + 1, sizes[1]))
    columns = range(max(int(left), 0), min(int(right) + 1, sizes[2]))
    slices = range(np.searchsorted(heights, low), np.searchsorted(heights, high, "right"))
    matrix = np.linalg.solve(stencil.affine, scan.affine_in_mm)
    own = np.zeros((len(slices), len(rows), len(columns)), bool)
    for plane, number in zip(own, slices, strict=True):
        start = matrix[:3, 3] + heights[number] * matrix[:3, 2]
        within, index = nearest_voxels(
            matrix, start, rows, columns, stencil.inside.shape, stencil.slices
        )
        plane[within] = stencil.inside[index]
    return tuple(slice(each.start, each.start + len(each)) for each in (slices, rows, columns)), own


def _corners(stencil: Stencil, affine: NDArray[np.float64]) -> NDArray[np.float64]:
    """The X, Y and Z of the stencil's outer corners on the grid that has `affine`."""
    _, rows, columns = stencil.inside.shape
    depth = stencil.slices[0] - 0.5, stencil.slices[-1] + 0.5
    corners = np.array(
        list(itertools.product((-0.5, columns - 0.5), (-0.5, rows - 0.5), depth, [1]))
    )
    return np.linalg.solve(affine, stencil.affine @ corners.T)[:3]


def _no_place() -> ValueError:
    return ValueError(
        "It or the image has no place in the patient, so they cannot be matched. Use the scan as "
        "DICOM, NIfTI or NRRD."
    )
