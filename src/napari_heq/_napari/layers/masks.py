"""From a Labels or Shapes layer to a mask on an image layer's grid, through the world."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from numpy.typing import NDArray
from scipy import ndimage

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
        label: int | None = None,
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
        self._plane, self._all_slices, self._label = plane, all_slices, label
        self._whole: NDArray[np.bool_] | None = None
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
                mask = self._marked(np.asarray(self._labels))[(None,) * lacking]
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
            plane = self._marked(np.broadcast_to(self._array(), self._shape)[self._where(index)])
        else:
            plane = self._resampled(index)
        spread = (slice(None) if axis in self._plane else None for axis in range(len(index)))
        return np.broadcast_to(plane[tuple(spread)], self._shape)

    def _marked(self, labels: NDArray[Any]) -> NDArray[np.bool_]:
        return labels != 0 if self._label is None else labels == self._label

    def _array(self) -> NDArray[Any]:
        self._labels = np.asarray(self._labels)
        return self._labels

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
        return self._marked(labels)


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
