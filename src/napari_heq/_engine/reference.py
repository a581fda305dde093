"""The second image that a step may take its target from: an array, or a slice of the first."""

from dataclasses import replace
from typing import Any, NamedTuple

from .._system.arrays import as_array
from .._system.warning import warn_caller
from .pixels.layout import Layout, axis_numbers
from .pixels.masks import selection
from .pixels.stack import Stack, Where
from .statistics.histogram import Histogram
from .statistics.region import Region


class Target(NamedTuple):
    """What is known of a reference, without its padding, NaN and infinities."""

    histogram: Histogram
    units: tuple[Any, Any]  # its lowest and highest value
    padding: frozenset[Any]

    @classmethod
    def of(cls, region: Region) -> "Target":
        """Count the reference's region."""
        histogram = region.histogram
        if not histogram.total and region.survey.masked:
            raise ValueError(
                "The reference has no pixel inside its mask. Mark the region there too, or choose "
                "another reference."
            )
        if not histogram.total:
            raise ValueError(
                "The reference has no pixel but padding, NaN or infinities. Choose another, or "
                "pass background=None."
            )
        units = region.to_user(histogram.low), region.to_user(histogram.high)
        return cls(histogram, units, frozenset(region.survey.padding))


class Reference:
    """Where each image's reference lies. It reads nothing."""

    def __init__(self, place: Any, array: Any, image: Any, mask: Any, layout: Layout) -> None:
        """`place` is the step's parameter: an index, a dict of them, or `None` for `array`.

        A slice of `image` takes its part of `mask`.
        """
        own = layout.with_options(in_range=None, out_range=None, dtype=None, fill=None)
        self.is_slice = place is not None
        self._place = _checked_place(place, layout) if self.is_slice else {}
        if not self.is_slice:
            image, options = as_array(array, "reference"), own.options
            if image.ndim < 2:
                image, options = image.reshape(1, -1), replace(options, background=None)
            channel_axis = _channel_axis(image, layout)
            axes = tuple(range(image.ndim - (channel_axis is not None)))
            options = replace(options, axes=axes, channel_axis=channel_axis)
            own = Layout.of(image, options, "reference", rgb=layout.loops[:1] == (3,))
            mask = selection(image, None, own)
        self.stack = Stack(own, image, mask)

    def where(self, image: Where) -> Where:
        """The part of `stack` that is the reference of the part `image` of the input."""
        if self.is_slice:  # the same channel, and the same place on any other axis
            return tuple(self._place.get(axis, part) for axis, part in enumerate(image))
        channel = image[: len(self.stack.layout.loops)]
        if channel and channel[0].start >= self.stack.shape[0]:
            raise ValueError(
                "The image has four channels, and the reference three. Give one with all four."
            )
        return (*channel, *self.stack.where[len(channel) :])


def _checked_place(place: Any, layout: Layout) -> dict[int, slice]:
    """The slice of each axis of the input's stack that `place` fixes."""
    if len(layout.shape) == 2:
        raise ValueError(
            f"reference is the slice {place}, but the image is a single plane. Give an array, "
            "'rayleigh' or 'exponential'."
        )
    if isinstance(place, int):
        place, looped = {layout.order[0]: place}, layout.order[: -len(layout.axes)]
        if len(looped) > 1:
            warn_caller(
                f"reference={place[looped[0]]} matches along axis {looped[0]}, the first of the "
                f"axes {looped} that are looped over. Say which you mean, such as "
                f"reference={{{looped[1]}: 0}}, or {{'T': 0}} if the axes have names."
            )
    axes = axis_numbers(list(place), layout.shape, layout.names, "The reference's axes")
    slices = {}
    for axis, index in zip(axes, place.values(), strict=True):
        size = layout.shape[axis]
        if axis in layout.axes[-2:]:
            raise ValueError(
                f"reference names axis {axis}, which lies in the planes. Choose one of the axes "
                f"{layout.order[:-2]} along which they are stacked."
            )
        if not -size <= index < size:
            raise ValueError(
                f"reference is the slice {index}, but the image has {size}. Give an index from 0 "
                f"to {size - 1}."
            )
        slices[layout.place(axis)] = slice(index % size, index % size + 1)
    return slices


def _channel_axis(array: Any, layout: Layout) -> int | None:
    """A reference is in colour if the image is, and it has channels in the same place."""
    if layout.channel_axis is None or array.ndim < 3:
        return None
    axis = layout.channel_axis - len(layout.shape) - 1
    may_be_rgb = layout.channels == 3 or (layout.channels == 4 and axis == -1)
    fitting = (3, 4) if may_be_rgb else (layout.channels,)
    return axis if -array.ndim <= axis and array.shape[axis] in fitting else None
