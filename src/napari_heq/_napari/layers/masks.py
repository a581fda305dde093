"""From a Labels or Shapes layer to a mask on an image layer's grid, through the world."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from numpy.typing import NDArray
from scipy import ndimage

from ..._io.labels import NAMES, segment_of
from ..._io.segments import numbers_of
from .geometry import levels_of, to_world

_SAME = 1e-6  # pixels


class LayerMask:
    """A region layer as it lies now. Once made, it can be read on any thread."""

    def __init__(
        self,
        region: Layer,
        image: Image,
        plane: tuple[int, int],
        *,
        all_slices: bool,
        label: int | str | None = None,
    ) -> None:
        """With `all_slices`, what is marked on any slice in `plane` is marked on all.

        With a `label`, the other labels mark nothing.
        """
        if not isinstance(region, Labels | Shapes):
            raise TypeError(
                f"The mask {region.name!r} is of type {type(region).__name__}. Choose a Labels "
                "or Shapes layer."
            )
        ndim = region.ndim
        if ndim > image.ndim:
            raise ValueError(
                f"The mask {region.name!r} has {ndim} dimensions and the image {image.name!r} "
                f"only {image.ndim}. Select the image, and add a new Labels or Shapes layer for it."
            )
        self._shape: tuple[int, ...] = tuple(levels_of(image)[0].shape[: image.ndim])
        self._plane, self._all_slices = plane, all_slices
        self._label, self._metadata = label, region.metadata
        if label is not None:
            _check_label(region, label)
        self._whole: NDArray[np.bool_] | None = None
        self._marks: Any = None
        image_to_world = to_world(image, image.units)[-ndim - 1 :, -ndim - 1 :]
        region_to_world = to_world(region, image.units)
        self._matrix: NDArray[Any] = np.eye(ndim + 1)  # from the image's indices to the labels'
        if isinstance(region, Shapes):
            to_image = np.linalg.solve(image_to_world, region_to_world)
            self._labels = _draw_shapes(region, to_image, self._shape[-ndim:])
        else:
            self._labels = levels_of(region)[0]
            self._matrix = np.linalg.solve(region_to_world, image_to_world)
        self._same_grid = self._labels.shape == self._shape[-ndim:] and np.allclose(
            self._matrix, np.eye(ndim + 1), 0, _SAME
        )

    def whole(self) -> NDArray[np.bool_]:
        """The mask, in the image's shape."""
        if self._whole is None:
            mask: Any
            lacking = len(self._shape) - self._labels.ndim
            others = tuple(axis for axis in range(len(self._shape)) if axis not in self._plane)
            if self._same_grid:
                mask = (self._array() != 0)[(None,) * lacking]
            else:  # slice by slice, exactly as a preview sees it
                sizes = [1 if a < lacking and a in others else n for a, n in enumerate(self._shape)]
                mask = np.empty(sizes, bool)
                for index in np.ndindex(*(n if a in others else 1 for a, n in enumerate(sizes))):
                    mask[self._where(index)] = self._resampled(index)
            mask = mask.any(axis=others, keepdims=True) if self._all_slices else mask
            self._whole = np.broadcast_to(mask, self._shape)
        return self._whole

    def around(self, index: tuple[int, ...]) -> NDArray[np.bool_]:
        """A mask in the image's shape that is right in the slice at `index`, and costs no more."""
        if self._all_slices:
            return self.whole()
        if self._same_grid:
            plane = np.broadcast_to(self._array(), self._shape)[self._where(index)] != 0
        else:
            plane = self._resampled(index)
        spread = (slice(None) if axis in self._plane else None for axis in range(len(index)))
        return np.broadcast_to(plane[tuple(spread)], self._shape)

    def _array(self) -> NDArray[Any]:
        """The labels in memory, non-zero where they mark."""
        if self._marks is None and self._label is None:
            self._marks = np.asarray(self._labels)
        elif self._marks is None and self._label is not None:
            self._marks = segment_of(self._labels, self._metadata, self._label).view(np.uint8)
        return self._marks

    def _where(self, index: tuple[int, ...]) -> tuple[Any, ...]:
        return tuple(slice(None) if axis in self._plane else i for axis, i in enumerate(index))

    def _resampled(self, index: tuple[int, ...]) -> NDArray[np.bool_]:
        matrix = np.pad(self._matrix[:-1], ((0, 0), (len(index) - self._labels.ndim, 0)))
        corner = [0 if axis in self._plane else i for axis, i in enumerate(index)]
        labels = ndimage.affine_transform(
            self._array(),
            matrix[:, list(self._plane)],
            matrix @ [*corner, 1],
            tuple(self._shape[axis] for axis in self._plane),
            order=0,
            mode="grid-constant",  # the default would lose the border pixels
        )
        return labels != 0


def _check_label(region: Layer, label: int | str) -> None:
    """Refuse a name that the layer has not, or a number that is neither listed nor painted."""
    names = region.metadata.get(NAMES)
    try:
        if names is None and isinstance(label, str):
            raise ValueError(f"Its labels have no names, so none is {label!r}. Give a number.")
        if names and (isinstance(label, str) or not (label in names or label in region.data)):
            numbers_of(label, names)
    except ValueError as error:
        raise ValueError(f"The mask {region.name!r} cannot be used. {error}") from error


def _draw_shapes(
    shapes: Shapes, to_image: NDArray[Any], shape: tuple[int, ...]
) -> NDArray[np.bool_]:
    """Each shape marks the slice that it was drawn on. `Shapes.to_masks` ignores transforms."""
    mask = np.zeros(shape, bool)
    for points, kind, width in zip(shapes.data, shapes.shape_type, shapes.edge_width, strict=True):
        vertices = points @ to_image[:-1, :-1].T + to_image[:-1, -1]
        spans = np.ptp(vertices, axis=0)
        by_span = np.argsort(np.where(spans > _SAME, spans, 0), kind="stable")
        if (spans[by_span[:-2]] >= 1).any():
            raise ValueError(
                f"A shape in {shapes.name!r} does not lie in one slice of the image. Draw it on "
                "a slice, or paint the region in a Labels layer."
            )
        plane = sorted(by_span[-2:])
        index = np.round(vertices.mean(axis=0)).astype(int)
        if any(not 0 <= index[axis] < shape[axis] for axis in by_span[:-2]):
            continue
        zoom = np.sqrt(abs(np.linalg.det(to_image[np.ix_(plane, plane)]))) or 1.0
        flat = Shapes([vertices[:, plane]], shape_type=kind, edge_width=width * zoom)
        where = tuple(slice(None) if axis in plane else i for axis, i in enumerate(index))
        mask[where] |= flat.to_masks(tuple(shape[axis] for axis in plane))[0]
    return mask
