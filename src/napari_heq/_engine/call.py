"""A plan with its array, checked against the array's shape and type."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._curve.channels import ChannelCurves, Names, are_alike, in_words
from .._kernels.casting import KERNEL_TYPES
from .._spec.plan import Plan, Step
from .._system.arrays import as_array, axis_names, channel_coordinates, is_lazy, is_masked
from .._system.memo import Memo
from .._system.memory import require_memory
from .findings import Findings
from .mappings.output import Output, carries_the_rest, fixed_range, keeps_units
from .pixels import stack as limits
from .pixels.block import Index
from .pixels.layout import Layout
from .pixels.masks import aligned, selection
from .pixels.stack import Stack
from .reference import Reference

MOST_IMAGES = 256  # in a group


class Call:
    """It can be pickled, and reads no pixel of a lazy array. The driver does the work."""

    def __init__(
        self,
        plan: Plan,
        image: Any,
        mask: Any = None,
        reference: Any = None,
        *,
        names: Sequence[Any] = (),
        padding_tag: tuple[float, float] | None = None,
        rgb: bool = False,
        channel_names: Sequence[str | None] = (),
        channel: int | None = None,
        memo: Memo | None = None,
        fitted_on: "Call | None" = None,
        in_slabs: bool = False,
    ) -> None:
        """A layer or a file may know its axes' `names`, its padding, and that it is `rgb`.

        It may know its `channel_names`, or which `channel` of the plan's curves all of it is.

        Calls on one array may share a `memo`. A pyramid's level takes its mappings from the call
        that it is `fitted_on`. A lazy result has the array's chunks, or else comes `in_slabs`,
        which are quickest to write.
        """
        if isinstance(mask, str):
            plan = plan.changed({"mask": mask})
            if not plan.subject:
                raise TypeError(f"mask cannot be {mask!r}. Give an array, or 'subject'.")
        elif mask is not None:
            plan = replace(plan, subject=False)
        mask = None if plan.subject else mask
        self.plan, self.array = plan, as_array(image, "image")
        self.fitted_on, self.in_slabs = fitted_on, in_slabs
        if mask is not None and _gives_standard_greys(plan):
            # Within the input's units they would not be standard. A type asks for the usual range.
            plan = self.plan = plan.changed({"dtype": np.dtype(self.array.dtype).name})
        names = names or axis_names(image)
        if channel is None and not names:
            names = _names_by_curves(plan, self.array.shape)
        self.channel, self._channel_names = channel, channel_names or channel_coordinates(image)
        layout = Layout.of(self.array, plan.options, "image", names, padding_tag, rgb)
        if plan.options.pools_all and not any(step.method.is_global for step in plan.steps):
            layout = replace(layout, axes=layout.axes[-2:])  # there is nothing to pool
        self.layout = layout
        for step in plan.steps:
            step.check_axes(2 if plan.stays_in_planes(step) else len(layout.axes))
        if not (is_lazy(self.array) or isinstance(self.array, np.ndarray)):
            self.require_room()  # perhaps a file's contents, which are about to be read
        if fitted_on is None:
            _require_arrays(plan, mask is not None or is_masked(self.array), reference is not None)

        #: Non-zero inside, with an axis for each of `layout.shape`; or `None`.
        self.mask = selection(
            self.array, aligned(mask, layout.names) if plan.options.names_axes else mask, layout
        )
        rows = sum(step.reach for step in plan.steps)
        reach = rows if rows or not plan.is_global else None
        self.stack = Stack(layout, self.array, self.mask, reach=reach, memo=memo)
        for curves in plan.channel_curves if channel is None else ():
            self._check_channels(curves)
        #: By the number of the step that has one.
        self.references = {
            number: Reference(
                step.parameters["reference"], reference, self.array, self.mask, layout
            )
            for number, step in enumerate(plan.steps)
            if step.has_reference and fitted_on is None
        }
        #: Of each run of images that has been enhanced in memory, by its first image's index.
        self.found: dict[Index, Findings] = {}
        self.memo = Memo()

    @property
    def channels(self) -> Names:
        """The name of each channel that is enhanced by itself. RGB counts as one."""
        if not (places := self.layout.channel_places):
            return (None,)
        count = self.stack.shape[places[0]]
        return tuple(self._channel_names) if len(self._channel_names) == count else (None,) * count

    def parameters_for(self, step: Step, image: Stack) -> dict[str, Any]:
        """Those of `step` for one of its images."""
        if not self.plan.channel_curves:
            return step.parameters
        channel = image.channel(image.corner)[0] if self.channel is None else self.channel
        if channel >= len(self.plan.channel_curves[0]):
            raise ValueError("The fourth channel is no alpha, and has no curve. Give four curves.")
        return step.in_channel(channel)

    def _check_channels(self, curves: ChannelCurves) -> None:
        layout, own = self.layout, self.channels
        may_have_alpha = len(curves) == 3 and layout.may_be_alpha((3,))
        if not are_alike(curves.names, own[:3] if may_have_alpha else own):
            remedy = "Fit them on images with the same channels, in the same order."
            if len(own) == 1:
                remedy = "If it has channels, give channel_axis and color='channels'."
            raise ValueError(
                f"The curves are for {in_words(curves.names)}, but the image has {in_words(own)}. "
                f"{remedy}"
            )
        if layout.channel_places[0] >= len(layout.loops):
            raise ValueError(
                "Each channel has its own curve, but axes pools them. Leave theirs out."
            )

    @property
    def findings(self) -> Findings:
        """The sum of what was `found`, which is nothing in a lazy array; and any caution."""
        total = Findings.total(self.found[index] for index in sorted(self.found))
        total.cautions = self.plan.cautions
        return total

    @cached_property
    def usual_output(self) -> Output | None:
        """The output of every image, if that does not depend on what the image holds."""
        out_range, layout = self.fixed_range, self.layout
        if self.takes_units or not out_range or carries_the_rest(layout, masked=self.stack.masked):
            return None
        return Output(out_range, layout.options, self.keeps_units)

    @property
    def fixed_range(self) -> tuple[float, float] | None:
        """The output range, or `None` if it is each image's own."""
        return fixed_range(self.layout, masked=self.stack.masked)

    @property
    def keeps_units(self) -> bool:
        """Whether the result stays in the input's units, to suit the pixels around the mask."""
        return keeps_units(self.layout, masked=self.stack.masked)

    @property
    def margin(self) -> int:
        """How far the pixels that decide a pixel's result may lie from it, once it is fitted."""
        return sum(step.reach for step in self.plan.steps if not step.method.is_global)

    @property
    def is_large(self) -> bool:
        """Whether an image is too large to be enhanced whole for a look at a part of it."""
        pooled = len(self.layout.axes) > 2
        return self.layout.image_pixels > (
            2 * limits.BLOCK_PIXELS if pooled else limits.SLAB_PIXELS
        )

    @cached_property
    def formula_takes(self) -> int:
        """How many images its formula takes at once."""
        step, layout = self.plan.steps[0], self.layout
        if len(self.plan.steps) > 1 or self.references or self.plan.channel_curves:
            return 1
        if self.plan.is_fixed:
            return MOST_IMAGES
        if not step.method.takes:
            return 1
        one_range = layout.in_dtype == np.uint8 or layout.options.in_range is not None
        return min(step.method.takes(step.parameters, layout.image_shape, one_range), MOST_IMAGES)

    @cached_property
    def longest_run(self) -> int:
        """The most images that share a fit, which keeps Python's share of each small.

        They must be planes of small integers that fit a block, and have the same output range. A
        formula that reads pixels must take several, or it would hold something of each.
        """
        layout, dtype = self.layout, self.layout.in_dtype
        small = dtype.kind != "f" and dtype.itemsize <= 2 and not layout.in_colour
        if not (small and len(layout.axes) == 2 and layout.image_pixels <= limits.BLOCK_PIXELS):
            return 1
        if self.plan.subject or self.fitted_on or not self.usual_output:
            return 1
        if self.formula_takes > 1:
            return self.formula_takes
        reads_no_pixels = self.stack.reach is None
        return MOST_IMAGES if reads_no_pixels or all(s.method.takes for s in self.plan.steps) else 1

    @property
    def group_size(self) -> int:
        """The most images that are surveyed together."""
        layout = self.layout
        if len(layout.axes) > 2 or layout.in_colour:
            return 1
        # Kernels need no scratch memory, so they can take many blocks' worth in one call.
        by_kernels = {layout.in_dtype, layout.out_dtype} <= KERNEL_TYPES and self.mask is None
        blocks = 10 if by_kernels and self.longest_run > 1 else 1
        return min(max(blocks * limits.BLOCK_PIXELS // layout.image_pixels, 1), MOST_IMAGES)

    @cached_property
    def takes_units(self) -> bool:
        """Whether the result is in the units of a reference."""
        last = len(self.plan.steps) - 1
        reference = None if self.layout.options.out_range else self.references.get(last)
        # After another step, a slice has no units left but that step's 0..1.
        return reference is not None and not (last and reference.is_slice)

    def require_room(self) -> None:
        """Refuse a result that does not fit in memory."""
        require_memory(
            math.prod(self.array.shape) * self.layout.out_dtype.itemsize,
            f"A result of shape {tuple(self.array.shape)}",
            "Pass a dask array, such as dask.array.from_array(image): its result is computed "
            "a slice at a time.",
        )

    def __dask_tokenize__(self) -> str:
        return self.memo.name


def _names_by_curves(plan: Plan, shape: tuple[int, ...]) -> tuple[str, ...]:
    """Names for a bare array's axes, if only one before its plane has as many places as curves."""
    if not plan.channel_curves or isinstance(plan.options.channel_axis, int):
        return ()
    fitting = [size == len(plan.channel_curves[0]) for size in shape[:-2]]
    if sum(fitting) != 1:
        return ()
    return tuple("C" if fits else str(axis) for axis, fits in enumerate([*fitting, False, False]))


def _gives_standard_greys(plan: Plan) -> bool:
    """Whether it ends on a standard scale, and the user has not said what its values are."""
    return plan.steps[-1].parameters.get("scale") is not None and not plan.options.sets_output


def _require_arrays(plan: Plan, has_mask: bool, has_reference: bool) -> None:
    for name in plan.needs:
        if not (has_mask if name == "mask" else has_reference):
            raise ValueError(
                f"This recipe was made with a {name}, which it does not store. Pass "
                f"{'the region' if name == 'mask' else 'that image'} as {name}."
            )
