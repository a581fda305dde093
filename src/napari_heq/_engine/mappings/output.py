"""From greys to the values of the result: the output range, and the pixels that are not mapped.

The options `dtype`, `out_range`, `outside` and `fill` take effect here. The greys themselves do not
pass through this file: `Output` hands the mapping an `OutputScale`, and the mapping writes the
final values by it. For small integers that is then a single lookup for each pixel.

| Pixels kept around a mask | The user gives | The output range is | Those pixels are |
| --- | --- | --- | --- |
| No | Anything | `out_range`, or 0 to the type's white | |
| Yes | `dtype` or `out_range` | The same | Carried linearly onto that range |
| Yes | Only `in_range`, or uint8 | `in_range`, or 0 to 255 | Unchanged |
| Yes | None of these | The image's own range | Unchanged |
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import FLOAT_MAX, KERNEL_TYPES, dtype_limits, is_wide, saturate
from ..._kernels.pixel import RAW_TYPES, Booleans, LinearMap, OutputScale, copy_except, fill_except
from ..._spec.options import Options
from ..._system.arrays import read_only
from ..pixels.layout import Layout
from ..pixels.stack import Block
from ..selection.padding import Padding, range_of_probes
from ..selection.survey import Survey, within
from ..statistics.region import Region
from .mapping import Mapping

#: The lowest and the highest value of a result or an image, as Python numbers in the user's units.
Range = tuple[Any, Any]
#: A part of the result, of any dtype.
Target = NDArray[Any]


@dataclass(slots=True)
class Output:
    """How the blocks of one image are written to the result."""

    #: The values that the greys 0 and 1 become.
    range: Range
    options: Options
    #: Whether the result is in the input's units, so that unmapped pixels fit in as they are.
    in_input_units: bool
    #: If the pixels around a mask are carried linearly onto `range`, the range that they come from.
    carried_from: Range | None = None

    def write(self, mapping: Mapping | None, survey: Survey, block: Block, target: Target) -> None:
        """Write a marked block to `target`. With no `mapping`, the image is a constant."""
        dtype = target.dtype
        canvas = target if target.flags.c_contiguous else np.empty(target.shape, dtype)
        if mapping is not None:
            self._paint(mapping, survey, block, canvas)
        elif self.options.fill is not None:
            canvas[...] = _as_pixel(self.options.fill, dtype)
        else:
            canvas[...] = self._unmapped(block, dtype)

        # Some pixels are not mapped: NaN and infinities, those around a mask, and padding.
        if block.finite is not None:
            self._restore(block, block.finite, canvas)
        if survey.has_mask and block.mask is not None and self.options.outside == "keep":
            self._restore(block, block.mask, canvas)
        padding = survey.paddings[0][block.plane]
        if padding and block.unpadded is not None:
            shade = self._shade(padding)
            if shade is None:
                self._restore(block, block.unpadded, canvas)
            else:
                _fill_except(canvas, block.unpadded, _as_pixel(shade, dtype))

        if canvas is not target:
            target[...] = canvas

    def _paint(self, mapping: Mapping, survey: Survey, block: Block, target: Target) -> None:
        """Map every pixel of the block. Those beyond the window go to the ends of the range."""
        dtype = target.dtype
        is_colour = target.ndim == 3
        low, high = self.range
        # Kernels write only their own five types. Any other is painted as float64, and converted.
        canvas = target if dtype in KERNEL_TYPES else np.empty(target.shape)
        base: Any = 0
        if is_wide(dtype) and not is_colour:
            # float64 cannot hold such values themselves, but it holds their distance from `low`.
            base = np.longdouble(low) if dtype.kind == "f" else math.floor(low)
        scale = output_scale(float(low - base), float(high - base), dtype)

        if is_colour:
            mapping.paint_colour(block, scale, canvas)
        else:
            mapping.paint(block, scale, canvas)
        if survey.window:
            from_low, up_to_high = within(survey.window, block.values)
            _fill_except(canvas, from_low, _as_pixel(_rounded(scale.low, scale), canvas.dtype))
            _fill_except(canvas, up_to_high, _as_pixel(_rounded(scale.high, scale), canvas.dtype))
        if canvas is not target:
            target[...] = _converted(canvas, base, high, dtype)

    def _shade(self, padding: Padding) -> Any:
        """Return the value that `padding` gets, or `None` if it keeps its own."""
        if self.options.fill is not None or self.in_input_units:
            return self.options.fill
        low, high = self.range
        return high if padding.shade == "high" else low

    def _restore(self, block: Block, mapped: Booleans, canvas: Target) -> None:
        """Write the block's own pixels over the `canvas`, except where they are `mapped`."""
        unmapped = self._unmapped(block, canvas.dtype)
        if _suits_kernels(canvas):
            copy_except(canvas, mapped, unmapped)
        else:
            canvas[~mapped] = unmapped[~mapped]

    def _unmapped(self, block: Block, dtype: np.dtype[Any]) -> Target:
        """Return the block's pixels as they are written where they are not mapped."""
        if self.carried_from is None:
            return saturate(block.pixels, dtype)
        low, high = map(float, self.range)
        first, last = map(float, self.carried_from)
        share = LinearMap.over(first, last, 1).positions(block.pixels)
        carried = np.clip(low * (1 - share) + high * share, low, high)
        return saturate(np.where(np.isfinite(block.pixels), carried, block.pixels), dtype)


def usual_output(region: Region, is_mapped: bool) -> Output:
    """Choose the output of an image by the options. It is not mapped if it is a constant."""
    layout = region.survey.layout
    out_range = fixed_range(layout, masked=region.has_mask)
    if out_range is None:
        # An image that is not mapped never uses its range, so any will do.
        out_range = own_range(region) if is_mapped else (0, 1)
    return output_in_range(region, out_range, keeps_outside(layout, masked=region.has_mask))


def output_in_range(region: Region, out_range: Range, in_input_units: bool) -> Output:
    """Return the output of an image whose output range has been chosen."""
    options = region.survey.layout.options
    keeps_the_rest = region.has_mask and options.outside == "keep"
    if keeps_the_rest and options.sets_output and not in_input_units:
        return Output(
            out_range, options, in_input_units, options.in_range or _range_to_carry(region)
        )
    return Output(out_range, options, in_input_units)


def keeps_outside(layout: Layout, *, masked: bool) -> bool:
    """Tell whether the pixels around a mask keep their values, and so set the result's units."""
    return masked and layout.options.outside == "keep" and not layout.options.sets_output


def fixed_range(layout: Layout, *, masked: bool) -> tuple[float, float] | None:
    """Return the output range of all images, or `None` if each image keeps its own range."""
    options = layout.options
    dtype = layout.out_dtype
    if options.out_range:
        return options.out_range
    if keeps_outside(layout, masked=masked):
        if options.in_range:
            lowest, highest = dtype_limits(dtype)
            low, high = (min(max(end, lowest), highest) for end in options.in_range)
            return low, high
        if dtype != np.uint8:
            return None
    return 0, usual_white(dtype)


def own_range(region: Region) -> Range:
    """Return the whole image's range in the user's units, without its padding and strays."""
    low, high = region.all_data().nominal
    return region.to_user(low), region.to_user(high)


@lru_cache(maxsize=16)
def usual_white(dtype: np.dtype[Any]) -> float:
    """Return the top of the default output range: 1 for floats, and at most 65535 for integers."""
    return 1 if dtype.kind == "f" else min(dtype_limits(dtype)[1], 65535)


@lru_cache(maxsize=64)
def output_scale(low: float, high: float, dtype: np.dtype[Any]) -> OutputScale:
    """Return the scale that takes greys to the values from `low` to `high` of `dtype`."""
    if dtype.kind == "f":
        return OutputScale(low, high, 0.0)
    # A hair over a half is added, so that an exact tie rounds up in spite of float64's error.
    hair = min(max(abs(low), abs(high)) * 2.0**-50, 2.0**-20)
    return OutputScale(low, high, 0.5 + hair)


def _range_to_carry(region: Region) -> Range:
    """Return the image's own range. A constant has none, and takes that of the other planes."""
    if region.all_data().is_varied() or region.dtype == np.uint8:
        return own_range(region)
    # If they have none either, a range above all values makes the constant black.
    return range_of_probes(region.stacks[0], region.progress) or (FLOAT_MAX / 2, FLOAT_MAX)


def _rounded(value: float, scale: OutputScale) -> float:
    return float(math.floor(value + scale.rounding)) if scale.rounding else value


def _fill_except(canvas: Target, spared: Booleans, value: Target) -> None:
    """Give `value` to all the pixels of a contiguous array but those `spared`, in all channels."""
    if _suits_kernels(canvas):
        fill_except(canvas, spared, value)
    else:
        canvas[~spared] = value


def _suits_kernels(canvas: Target) -> bool:
    """Tell whether each pixel is one number that a kernel can copy."""
    return canvas.ndim == 2 and canvas.itemsize in RAW_TYPES


def _converted(canvas: Target, base: Any, high: Any, dtype: np.dtype[Any]) -> Target:
    """Return `base + canvas` as `dtype`, exactly and never above `high`."""
    if not base:
        return saturate(canvas, dtype)
    if dtype.kind == "f":
        return np.asarray(base + canvas)
    farthest = min(math.ceil(high), dtype_limits(dtype)[1]) - base
    distances = np.minimum(saturate(canvas, np.dtype(np.uint64)), np.uint64(farthest))
    return (distances + np.uint64(base % 2**64)).astype(dtype)


@lru_cache(maxsize=16, typed=True)
def _as_pixel(value: Any, dtype: np.dtype[Any]) -> Target:
    """Return an array of one element, which is the nearest to `value` that `dtype` holds."""
    return read_only(saturate(np.array([value]), dtype))
