"""Fitting a user's mask to the layout of an image."""

from typing import Any

import numpy as np

from ..._system.arrays import as_array, is_labelled, is_lazy, is_masked, masked_module
from .layout import Layout


def selection(image: Any, mask: Any, layout: Layout) -> Any:
    """What `mask` and a masked `image` select, non-zero inside, or `None` if neither is given.

    The result has an axis for each of `layout.shape`, of size 1 where it is repeated. It is
    lazy only if the image is.
    """
    if mask is not None:
        mask = as_array(mask, "mask")
        if is_masked(mask):
            mask = masked_module(mask).filled(mask, 0)
        mask = _fitted(mask if is_lazy(mask) else np.asarray(mask), layout)
    if is_masked(image):
        hidden = masked_module(image).getmaskarray(image)
        if layout.channel_axis is not None:
            hidden = hidden.any(axis=layout.channel_axis)
        mask = ~hidden if mask is None else ~hidden & (mask != 0)
    return mask if mask is None or is_lazy(image) else np.asarray(mask)


def aligned(mask: Any, names: tuple[str, ...]) -> Any:
    """A labelled `mask` with its axes in the order of `names`, if it has no others."""
    if not is_labelled(mask) or not set(map(str, mask.dims)) <= set(names):
        return mask
    return mask.expand_dims([name for name in names if name not in mask.dims]).transpose(*names)


def require_selection(selects_any: bool) -> None:
    """Refuse a mask that is empty in the whole array."""
    if not selects_any:
        raise ValueError(
            "mask selects no pixel of the image, so there is no histogram. Mark the region to "
            "enhance, or leave the mask out to use all of the image."
        )


def _fitted(mask: Any, layout: Layout) -> Any:
    """Give `mask` as many axes as the image, of size 1 where it serves every slice."""
    if np.dtype(mask.dtype).kind not in "biuf":
        raise TypeError(
            f"mask has dtype {mask.dtype}. Give an array of booleans or numbers, non-zero "
            "inside the region."
        )
    rows, columns = layout.axes[-2:]
    plane = (layout.shape[rows], layout.shape[columns])
    fitted = mask
    if len(layout.shape) > 2 and mask.shape == plane:
        spread = tuple(
            slice(None) if axis in (rows, columns) else None for axis in range(len(layout.shape))
        )
        fitted = (mask if rows < columns else mask.T)[spread]
    if fitted.ndim != len(layout.shape) or any(
        size != full and (size != 1 or axis in (rows, columns))
        for axis, (size, full) in enumerate(zip(fitted.shape, layout.shape, strict=True))
    ):
        one_plane = f", or {plane} to serve every slice" if len(layout.shape) > 2 else ""
        raise ValueError(
            f"mask has shape {mask.shape}, which does not fit the image. Give one of shape "
            f"{layout.shape}{one_plane}."
        )
    if isinstance(fitted, np.ndarray):  # undo a broadcast, which dask would copy in full
        fitted = fitted[
            tuple(
                slice(None) if stride or axis in layout.axes else slice(1)
                for axis, stride in enumerate(fitted.strides)
            )
        ]
    return fitted
