"""The survey: which pixels of an image count toward its statistics.

A pixel counts if it is finite, is not padding, and lies inside the mask, the subject and the
window, if there are any. The *window* is a range of values: the user's `in_range`, or one that
leaves strays out. A `Survey` holds what is needed to tell that, and no pixels. `Survey.mark` lists
the rules that apply to a block, and the pixels that pass them all are the booleans `Block.inside`.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._kernels.casting import KERNEL_TYPES, dtype_limits, for_kernels, is_wide
from ..._kernels.pixel import Booleans, Values
from ..._system.arrays import read_only
from ..._system.threads import Progress, parallel_map
from ..pixels.layout import Layout
from ..pixels.passes import Merge, fold_blocks, fold_parts
from ..pixels.stack import Block, Index, Stack
from .padding import VARIED, Bounds, Padding, find_padding, may_have_padding
from .subject import Subject

_Result = TypeVar("_Result")

#: The lowest and highest value that counts.
Window = tuple[float, float]
#: A rule tells which pixels of a marked block pass it.
_Rule = Callable[[Block], Booleans]
#: From this size on, float64 cannot tell neighbouring integers apart.
_TOO_LARGE_FOR_FLOATS = 2**52


class ValueScale(NamedTuple):
    """How the values that a formula sees relate to the user's pixels.

    For nearly all images they are the same. But float64 cannot tell huge 64-bit integers apart, so
    from those an `origin` is subtracted first.
    """

    dtype: np.dtype[Any]
    #: Whether all values are whole numbers. The luma of colours is not.
    whole: bool
    origin: Any = 0

    def from_user(self, pixel: Any) -> float:
        """Return the value that a formula sees for a number in the user's units."""
        return float(pixel - self.origin)

    def to_user(self, value: float) -> Any:
        """Return one of a formula's values in the user's units."""
        if not (self.whole and value % 1 == 0):
            return self.origin + value
        lowest, highest = dtype_limits(self.dtype)
        # As a float, the type's highest value may have been rounded up past the limit.
        return min(max(self.origin + int(value), lowest), highest)


@dataclass(eq=False)
class Survey:
    """Which pixels count in one image. That may span several stacks, as when files are pooled.

    A survey is never changed once it is made.
    """

    #: For each stack, the padding of each of its planes, in order.
    paddings: list[dict[Index, Padding | None]]
    #: The number of all its pixels.
    pixels: int
    #: These enclose all finite pixels. If no padding was sought, they are the type's limits.
    bounds: Bounds
    scale: ValueScale
    #: The layout of its first stack. Other stacks have the same options, but may differ in shape.
    layout: Layout
    colour: bool
    has_mask: bool
    window: Window | None
    #: Whether the stacks ask for only their subjects to count. `with_subjects` finds those.
    on_subject: bool = False
    #: For each stack, the subject of each of its planes. It is `None` unless only these count.
    subjects: list[dict[Index, Subject]] | None = None

    @staticmethod
    def of(stacks: Sequence[Stack], progress: Progress) -> "Survey":
        """Survey the stacks that form one image."""
        parts = fold_parts(stacks, _survey_part, operator.iadd, progress, whole_planes=True)
        survey = parts[0].survey if len(parts) == 1 else _joined(parts, len(stacks))
        if _is_drawing(parts):
            survey = survey._taking_for_data(shades=("low", "high", "constant"))
        return _with_origin(survey, stacks, progress)

    @property
    def padding(self) -> dict[Any, int]:
        """The number of pixels that have each padding value."""
        pixels: dict[Any, int] = {}
        for paddings in self.paddings:
            for padding in filter(None, paddings.values()):
                pixels[padding.value] = pixels.get(padding.value, 0) + padding.pixels
        return pixels

    def without_constants(self) -> "Survey":
        """Take a plane of one value for data, unless other planes have that value as padding."""
        return self._taking_for_data(shades=("constant",))

    def of_all_data(self) -> "Survey":
        """Return the survey in which every pixel counts that is finite and not padding."""
        return replace(self, has_mask=False, window=None, subjects=None)

    def of_planes(self, planes: list[tuple[int, Index]]) -> "Survey":
        """Return the survey of some planes, each as a stack. Each has its stack's number."""
        paddings = [{index: self.paddings[number][index]} for number, index in planes]
        subjects = None
        if self.subjects:
            subjects = [{index: self.subjects[number][index]} for number, index in planes]
        pixels = self.pixels * len(planes) // sum(map(len, self.paddings))
        return replace(self, paddings=paddings, subjects=subjects, pixels=pixels)

    def mark(self, read: Block, stack_number: int = 0) -> Block:
        """Return a block as it was read, with its values in a kernel type and its `inside` set."""
        padding = self.paddings[stack_number][read.plane]
        block = read.widened()
        unpadded = padding.unpadded(block) if padding else None
        pixels = block.pixels
        if self.scale.origin or not (pixels.ndim == 3 or pixels.dtype in KERNEL_TYPES):
            block = block.with_values(for_kernels(block.values, self.scale.origin))
        finite = _finite_unless_all(block.values) if pixels.dtype.kind == "f" else None

        # Each rule gives the pixels that pass it. Mapping a block mostly needs none of them, so
        # they are applied only when `inside` is asked for.
        rules: list[_Rule] = []
        if finite is not None:
            rules.append(operator.attrgetter("finite"))
        if unpadded is not None:
            rules.append(operator.attrgetter("unpadded"))
        if self.has_mask and block.mask is not None:
            rules.append(operator.attrgetter("mask"))
        if self.subjects:
            subject = self.subjects[stack_number][block.plane]
            rules.append(lambda block: subject.where(block.rows, block.columns))
        if self.window:
            rules.append(partial(_in_window, self.window))

        block = block.with_inside(partial(_passing_all, rules) if rules else None)
        block.stack_number = stack_number
        block.unpadded = unpadded
        block.finite = finite
        return block.cut(read.rows)

    def fold(
        self,
        stacks: Sequence[Stack],
        function: Callable[[Block], _Result],
        merge: Merge[_Result],
        progress: Progress,
    ) -> _Result:
        """Call `function` on each marked block of `stacks`, and merge the results."""

        def fold_part(part: Stack, number: int, progress: Progress) -> _Result:
            def on_block(read: Block) -> _Result:
                return function(read.remember(self.mark, number))

            return part.fold(on_block, merge, progress)

        return fold_parts(stacks, fold_part, merge, progress)

    def _taking_for_data(self, shades: Sequence[str]) -> "Survey":
        """Return the survey without those doubtful paddings that have one of these `shades`."""
        dropped = [
            (stack_number, index)
            for stack_number, planes in enumerate(self.paddings)
            for index, padding in planes.items()
            if padding and padding.is_doubtful and padding.shade in shades
        ]
        if not dropped:
            return self
        paddings = [dict(planes) for planes in self.paddings]
        for stack_number, index in dropped:
            paddings[stack_number][index] = None
        return replace(self, paddings=paddings)


def within(window: Window, values: Values) -> tuple[Booleans, Booleans]:
    """Return which of the values are at least the window's low end, and at most its high end."""
    low, high = window
    if values.dtype.kind == "f":
        return values >= np.float64(low), values <= np.float64(high)
    # Comparing with a float would first convert all the values, which have at most 16 bits.
    limit = 1 << 17
    lowest = math.ceil(min(max(low, -limit), limit))
    highest = math.floor(min(max(high, -limit), limit))
    return values >= lowest, values <= highest


def enclosing(ranges: Sequence[Bounds]) -> Bounds:
    """Return the range that encloses all these ranges."""
    lows, highs = zip(*ranges, strict=True)
    return min(lows), max(highs)


def _passing_all(rules: list[_Rule], block: Block) -> Booleans:
    return read_only(reduce(operator.and_, [rule(block) for rule in rules]))


def _in_window(window: Window, block: Block) -> Booleans:
    from_low, up_to_high = within(window, block.values)
    return from_low & up_to_high


def _finite_unless_all(values: Values) -> Booleans | None:
    """Return which values are finite, or `None` if all are."""
    is_finite = np.isfinite(values)
    return None if is_finite.all() else is_finite


class _Part(NamedTuple):
    """What has been found in some whole planes of one stack."""

    stack_number: int
    #: The survey of these planes by themselves.
    survey: Survey
    #: The different values of each plane. It is empty unless all are known to have few.
    few_values: list[frozenset[Any]]


def _survey_part(part: Stack, stack_number: int, progress: Progress) -> list[_Part]:
    layout = part.layout
    indices = list(part.plane_indices())
    paddings: dict[Index, Padding | None] = dict.fromkeys(indices)
    few_values = []
    if may_have_padding(layout):
        # A plane is cut out only for its search, or all would keep their blocks until the end.
        searches = parallel_map(lambda index: find_padding(part.plane(index), progress), indices)
        bounds = searches[0][1].bounds
        for index, (padding, glance) in zip(indices, searches, strict=True):
            paddings[index] = padding
            bounds = min(bounds[0], glance.bounds[0]), max(bounds[1], glance.bounds[1])
            if glance.few_values is not None:
                few_values.append(glance.few_values)
    else:
        bounds = dtype_limits(layout.in_dtype)

    whole = layout.in_dtype.kind != "f"
    if whole and part.colour and layout.options.color == "luma":
        whole = fold_blocks(part, Block.is_grey, operator.and_, progress)
    survey = Survey(
        paddings=[paddings],
        pixels=part.pixels,
        bounds=bounds,
        scale=ValueScale(layout.in_dtype, whole),
        layout=layout,
        colour=part.colour,
        has_mask=part.masked,
        window=layout.options.in_range,
        on_subject=part.on_subject,
    )
    return [_Part(stack_number, survey, few_values if len(few_values) == len(indices) else [])]


def _joined(parts: list[_Part], stack_count: int) -> Survey:
    """Return the survey of a whole image from those of its parts, which may come in any order."""
    paddings: list[dict[Index, Padding | None]] = [{} for _ in range(stack_count)]
    for part in parts:
        paddings[part.stack_number] |= part.survey.paddings[0]
    surveys = [part.survey for part in parts]
    dtype = reduce(np.promote_types, [survey.scale.dtype for survey in surveys])
    return replace(
        next(part.survey for part in parts if part.stack_number == 0),
        paddings=[dict(sorted(planes.items())) for planes in paddings],
        pixels=sum(survey.pixels for survey in surveys),
        bounds=enclosing([survey.bounds for survey in surveys]),
        scale=ValueScale(dtype, all(survey.scale.whole for survey in surveys)),
        colour=any(survey.colour for survey in surveys),
        has_mask=any(survey.has_mask for survey in surveys),
    )


def _is_drawing(parts: list[_Part]) -> bool:
    """Tell whether the image has so few values, like a label image, that no guess can stand."""
    all_values: set[Any] = set()
    besides_padding: set[Any] = set()
    for part in parts:
        if not part.few_values:
            return False
        for values, padding in zip(part.few_values, part.survey.paddings[0].values(), strict=True):
            all_values |= values
            besides_padding |= values - {padding.value} if padding else values
    return len(all_values) > 1 and len(besides_padding) < VARIED


def _with_origin(survey: Survey, stacks: Sequence[Stack], progress: Progress) -> Survey:
    """Give the survey an origin if its values need one, and count its window from there."""
    scale = survey.scale
    if is_wide(scale.dtype) and not survey.colour:
        is_small = scale.whole and max(map(abs, survey.bounds)) < _TOO_LARGE_FOR_FLOATS
        scale = scale._replace(origin=0 if is_small else _find_origin(survey, stacks, progress))
    if survey.window:
        window = scale.from_user(survey.window[0]), scale.from_user(survey.window[1])
        return replace(survey, scale=scale, window=window)
    return replace(survey, scale=scale) if scale.origin else survey


def _find_origin(survey: Survey, stacks: Sequence[Stack], progress: Progress) -> Any:
    """Return a pixel from the bulk of those that count, or 0 if float64 can do without."""
    window = survey.window

    def median_of(block: Block) -> list[Any]:
        pixels = block.pixels[block.inside]
        if window:  # It is applied here, since only the pixels themselves compare exactly.
            pixels = pixels[(pixels >= window[0]) & (pixels <= window[1])]
        middle = pixels.size // 2
        return [np.partition(pixels, middle)[middle].item()] if pixels.size else []

    medians = sorted(replace(survey, window=None).fold(stacks, median_of, operator.iadd, progress))
    origin = medians[len(medians) // 2] if medians else 0
    if survey.scale.whole and abs(origin) < _TOO_LARGE_FOR_FLOATS // 2:
        return 0
    return origin
