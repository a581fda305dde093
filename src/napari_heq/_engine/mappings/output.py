"""The output range, and writing a mapped block into the result."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import KERNEL_TYPES, dtype_limits, is_wide, saturate
from ..._kernels.pixel import Finish, Ramp
from ..._spec.options import Options
from ..pixels.block import Block, Padding
from ..pixels.layout import Layout
from ..statistics.region import Region
from .mapping import Mapping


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
    return 0, _usual_top(dtype)


def own_range(region: Region) -> tuple[Any, Any]:
    """The whole image's range in the user's units, without padding and strays."""
    low, high = region.unmasked().nominal
    return region.to_user(low), region.to_user(high)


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


def as_alpha(alpha: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """The same opacity in another type."""
    if alpha.dtype.name == dtype.name or alpha.dtype.kind == dtype.kind == "f":
        return saturate(alpha, dtype)
    opaque = 1 if alpha.dtype.kind == "f" else 65535 if alpha.dtype.name == "uint16" else 255
    return saturate(np.clip(alpha / opaque, 0, 1).astype(np.float64) * _usual_top(dtype), dtype)


def _usual_top(dtype: np.dtype[Any]) -> float:
    return 1 if dtype.kind == "f" else min(dtype_limits(dtype)[1], 65535)


def keeps_units(layout: Layout, *, masked: bool) -> bool:
    """Whether the result stays in the input's units, to suit the pixels around the mask."""
    return masked and layout.options.outside == "keep" and not layout.options.sets_output


def carries_the_rest(layout: Layout, *, masked: bool) -> bool:
    """Whether the pixels around the mask are carried linearly onto the output range."""
    return masked and layout.options.outside == "keep" and layout.options.sets_output


class Output(NamedTuple):
    """How one image's `y` becomes the values of a result, of any dtype and memory layout."""

    range: tuple[Any, Any]
    options: Options
    in_units: bool  # the result is in the input's units, so what is not mapped fits in as it is
    carried: tuple[Any, Any] | None = None  # the values from which kept pixels go onto `range`
    is_alpha: bool = False

    def write(self, mapping: Mapping | None, block: Block, target: NDArray[Any]) -> None:
        """Write `block` to `target`, which has its rows. With no `mapping` it is constant."""
        padding, dtype = block.padding, target.dtype
        if self.is_alpha:
            target[...] = as_alpha(block.pixels, dtype)
            return
        shade = self._shade(padding) if padding else None
        # Kernels see to padding of one value, if they write to the result's own type.
        seen_to = mapping is not None and dtype in KERNEL_TYPES and target.ndim == 2
        if mapping is None:
            fill = self.options.fill
            target[...] = self._kept(block, dtype) if fill is None else _as_pixel(fill, dtype)
        else:
            self._write_mapped(mapping, block, target, block.gate.pad if shade is None else shade)

        if seen_to and block.usable is None and block.mask is None:
            return
        mapped = [block.usable, block.mask if self.options.outside == "keep" else None]
        if not seen_to and not math.isnan(block.gate.pad):
            mapped.append(block.values != np.float64(block.gate.pad))
        kept = None
        for condition in mapped:
            if condition is not None:
                kept = ~condition if kept is None else kept | ~condition
        if kept is not None:
            np.copyto(target, self._kept(block, dtype), where=_for_each_channel(kept, target))
            if padding and shade is not None:
                target[padding.where(block)] = _as_pixel(shade, dtype)

    def _shade(self, padding: Padding) -> Any:
        """What `padding` becomes, or `None` if it keeps its value."""
        if self.options.fill is not None or self.in_units:
            return self.options.fill
        return self.range[padding.shade == "high"]

    def _kept(self, block: Block, dtype: np.dtype[Any]) -> NDArray[Any]:
        """The block's pixels, for where they are not mapped. NaN and infinities stay."""
        if self.carried is None:
            return saturate(block.pixels, dtype)
        low, high = map(float, self.range)
        share = Ramp.over(float(self.carried[0]), float(self.carried[1]), 1).positions(block.pixels)
        carried = np.clip(low * (1 - share) + high * share, low, high)
        return saturate(np.where(np.isfinite(block.pixels), carried, block.pixels), dtype)

    def _write_mapped(self, mapping: Mapping, block: Block, target: NDArray[Any], pad: Any) -> None:
        dtype, colour, (low, high) = target.dtype, target.ndim == 3, self.range
        canvas, direct = target, dtype in KERNEL_TYPES  # other types are painted as float64
        if not (direct and target.flags.c_contiguous):
            canvas = np.zeros(target.shape, dtype if direct else np.float64)
        base: Any = 0
        if is_wide(dtype) and not colour:  # float64 holds only the distance from `low`
            base = np.longdouble(low) if dtype.kind == "f" else math.floor(low)
        finish = _finish(
            float(low - base), float(high - base), pad if direct and pad == pad else 0, dtype
        )
        (mapping.paint_colour if colour else mapping.paint)(block, finish, canvas)
        if canvas is not target:
            target[...] = _converted(canvas, base, high, dtype)


@lru_cache(maxsize=64)
def _finish(low: float, high: float, pad: float, dtype: np.dtype[Any]) -> Finish:
    lowest, highest = dtype_limits(dtype)
    pad = min(max(pad, lowest), highest)
    if dtype.kind == "f":
        return Finish(low, high, 0.0, float(pad))
    # A hair over a half, so that an exact tie rounds up in spite of float64's error.
    rounding = 0.5 + min(max(abs(low), abs(high)) * 2.0**-50, 2.0**-20)
    return Finish(low, high, rounding, float(math.floor(pad + 0.5)))


def _converted(canvas: NDArray[Any], base: Any, high: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
    """`base + canvas` as `dtype`."""
    if not base:
        return saturate(canvas, dtype)
    if dtype.kind == "f":
        return np.asarray(base + canvas)
    most = min(math.ceil(high), dtype_limits(dtype)[1]) - base
    steps = np.minimum(saturate(canvas, np.dtype(np.uint64)), np.uint64(most))
    return (steps + np.uint64(base % 2**64)).astype(dtype)


def _as_pixel(value: Any, dtype: np.dtype[Any]) -> Any:
    return saturate(np.array([value]), dtype)[0]


def _for_each_channel(where: NDArray[np.bool_], target: NDArray[Any]) -> NDArray[np.bool_]:
    return where[..., None] if target.ndim == 3 else where
