"""The output range, and writing a mapped band into the result."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Band
from .._data.layout import Layout
from .._data.region import Region
from .._kernels.casting import KERNEL_TYPES, dtype_limits, is_wide, saturate
from .._kernels.pixel import Finish
from .curves import Mapping


def fixed_range(layout: Layout, *, masked: bool) -> tuple[float, float] | None:
    """The output range, or `None` if it is each image's own."""
    options, dtype = layout.options, layout.out_dtype
    if options.out_range:
        return options.out_range
    if keeps_units(layout, masked=masked):
        if options.in_range:
            lowest, highest = dtype_limits(dtype)
            low, high = (min(max(end, lowest), highest) for end in options.in_range)
            return low, high
        if dtype != np.uint8:
            return None
    return (0, 1) if dtype.kind == "f" else (0, min(np.iinfo(dtype).max, 65535))


def own_range(region: Region) -> tuple[Any, Any]:
    """The whole image's range in the user's units, without padding and strays."""
    low, high = region.unmasked().nominal
    return region.image.to_user(low), region.image.to_user(high)


def checked_units(units: tuple[Any, Any], dtype: np.dtype[Any]) -> tuple[Any, Any]:
    """A reference's range as the output range, if `dtype` can do it justice."""
    (low, high), (lowest, highest) = units, dtype_limits(dtype)
    too_fine = dtype.kind != "f" and isinstance(low, float) and 0 < high - low <= 2
    if low < lowest or high > highest or too_fine:
        raise ValueError(
            f"The reference runs from {low:g} to {high:g}, which dtype {dtype.name} cannot hold. "
            "Choose a float dtype, or give an out_range."
        )
    return units


def keeps_units(layout: Layout, *, masked: bool) -> bool:
    """Whether the result stays in the input's units, to suit the pixels around the mask."""
    options = layout.options
    return masked and options.outside == "keep" and not options.out_range and not options.dtype


@dataclass(frozen=True)
class Painter:
    """Writes one image's bands into a result of any dtype and memory layout."""

    mapping: Mapping
    out_range: tuple[Any, Any]
    dtype: np.dtype[Any]
    keep: bool  # pixels outside the mask keep their value

    @property
    def _direct(self) -> bool:
        """Other dtypes are painted as float64, and then converted."""
        return self.dtype in KERNEL_TYPES

    def paint(self, band: Band, target: NDArray[Any]) -> None:
        """Write `band` to `target`, which has the shape of its source."""
        colour = target.ndim == 3
        canvas = target
        if not (self._direct and target.flags.c_contiguous):
            canvas = np.zeros(target.shape, self.dtype if self._direct else np.float64)
        low, high = self.out_range
        base: Any = 0
        if is_wide(self.dtype) and not colour:  # float64 holds only the distance from `low`
            base = np.longdouble(low) if self.dtype.kind == "f" else math.floor(low)
        finish = self._finish(float(low - base), float(high - base), band.gate.pad)
        if colour:
            self.mapping.paint_colour(band, finish, canvas)
        else:
            self.mapping.paint(band, finish, canvas)
        if canvas is not target:
            target[...] = self._convert(canvas, base)

        kept = self._kept(band, with_pad=colour or not self._direct)
        if kept is not None:
            where = kept[..., None] if colour else kept
            np.copyto(target, saturate(band.source, self.dtype), where=where)

    def _finish(self, low: float, high: float, pad: float) -> Finish:
        lowest, highest = dtype_limits(self.dtype)
        fill = min(max(pad, lowest), highest) if self._direct and not math.isnan(pad) else 0.0
        if self.dtype.kind == "f":
            return Finish(low, high, 0.0, float(fill))
        # A hair over a half, so that an exact tie rounds up in spite of float64's error.
        rounding = 0.5 + min(max(abs(low), abs(high)) * 2.0**-50, 2.0**-20)
        return Finish(low, high, rounding, float(math.floor(fill + 0.5)))

    def _convert(self, canvas: NDArray[Any], base: Any) -> NDArray[Any]:
        if not base:
            return saturate(canvas, self.dtype)
        if self.dtype.kind == "f":
            return np.asarray(base + canvas)
        most = math.ceil(self.out_range[1]) - base
        steps = np.minimum(saturate(canvas, np.dtype(np.uint64)), np.uint64(most))
        return (steps + np.uint64(base % 2**64)).astype(self.dtype)

    def _kept(self, band: Band, *, with_pad: bool) -> NDArray[np.bool_] | None:
        """The pixels that keep their value, and that the kernel has not seen to."""
        mapped = [band.usable, band.mask if self.keep else None]
        if with_pad and not math.isnan(band.gate.pad):
            mapped.append(band.values != np.float64(band.gate.pad))
        kept = None
        for condition in mapped:
            if condition is not None:
                kept = ~condition if kept is None else kept | ~condition
        return kept
