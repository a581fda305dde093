"""The second image that a method may take its target from: an array, or a slice of the first."""

import uuid
from dataclasses import replace
from typing import Any

from .._data.block import Image
from .._data.histogram import Histogram
from .._data.inputs import as_array, selection, unmasked
from .._data.layout import Layout
from .._data.region import Region
from .._data.stack import Source
from .._system.memo import once
from .._system.threads import Progress


class Reference:
    """Gives each image its reference's histogram. Nothing is read before that is asked for."""

    def __init__(self, given: Any, image: Any, layout: Layout) -> None:
        options = replace(layout.options, in_range=None, out_range=None, dtype=None)
        self._name = uuid.uuid4().hex
        self._by_channel = bool(layout.channels) and not layout.on_luma
        self._slice: tuple[int, int] | None = None  # the axis of `images`, and the index on it
        if isinstance(given, int):
            self._layout, array = replace(layout, options=options), image
            self._slice = int(self._by_channel), _checked_index(given, layout)
        else:
            array = as_array(given, "reference")
            if array.ndim < 2:
                array, options = array.reshape(1, -1), replace(options, background=None)
            channel_axis = _channel_axis(array, layout)
            axes = tuple(range(array.ndim - (channel_axis is not None)))
            options = replace(options, axes=axes, channel_axis=channel_axis)
            self._layout = Layout.of(array, options, "reference")
            self._by_channel &= channel_axis is not None
        self._pixels = self._layout.images(unmasked(array))
        self._mask = self._layout.masks(selection(array, None, self._layout))

    def of(self, region: Region) -> tuple[Histogram, Image]:
        """The histogram of the reference for `region`, without padding, NaN and infinities."""
        index = region.source.index
        if self._slice is None:
            index = index[: self._by_channel]
        else:  # the same channel, and the same place on any other axis
            axis, place = self._slice
            index = (*index[:axis], place, *index[axis + 1 :])
        return once((self._name, index), lambda: self._count(index, region.progress))

    def _count(self, index: tuple[int, ...], progress: Progress) -> tuple[Histogram, Image]:
        mask = None if self._mask is None else self._mask[index]
        source = Source(self._pixels[index], mask, colour=self._layout.on_luma)
        image = Image.survey(source, self._layout.options, progress)
        histogram = Region(source, image, progress, keep_strays=True).histogram
        if not histogram.total:
            raise ValueError(
                "The reference has no pixel but padding, NaN or infinities. Choose another, or "
                "pass background=None."
            )
        return histogram, image


def _checked_index(index: int, layout: Layout) -> int:
    if len(layout.shape) == 2:
        raise ValueError(
            f"reference is the slice {index}, but the image is a single plane. Give an array, "
            "'rayleigh' or 'exponential'."
        )
    slices = layout.shape[layout.order[0]]
    if not -slices <= index < slices:
        raise ValueError(
            f"reference is the slice {index}, but the image has {slices}. Give an index from 0 "
            f"to {slices - 1}."
        )
    return index % slices


def _channel_axis(array: Any, layout: Layout) -> int | None:
    """A reference is in colour if the image is, and it has channels in the same place."""
    if layout.channel_axis is None or array.ndim < 3:
        return None
    axis = layout.channel_axis - len(layout.shape) - 1
    fitting = (3, 4) if layout.channels in (3, 4) else (layout.channels,)
    return axis if -array.ndim <= axis and array.shape[axis] in fitting else None
