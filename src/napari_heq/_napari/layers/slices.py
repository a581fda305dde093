"""The numbers behind the plots and the status line: one slice's region, before and after.

A slice is a plane as the viewer displays it. Its region is the pixels that feed the statistics:
those that are no padding, and lie in the mask and the input window.

A `Call` is the engine's run of a method on an array, and its `Findings` are what it noted on the
way, such as the output range. The engine reads an image as a `Stack`, in *blocks* of rows.
*Padding* is the filler outside a scan's field of view, and *strays* are a few pixels that lie far
from all others. *Figures* are measures such as entropy and contrast.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._curve.curve import Curve
from ..._engine import Block, Call, Findings, Region, Stack, findings_of
from ..._kernels.casting import FLOAT_MAX
from ..._kernels.joint import count_jointly
from ..._kernels.pixel import LinearMap
from ..._measures.figures import image_figures, measured_values
from ..._system.arrays import AnyArray, load, nearest, unmasked
from ..._system.threads import Memo, Progress

_MAX_BINS = 128
# Edges are kept within this, so that the distance between two of them cannot overflow.
_MAX_EDGE = FLOAT_MAX / 8
# Beyond this, float64 cannot hold an edge that lies halfway between two whole numbers.
_MAX_WHOLE_EDGE = 2**50
# Two ends are one value if they differ by no more than this share of their size, plus this much.
_RELATIVE_ROUND_OFF = 1e-12
_ABSOLUTE_ROUND_OFF = 1e-300
# The bins around a single value reach this share of it to each side. Around 0, they reach 0.5.
_MARGIN_OF_ONE_VALUE = 1e-6

#: A slice's index on each axis, and `None` along its plane.
Key = tuple[int | None, ...]
Limits = tuple[float, float]
_Floats = NDArray[np.float64]


class Counts(NamedTuple):
    """A histogram with bins of one width."""

    edges: _Floats
    counts: NDArray[np.int64]


class SliceSummary(NamedTuple):
    """One slice's histograms, and how its values were mapped."""

    before: Counts
    after: Counts
    # These three give the outputs for each bin of `before`, with NaN where that is empty.
    lowest: _Floats
    mean: _Floats
    highest: _Floats
    #: The values that the method chose by itself, by their names.
    chosen: dict[str, float]
    #: The input values at which the method cut the histogram into parts.
    cuts: list[float]


@dataclass(frozen=True)
class SliceReader:
    """Summarizes any slice of a run. Of lazy arrays it reads that slice alone."""

    call: Call
    #: The run's result as an array of any kind, or the `Curve` that gives it.
    result: AnyArray
    plane: tuple[int, int]
    #: The layer's shape, which is larger than the call's if that is on a pyramid's coarse level.
    full_shape: tuple[int, ...]
    # The plots and the status ask for the same slice, so the answers are kept.
    _summaries: Memo = field(default_factory=Memo, init=False)
    _figures: Memo = field(default_factory=Memo, init=False)

    def key(self, index: tuple[int, ...]) -> Key:
        """Return the key of the slice that holds the layer's pixel at `index`."""
        level_index = map(nearest, index, self.full_shape, self.call.layout.shape)
        return tuple(None if axis in self.plane else i for axis, i in enumerate(level_index))

    def holds(self, key: Key) -> bool:
        """Tell whether the array has such a slice. The viewer's sliders may reach beyond it."""
        sizes = self.call.layout.shape
        return all(i is None or 0 <= i < size for i, size in zip(key, sizes, strict=True))

    def findings(self, key: Key, progress: Progress) -> list[Findings]:
        """Return what was found in the image that holds the slice, or in each of its channels.

        A slice that cuts across the images that were fitted has no findings.
        """
        layout = self.call.layout
        if not set(self.plane) <= set(layout.axes):
            return []
        # Any pixel of the slice will do. Beyond the array, the nearest slice is taken.
        pairs = zip(key, layout.shape, strict=True)
        index = tuple(min(max(i or 0, 0), size - 1) for i, size in pairs)
        return [findings_of(self.call, image, progress) for image in layout.images_at(index)]

    def figures(
        self, key: Key, limits: tuple[Limits, Limits], progress: Progress
    ) -> list[dict[str, float]]:
        """Measure the slice before and after, each as shown within its `limits`.

        The slice must have a summary.
        """
        limits_before, limits_after = limits

        def measure() -> list[dict[str, float]]:
            stack = self._slice(key)
            return [
                image_figures(stack, progress, comparing=False, shown=limits_before),
                image_figures(stack, progress, comparing=True, shown=limits_after),
            ]

        return self._figures.get((key, limits), measure)

    def summarize(self, key: Key, progress: Progress) -> SliceSummary | None:
        """Return the summary of a slice, or `None` if it has no pixel of the region."""
        if not self.holds(key):
            return None
        return self._summaries.get(key, lambda: self._summarize(key, progress))

    def _summarize(self, key: Key, progress: Progress) -> SliceSummary | None:
        """Count the slice's inputs against its outputs, and draw both histograms from that."""
        layout = self.call.layout
        region = Region.of(self._slice(key), progress).without_strays()
        low, high = region.span(_outputs)
        if low > high:  # The region is empty.
            return None
        findings = self.findings(key, progress)
        # The histogram after spans the whole output range, even where this slice does not.
        out_range = Findings.total(findings).out_range or self.call.fixed_range
        if out_range:
            low = min(low, out_range[0])
            high = max(high, out_range[1])
        output_edges = _edges(low, high, layout.out_dtype)
        # The region counts its values from an origin, which keeps large integers exact.
        origin = float(region.origin)
        first, last = region.nominal
        input_edges = _edges(first + origin, last + origin, layout.in_dtype)

        input_bins = _bins(input_edges - origin)
        output_bins = _bins(output_edges)
        parts = region.each(
            lambda block: count_jointly(block.values, _outputs(block), input_bins, output_bins)
        )
        joint_counts = np.sum([counts for counts, _ in parts], axis=0)
        before = Counts(input_edges, joint_counts.sum(axis=1))
        after = Counts(output_edges, joint_counts.sum(axis=0))
        # Each of these three has a row for each block, and a column for each bin of the input.
        minima, position_sums, maxima = np.stack([spread for _, spread in parts], axis=1)
        mean_position = position_sums.sum(axis=0) / np.maximum(before.counts, 1)
        mean = output_edges[0] + (output_edges[1] - output_edges[0]) * mean_position
        outputs = minima.min(axis=0), mean, maxima.max(axis=0)
        lowest, mean, highest = np.where(before.counts > 0, outputs, np.nan)
        return SliceSummary(before, after, lowest, mean, highest, *_choices(findings))

    def _slice(self, key: Key) -> Stack:
        """Return the slice as an image, with its result alongside. Colour goes by its luma."""
        call = self.call
        layout = call.layout.with_options(color="luma")
        fitted_plane = layout.axes[-2:]
        is_same_plane = set(fitted_plane) == set(self.plane)
        layout = replace(layout, axes=fitted_plane if is_same_plane else self.plane)
        result = self.result
        if isinstance(result, Curve):
            where = tuple(slice(None) if i is None else slice(i, i + 1) for i in key)
            (values,) = load(unmasked(call.array)[where])
            result = np.broadcast_to(result(values).astype(layout.out_dtype), layout.shape)
        # The figure for contrast compares neighbours, so a block reaches one row beyond its own.
        stack = Stack(layout, call.array, call.mask, other=result, reach=1, memo=call.stack.memo)
        return stack.at(tuple(key[axis] or 0 for axis in layout.order[:-2]))


def _outputs(block: Block) -> _Floats:
    """Return the result's values for a block. They are worked out once, for both passes."""
    outputs: _Floats = block.remember(_compute_outputs)
    return outputs


def _compute_outputs(block: Block) -> _Floats:
    return measured_values(block, other=True)[block.own_rows]


def _choices(findings: list[Findings]) -> tuple[dict[str, float], list[float]]:
    """Return what the method chose, and its cuts. Colour channels give only the first, by name."""
    if len(findings) == 1:
        return findings[0].chosen, list(findings[0].cuts)
    chosen: dict[str, float] = {}
    for channel, of_channel in zip("RGB", findings, strict=False):
        chosen |= {f"{name} {channel}": value for name, value in of_channel.chosen.items()}
    return chosen, []


def _bins(edges: _Floats) -> LinearMap:
    """Return the map from a value to its position among the bins with these edges."""
    return LinearMap.over(edges[0], edges[-1], edges.size - 1)


def _edges(low: float, high: float, dtype: np.dtype[Any]) -> _Floats:
    """Return the edges of bins that reach from `low` to `high`, for values of this type."""
    low = min(max(float(low), -_MAX_EDGE), _MAX_EDGE)
    high = min(max(float(high), -_MAX_EDGE), _MAX_EDGE)
    if dtype.kind != "f" and max(abs(low), abs(high)) < _MAX_WHOLE_EDGE:
        # Each bin holds equally many integers, or the plot would show a comb that is not there.
        level_count = math.ceil(high) - math.floor(low) + 1
        width = math.ceil(level_count / _MAX_BINS)
        bin_count = math.ceil(level_count / width)
        start = math.floor(low) - 0.5
        return np.linspace(start, start + bin_count * width, bin_count + 1)
    if high - low <= _RELATIVE_ROUND_OFF * abs(high) + _ABSOLUTE_ROUND_OFF:
        margin = _MARGIN_OF_ONE_VALUE * abs(high) or 0.5
        return np.linspace(low - margin, high + margin, _MAX_BINS + 1)
    return np.linspace(low, high, _MAX_BINS + 1)
