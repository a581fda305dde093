"""Bleach correction. This file finds the frames and builds their mapping.

A *frame* is all the planes at one place on the frames' axis, in one channel. `_auto.bleaching`
measures each frame, and finds its straight line.
"""

import math
from collections import defaultdict
from functools import partial, reduce
from typing import Annotated, NamedTuple, Unpack

import numpy as np

from .._auto.bleaching import Anchors, Keep, Lines, find_anchors, fit_lines
from .._auto.reading import read_thumbnails
from .._engine import Block, Index, Layout, Mapping, PlaneByPlane, Region, Table, fit_as_given
from .._kernels.casting import dtype_limits
from .._spec.options import ALL, Shared
from .._spec.parameters import Limits
from .._system.arrays import CHANNEL_AXES, TIME_AXES
from .._system.threads import parallel_map
from .declare import method

_NO_OBJECTS = (
    "No frame has objects that stand out from its noise, so nothing was corrected. Give a mask "
    "around the specimen, if there is one."
)


def frames_axis(layout: Layout, along: int | str | None) -> int:
    """The axis along which the frames follow each other, counted as `axes` counts them."""
    long_axes = [axis for axis in layout.axes if layout.shape[axis] > 1]
    if math.prod(layout.image_shape[:-2]) == 1:
        remedy = "Give it a movie or a stack."
        if not layout.options.pools_all and len(layout.shape) > 2:
            remedy = "Set axes to 'all', so that the frames are taken together."
        raise ValueError(f"correct_bleaching compares frames, but has a single plane. {remedy}")
    if along is None:
        names = [name.lower() for name in layout.names]
        time_axes = [axis for axis in long_axes if names and names[axis] in TIME_AXES]
        axis = min(time_axes or long_axes)
    else:
        axis = _axis_called(along, layout)

    if axis not in long_axes or axis in layout.axes[-2:]:
        raise ValueError(_why_no_frames(axis, layout))
    return axis


def _why_no_frames(axis: int, layout: Layout) -> str:
    """Say why the frames cannot lie along `axis`, and which axes would do."""
    choices = [other for other in layout.axes[:-2] if layout.shape[other] > 1]
    labels = [repr(layout.names[other]) if layout.names else str(other) for other in choices]
    remedy = f"Set along to {' or '.join(labels)}."
    if axis in layout.axes[-2:]:
        fault = "lies within the plane"
        remedy += " Or if you are looking at a stack from the side, turn the view back."
    elif layout.names and layout.names[axis].lower() in CHANNEL_AXES:
        fault = "holds channels"
    else:
        fault = "has only one frame here"
    return f"The frames cannot lie along axis {axis}, which {fault}. {remedy}"


def _axis_called(along: int | str, layout: Layout) -> int:
    """The axis with this number or name. Case matters only if it tells two axes apart."""
    count = len(layout.shape)
    if isinstance(along, int) and -count <= along < count:
        return along % count
    lower_names = [name.lower() for name in layout.names]
    if isinstance(along, str) and along in layout.names:
        return layout.names.index(along)
    if isinstance(along, str) and along.lower() in lower_names:
        return lower_names.index(along.lower())
    names = f"one of the names {layout.names}" if layout.names else "an image with named axes"
    raise ValueError(
        f"along is {along!r}, which is no axis of an image of shape {layout.shape}, colour aside. "
        f"Give a number from 0 to {count - 1}, or {names}."
    )


@method(
    "Bleach correction",
    rank=145,
    fitter=fit_as_given,
    spans_planes=True,
    keeps_units=True,
    color="channels",
    axes=ALL,
    takes_window=False,
    check_layout=lambda parameters, layout: frames_axis(layout, parameters["along"]),
)
def correct_bleaching(
    region: Region,
    *,
    keep: Keep = "levels",
    along: Annotated[int | str | None, Limits(-64, 64, none="Time, or the first axis")] = None,
    **shared: Unpack[Shared],
) -> Mapping:
    """Undo bleaching, flicker or loss with depth, by a straight line for each frame.

    Each frame is carried onto the first one whose objects have at least half the highest contrast.
    All the planes of a time point share their line, and each channel has its own. The result stays
    in the input's units. Real changes of overall brightness are removed too.

    Parameters
    ----------
    keep : "levels" or "total"
        What is held constant. "levels" holds the brightness of the field and of the objects, and
        suits cells that grow, divide or leave. "total" holds the field and the sum above it, and
        suits one whole cell in which the signal only moves.
    along : int or str, optional
        The number or the name of the frames' axis. By default it is time, or else the first axis
        that is not channels.

    References
    ----------
    K. Miura, "Bleach correction ImageJ plugin for compensating the photobleaching of time-lapse
    sequences", 2020, whose simple ratio is `keep="total"`.

    Examples
    --------
    >>> movie, _ = heq.data.movie()
    >>> steady = heq.correct_bleaching(movie)
    """
    layout = region.survey.layout
    place = layout.axes.index(frames_axis(layout, along))
    planes = list(np.ndindex(region.shape[:-2]))
    planes_by_frame = defaultdict(list)
    for number, index in enumerate(planes):
        planes_by_frame[index[place]].append(number)
    maps_only_mask = region.has_mask and layout.options.outside == "keep"

    def measure(plane_numbers: list[int]) -> tuple[_Summary, Anchors | None]:
        frame = region.in_planes(plane_numbers)
        summaries = frame.each(partial(_summarize, maps_only_mask=maps_only_mask))
        summary = reduce(_Summary.merged, summaries)
        return summary, find_anchors(read_thumbnails(frame), summary.mean, keep)

    summaries, anchors = zip(*parallel_map(measure, list(planes_by_frame.values())), strict=True)
    lines = fit_lines(list(anchors))
    cautions = [] if lines else [_NO_OBJECTS]
    lines = lines or Lines(np.ones(len(anchors)), np.zeros(len(anchors)))

    low, high, saturated = _corrected_range(lines, list(summaries), _limits(region))
    if region.whole and layout.out_dtype.kind != "f":
        low = math.floor(low)
        high = math.ceil(high)
    if saturated:
        remedy = "Give dtype='float32' to keep them."
        if not region.is_first_step:
            remedy = "Make the correction the first step."
        cautions.append(
            f"In {saturated:,} of {len(anchors):,} frames some corrected values lie beyond the "
            f"range of the result, and are cut off there. {remedy}"
        )
    # A mapping gives greys from 0 to 1, which stand for the values from `low` to `high`.
    tables = [
        Table.linear((low - offset) / gain, (high - offset) / gain)
        for gain, offset in zip(lines.gains, lines.offsets, strict=True)
    ]
    mappings: dict[Index, Mapping] = {index: tables[index[place]] for index in planes}
    means = np.array([summary.mean for summary in summaries])
    per_frame = {
        "gain": lines.gains,
        "before": means + region.origin,
        "after": lines.gains * means + lines.offsets + region.origin,
    }
    units = (region.to_user(low), region.to_user(high))
    return PlaneByPlane(mappings, units=units, cautions=cautions, per_frame=per_frame)


class _Summary(NamedTuple):
    """The sum and number of the pixels that count, and the range of all that will be mapped."""

    total: float
    pixels: int
    low: float
    high: float

    @property
    def mean(self) -> float:
        """The mean of the pixels that count, or NaN if there are none."""
        return self.total / self.pixels if self.pixels else math.nan

    def merged(self, other: "_Summary") -> "_Summary":
        """The summary of both parts."""
        return _Summary(
            self.total + other.total,
            self.pixels + other.pixels,
            min(self.low, other.low),
            max(self.high, other.high),
        )


def _summarize(block: Block, maps_only_mask: bool) -> _Summary:
    counted = block.counted()
    mapped = block.values
    rules = [block.unpadded, block.finite, block.mask if maps_only_mask else None]
    passed = [where for where in rules if where is not None]
    if passed:
        mapped = mapped[np.logical_and.reduce(passed)]
    if not mapped.size:
        return _Summary(0.0, 0, math.inf, -math.inf)
    total = float(counted.sum(dtype=np.float64))
    return _Summary(total, counted.size, float(mapped.min()), float(mapped.max()))


def _limits(region: Region) -> tuple[float, float]:
    """The lowest and the highest of the region's values that the result can hold."""
    layout = region.survey.layout
    if not region.is_first_step:  # After another step, the values are greys.
        return 0.0, 1.0
    if layout.options.out_range:
        return -math.inf, math.inf
    lowest, highest = dtype_limits(layout.out_dtype)
    return float(lowest - region.origin), float(highest - region.origin)


def _corrected_range(
    lines: Lines, summaries: list[_Summary], limits: tuple[float, float]
) -> tuple[float, float, int]:
    """The range of the corrected values within `limits`, and how many frames go beyond those."""
    ranges = np.array([(summary.low, summary.high) for summary in summaries])
    lows, highs = lines.gains * ranges.T + lines.offsets
    # A value that only rounds to a limit loses nothing. Nor does a blank frame.
    slack = min(0.5, (limits[1] - limits[0]) / 1000)
    is_cut = (lows < limits[0] - slack) | (highs > limits[1] + slack)
    saturated = int(np.count_nonzero(is_cut & (lows < highs)))

    low, high = np.clip([lows.min(), highs.max()], *limits).tolist()
    if not low < high:  # There is one value or none, and any range around it serves.
        low = low if low == high else 0.0
        margin = max(abs(low) / 1024, 1)
        low, high = np.clip([low - margin, low + margin], *limits).tolist()
    return low, high, saturated
