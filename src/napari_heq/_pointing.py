"""The best grey scale for the tissue at a point."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter

from ._curve.curve import Curve
from ._engine import Block, Call, Global, Layout, Workers, fit, survey
from ._recipe import plan_of
from ._spec.options import Options
from ._spec.parameters import as_number, is_sequence
from ._system.arrays import as_array, axis_names, load, unmasked
from ._system.threads import Progress

SIZE = 25
_SHARE = 0.8  # of the greys, for the window. The rest keep the other tissues recognisable.
_GRAIN = 0.077  # the most of the range that the noise around the point may span
_AROUND = 1024  # pixels on each side of the point that are read, of a larger plane
_KNOTS = 33
_Floats = NDArray[np.float64]


class Focus(NamedTuple):
    """A window by its level and width. With a curve for the `rest`, it is laid over that."""

    level: float
    width: float
    rest: Curve | None = None

    @classmethod
    def between(cls, low: float, high: float) -> "Focus":
        """The plain window with these ends."""
        return cls(low / 2 + high / 2, high - low)

    @property
    def ends(self) -> tuple[float, float]:
        """Of the window."""
        low, high = self.level - self.width / 2, self.level + self.width / 2
        return float(f"{low:.15g}"), float(f"{high:.15g}")  # without the subtraction's last bit

    def greys(self, values: _Floats) -> _Floats:
        """The grey of each value, from 0 to 1."""
        within = np.interp(values, self.ends, (0, 1))
        return _SHARE * within + (1 - _SHARE) * self.rest(values) if self.rest else within

    def curve(self) -> Curve:
        """The same greys as a curve."""
        inputs = np.union1d(self.ends, self.rest.inputs if self.rest else [])
        return Curve(inputs, np.maximum.accumulate(self.greys(inputs).round(6)))


def curve_at(
    image: ArrayLike,
    point: Sequence[float],
    *,
    size: int = SIZE,
    axes: Sequence[int | str] | None = None,
) -> Curve:
    """Find the best grey scale for the tissue at a point. The rest stays recognisable.

    Parameters
    ----------
    image : array_like
        The image. Of a lazy one, only the point's plane is read.
    point : sequence of int
        An index for each of the image's axes, colour aside.
    size : int
        The side of the square of pixels around the point that stands for the tissue.
    axes : sequence of int or str, optional
        The two axes of that square's plane. The default is the last two.

    Returns
    -------
    Curve
        For `apply_curve`.

    Examples
    --------
    >>> curve = heq.curve_at(ct, (2, 30, 30))
    >>> liver = heq.apply_curve(ct, curve=curve)
    """
    return focus_at(image, point, size=size, axes=axes).curve()


def focus_at(
    image: Any,
    point: Sequence[float],
    *,
    size: int = SIZE,
    axes: Sequence[int | str] | None = None,
    channel_axis: Any = "auto",
    modality: str | None = None,
    padding_tag: tuple[float, float] | None = None,
) -> Focus:
    """`curve_at`, for an image whose layer may know more of it."""
    if not isinstance(as_number(size), int) or not 5 <= size <= _AROUND:
        raise ValueError(f"size cannot be {size!r}. Give a whole number from 5 to {_AROUND}.")
    array = as_array(image, "image")
    options = Options.checked(axes=axes, channel_axis=channel_axis)
    layout = Layout.of(array, options, names=axis_names(image))
    plane, (row, column) = _plane_around(array, layout, _checked_point(point, layout))

    settings = {"channel_axis": -1 if layout.in_colour else None, "color": "luma"}
    plan = plan_of("auto_contrast", settings).for_modality(modality)
    call = Call(plan, plane, padding_tag=padding_tag)
    (region,) = survey(call, call.stack, Workers(Progress()))
    values = np.concatenate(region.with_strays().each(_real_values)) + float(region.origin)
    if np.isnan(values[row, column]):
        raise ValueError(
            f"The point {tuple(map(int, point))} lies in the padding, where nothing was measured. "
            "Choose one on a tissue."
        )
    fitted = fit(call, region)
    if not (fitted.steps and isinstance(fitted.mapping, Global)):
        raise ValueError("This plane has one value, so no grey scale helps. Choose another.")

    levels = np.append(region.histogram.values(region.histogram.levels), region.outermost)
    levels.sort()
    rest = _thinned(levels + float(region.origin), fitted.mapping.at(levels))
    pointed_at = float(np.nanmedian(_square(values, row, column, 3)))
    return _focus(_square(values, row, column, size), pointed_at, rest)


def _square(values: _Floats, row: int, column: int, size: int) -> _Floats:
    top, left = max(row - size // 2, 0), max(column - size // 2, 0)
    return values[top : row + (size + 1) // 2, left : column + (size + 1) // 2]


def _focus(patch: _Floats, pointed_at: float, rest: Curve) -> Focus:
    """The narrowest window around the patch's values that is neither harsh nor too noisy."""
    low, level, high = np.nanpercentile(patch, (10, 50, 90)).tolist()
    darkest, brightest = rest.inverse([0.01, 0.97]).tolist()
    # Where there is little noise, as in a radiograph, the picture must not turn black and white.
    # So the window may be 2.5 times as steep as `rest`, or three times a plain stretch.
    near = rest.inverse(np.clip(rest(level), 0.1, 0.9) + np.array([-0.1, 0, 0.1]))
    by_rest = 4 * np.diff(near).min()  # on its steeper side
    narrowest = min(by_rest, (brightest - darkest) / 3) or np.ptp(rest.inputs) / 3
    width = max(0.7 * (high - low), abs(pointed_at - level), narrowest)

    def placed(width: float) -> Focus:
        # A small cell is a lesser part of the patch, and must not turn white.
        start = np.clip(level - width / 2, pointed_at - 0.9 * width, pointed_at - 0.1 * width)
        # A window past the brightest value wastes greys, and one below the darkest greys the field.
        top = max(brightest, pointed_at + 0.15 * width)
        start = max(min(start, top - width), min(darkest, level))
        return Focus(float(start + width / 2), float(width), rest)

    for _ in range(100):
        excess = _noise(placed(width).greys(patch)) / _GRAIN
        if excess <= 1:
            break
        width *= max(1.02, excess**0.5)
    return placed(width)


def _noise(greys: _Floats) -> float:
    """The standard deviation, from the median size of a pixel less its 5 x 5 mean."""
    real = np.isfinite(greys)
    filled = np.where(real, greys, np.median(greys[real]))
    return 1.4826 * float(np.median(abs(filled - uniform_filter(filled, 5))[real]))


def _thinned(values: _Floats, greys: _Floats) -> Curve:
    """The curve through a few of these points, evenly spaced in grey."""
    greys = np.maximum.accumulate(np.clip(greys, 0, 1))
    chosen = greys.searchsorted(np.linspace(greys[0], greys[-1], _KNOTS)).clip(0, greys.size - 1)
    inputs = np.union1d(values[chosen], values[[0, -1]])
    return Curve(inputs, np.interp(inputs, values, greys))


def _real_values(block: Block) -> _Floats:
    """Its values, and NaN for padding."""
    return np.where(block.members(), block.values, np.float64(np.nan))


def _checked_point(point: Any, layout: Layout) -> list[int]:
    shape = layout.shape
    if len(layout.axes) > 2:
        raise ValueError("axes must name one plane here. Give two axes, such as (1, 2).")
    numbers = [as_number(each) for each in point] if is_sequence(point) else []
    if layout.channel_axis is not None and len(numbers) == len(shape) + 1:
        del numbers[layout.channel_axis]
    if len(numbers) != len(shape) or None in numbers:
        raise ValueError(
            f"point cannot be {point!r}. Give {len(shape)} indices, one for each axis of {shape}."
        )
    index = np.round(np.array(numbers, float))
    if not ((index >= 0) & (index < shape)).all():
        raise ValueError(
            f"The point {tuple(numbers)} lies outside the image, whose shape is {shape}. Choose "
            "one within it."
        )
    return index.astype(int).tolist()


def _plane_around(array: Any, layout: Layout, point: list[int]) -> tuple[Any, list[int]]:
    """The part of the point's plane that is near it, in memory; and the point's place there."""
    own = [point[axis] for axis in layout.axes]
    near = [slice(max(i - _AROUND, 0), i + _AROUND) for i in own]
    plane = layout.images_at(tuple(point))[0]
    (pixels,) = load(replace(layout, rgb=True).images(unmasked(array))[(*plane, *near)])
    return pixels, [i - part.start for i, part in zip(own, near, strict=True)]
