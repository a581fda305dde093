"""From a Labels or Shapes layer to a mask on an image layer's grid, through the world."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from numpy.typing import NDArray
from scipy import ndimage

from .geometry import full_resolution, to_world

_SAME = 1e-6  # pixels


def mask_reader(region: Layer, image: Image, shape: tuple[int, ...]) -> Callable[[], Any]:
    """Note where `region` lies now. The function returned gives the mask, on any thread.

    The mask has `shape`. Along the leading axes that `region` lacks it is repeated.
    """
    if not isinstance(region, Labels | Shapes):
        raise TypeError(
            f"The mask {region.name!r} is of type {type(region).__name__}. Choose a Labels or "
            "Shapes layer."
        )
    ndim = region.ndim
    if ndim > image.ndim:
        raise ValueError(
            f"The mask {region.name!r} has {ndim} dimensions and the image {image.name!r} only "
            f"{image.ndim}. Select the image, and add a new Labels or Shapes layer for it."
        )
    image_to_world = to_world(image, image.units)[-ndim - 1 :, -ndim - 1 :]
    region_to_world = to_world(region, image.units)
    own_shape = shape[-ndim:]
    if isinstance(region, Shapes):
        mask = _draw_shapes(region, np.linalg.solve(image_to_world, region_to_world), own_shape)
        return lambda: np.broadcast_to(mask, shape)
    labels, to_labels = full_resolution(region), np.linalg.solve(region_to_world, image_to_world)
    return lambda: np.broadcast_to(_resample(labels, to_labels, own_shape), shape)


def _resample(labels: Any, to_labels: NDArray[Any], shape: tuple[int, ...]) -> Any:
    inside = np.asarray(labels) != 0
    if inside.shape == shape and np.allclose(to_labels, np.eye(len(to_labels)), 0, _SAME):
        return inside
    # The default mode would lose the border pixels.
    return ndimage.affine_transform(
        inside, to_labels, output_shape=shape, order=0, mode="grid-constant"
    )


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
