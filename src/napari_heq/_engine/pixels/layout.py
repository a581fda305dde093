"""Fitting the options to one array: its type, its colour axis, and its images."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._spec.options import VOLUME, Options
from ..._system.arrays import CHANNEL_AXES, TIME_AXES

_REMEDY_BY_KIND = {
    "b": "it has only two values to spread. If it marks a region, pass it as mask",
    "c": "it has no order. Enhance its magnitude, numpy.abs(image)",
}
_NO_SPACE = CHANNEL_AXES + TIME_AXES


@dataclass(frozen=True)
class Layout:
    """Where the images lie in an array. All axis numbers but `channel_axis` skip the colour."""

    options: Options
    shape: tuple[int, ...]  # without the colour axis
    axes: tuple[int, ...]
    channel_axis: int | None
    channels: int  # 0 without a colour axis
    in_dtype: np.dtype[Any]
    out_dtype: np.dtype[Any]
    names: tuple[str, ...] = ()  # of the axes, if they have any
    padding_tag: tuple[float, float] | None = None  # the values that its file calls padding
    rgb: bool = False  # its layer or file says that the channels are RGB or RGBA

    @classmethod
    def of(
        cls,
        image: Any,
        options: Options,
        name: str = "image",
        names: Sequence[Any] = (),
        padding_tag: tuple[float, float] | None = None,
        rgb: bool = False,
    ) -> "Layout":
        """Check `image` by its shape and dtype alone. `names` may leave out the colour axis."""
        shape, dtype = tuple(image.shape), np.dtype(image.dtype).newbyteorder("=")
        # Options that are equal may still differ, as 1 does from 1.0. A layout keeps its own alive.
        return cls._of(shape, dtype, options, id(options), name, tuple(names), padding_tag, rgb)

    @classmethod
    @lru_cache(maxsize=16)
    def _of(
        cls,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        options: Options,
        _: int,
        name: str,
        names: Sequence[Any],
        padding_tag: tuple[float, float] | None,
        rgb: bool,
    ) -> "Layout":
        if dtype.kind not in "iuf":
            remedy = _REMEDY_BY_KIND.get(
                dtype.kind, "it is not numbers. Convert it first, with numpy.asarray(image, float)"
            )
            raise TypeError(f"The {name} has dtype {dtype}, so {remedy}.")
        if any(size != size for size in shape):
            raise ValueError(
                "The image's shape is unknown. Call its compute_chunk_sizes() method first."
            )
        if 0 in shape:
            raise ValueError(
                f"The {name} is empty: its shape is {shape}. Check the crop or the file that "
                "it came from."
            )
        channel_axis = _channel_axis(shape, dtype, options)
        spatial = tuple(size for axis, size in enumerate(shape) if axis != channel_axis)
        if len(spatial) < 2:
            raise ValueError(
                f"The image is {len(spatial)}-D{'' if channel_axis is None else ' besides colour'}"
                f", with shape {shape}. It needs rows and columns: for a single row, pass "
                "image[None]."
            )
        out_dtype = np.dtype(options.dtype or dtype)
        options.check_output(out_dtype)
        if len(names) == len(shape):
            names = [each for axis, each in enumerate(names) if axis != channel_axis]
        names = tuple(map(str, names)) if len(names) == len(spatial) else ()
        axes = image_axes(options, spatial, names)
        channels = 0 if channel_axis is None else shape[channel_axis]
        return cls(
            options,
            spatial,
            axes,
            channel_axis,
            channels,
            dtype,
            out_dtype,
            names,
            padding_tag,
            rgb,
        )

    def with_options(self, **changes: Any) -> "Layout":
        """The layout with other options. They must not move its axes."""
        return replace(self, options=replace(self.options, **changes))

    @cached_property
    def order(self) -> tuple[int, ...]:
        """The axes that are looped over, then those of one image."""
        return (*(axis for axis in range(len(self.shape)) if axis not in self.axes), *self.axes)

    @cached_property
    def in_colour(self) -> bool:
        """Whether an image has colour, rather than being one channel or grey."""
        stains = self.channels == 4 and self.channel_axis != len(self.shape)
        return bool(self.channels) and self.options.color != "channels" and not stains

    @cached_property
    def loops(self) -> tuple[int, ...]:
        """How many images there are along each axis that is looped over, channels first."""
        sizes = tuple(self.shape[axis] for axis in self.order[: -len(self.axes)])
        if self.channels and not self.in_colour:
            return (3 if self.alpha else self.channels, *sizes)
        return sizes

    @cached_property
    def image_shape(self) -> tuple[int, ...]:
        """The shape of one image."""
        return tuple(self.shape[axis] for axis in self.axes)

    @cached_property
    def image_pixels(self) -> int:
        """The pixels of one image."""
        return math.prod(self.image_shape)

    def place(self, axis: int) -> int:
        """Where `axis` lies in the view that `images` gives."""
        return self.order.index(axis) + bool(self.channels and not self.in_colour)

    @cached_property
    def channel_places(self) -> tuple[int, ...]:
        """Which axes of `images`, before the plane's own, are known to hold channels."""
        named = [a for a in self.order[:-2] if self.names and self.names[a].lower() in CHANNEL_AXES]
        return (0,) * bool(self.channels and not self.in_colour) + tuple(map(self.place, named))

    @property
    def alpha(self) -> tuple[slice, ...] | None:
        """The index of the alpha channel, which is in no image, if there is one."""
        if self.channels != 4 or not (self.in_colour or self.rgb):
            return None
        return (*[slice(None)] * len(self.shape), slice(3, 4))

    def may_be_alpha(self, image: tuple[int, ...]) -> bool:
        """Whether this image is a fourth channel on the last axis: alpha, if it is constant."""
        apart = self.channel_axis == len(self.shape) and not self.in_colour
        return apart and self.channels == 4 and image[0] == 3

    def images(self, array: Any) -> Any:
        """A view of `array` whose axes are `loops`, then `axes`, then any RGB."""
        if self.channel_axis is None:
            return _transposed(array, self.order)
        array = np.moveaxis(array, self.channel_axis, -1).transpose(*self.order, -1)
        array = array[..., :3] if self.alpha else array
        return array if self.in_colour else np.moveaxis(array, -1, 0)

    def assemble(self, images: Any, alpha: Any) -> Any:
        """The array that has these `images`, and this `alpha` channel."""
        back = np.argsort(self.order).tolist()
        if self.channel_axis is None:
            return _transposed(images, back)
        array = images if self.in_colour else np.moveaxis(images, 0, -1)
        array = np.moveaxis(array.transpose(*back, -1), -1, self.channel_axis)
        return array if alpha is None else np.concatenate([array, alpha], self.channel_axis)

    def masks(self, mask: Any) -> Any:
        """A view of a fitted `mask` whose axes are `loops`, then `axes`."""
        if mask is None:
            return None
        mask, shape = mask.transpose(self.order), (*self.loops, *self.image_shape)
        return mask if mask.shape == shape else np.broadcast_to(mask, shape)

    def images_at(self, index: tuple[int, ...]) -> list[tuple[int, ...]]:
        """The images, by their index in `loops`, that hold the pixel at `index`."""
        spatial = tuple(index[axis] for axis in self.order[: -len(self.axes)])
        channels = self.loops[: len(self.loops) - len(spatial)]
        return [(*channel, *spatial) for channel in np.ndindex(channels)]

    def for_part(self, part: Any) -> "Layout":
        """The layout of a part of the array."""
        sizes = enumerate(part.shape)
        return replace(self, shape=tuple(n for axis, n in sizes if axis != self.channel_axis))


def _transposed(array: Any, order: Sequence[int]) -> Any:
    """In dask, even a transposition that changes nothing costs a task for each chunk."""
    return array if list(order) == sorted(order) else array.transpose(order)


def _channel_axis(shape: tuple[int, ...], dtype: np.dtype[Any], options: Options) -> int | None:
    axis = options.channel_axis
    if axis is None:
        return None
    if isinstance(axis, str):  # napari's guess
        is_colour = len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) > 30
        return len(shape) - 1 if is_colour and dtype.kind != "i" else None
    if not -len(shape) <= axis < len(shape):
        raise ValueError(
            f"channel_axis {axis} is not an axis of an image of shape {shape}. Give the colour "
            "axis, or None for no colour."
        )
    if options.color != "channels" and shape[axis] not in (3, 4):
        raise ValueError(
            f"channel_axis {axis} has {shape[axis]} channels, but {options.color} needs RGB or "
            "RGBA. Pass color='channels' to enhance each channel alone."
        )
    return axis % len(shape)


def image_axes(options: Options, shape: tuple[int, ...], names: Sequence[str]) -> tuple[int, ...]:
    """The axes that form one image, as numbers from 0."""
    if options.axes == VOLUME:
        in_space = [a for a in range(len(shape)) if not names or names[a].lower() not in _NO_SPACE]
        return tuple(in_space[-3:]) if len(in_space) > 1 else (len(shape) - 2, len(shape) - 1)
    if not options.pools_all:
        return axis_numbers(options.listed_axes or (-2, -1), shape, names)
    axes = [a for a in range(len(shape)) if not names or names[a].lower() not in CHANNEL_AXES]
    plane = axis_numbers(
        options.listed_axes or (axes[-2:] if len(axes) > 1 else (-2, -1)), shape, names
    )
    return (*(axis for axis in axes if axis not in plane), *plane)


def axis_numbers(
    given: Sequence[int | str], shape: tuple[int, ...], names: Sequence[str], what: str = "axes"
) -> tuple[int, ...]:
    """The axes that `given` counts or names, as numbers from 0."""
    numbers = [_named(axis, names, what) if isinstance(axis, str) else axis for axis in given]
    ndim = len(shape)
    axes = tuple(axis % ndim for axis in numbers)
    if not all(-ndim <= axis < ndim for axis in numbers) or len(set(axes)) < len(axes):
        raise ValueError(
            f"{what} {tuple(given)} do not fit an image of shape {shape}, colour aside. Give each "
            f"at most once, from 0 to {ndim - 1}."
        )
    return axes


def _named(name: str, names: Sequence[str], what: str) -> int:
    if not names:
        raise ValueError(
            f"{what} include {name!r}, but the image's axes have no names. Give their numbers, or "
            "pass an xarray.DataArray or a layer with axis labels."
        )
    found = [axis for axis, own in enumerate(names) if own == name]
    found = found or [axis for axis, own in enumerate(names) if own.lower() == name.lower()]
    if len(found) != 1:
        raise ValueError(
            f"{what} include {name!r}, but the image has {len(found) or 'no'} axes of that name. "
            f"Choose from {tuple(names)}, colour aside, or give the axes' numbers."
        )
    return found[0]
