"""A plan together with its array: checked, and ready for the main path in `pipeline.py`.

`Call.steps_for` turns the plan into the steps for one image. All that is unusual about an image is
settled there, by the files in `wrappers`, so that the main path need not know of it.

A *plan* is the checked steps and options. An *image* is the planes that share one mapping, and its
*region* is those of its pixels that count. A *fitter* calls a method's function, the *formula*.
That gives a *mapping* from values to greys, and a *fit* is all that is needed to map one image.

A *lazy* array is read or computed only when it is asked for. The *subject* is all but an image's
empty surround. A *reference* is an image whose histogram is to be matched. The *layout* says what
each axis is for: an image spans its `axes`, and its `loops` count the images along the others.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._curve.channels import ChannelCurves, Names, are_alike, in_words
from .._spec.plan import Plan
from .._system.arrays import (
    AnyArray,
    as_array,
    axis_names,
    channel_coordinates,
    is_lazy,
    is_masked,
    nearest,
)
from .._system.memory import ALWAYS_FITS, require_memory
from .._system.threads import Memo, Progress
from . import pipeline
from .findings import Findings
from .mappings.output import fixed_range, keeps_outside
from .pipeline import BoundStep, Fit, Formula
from .pixels import stack as sizes
from .pixels.layout import Layout
from .pixels.masks import aligned, selection
from .pixels.stack import Index, Stack
from .statistics.region import Region
from .wrappers.alpha import fit_alpha, is_alpha
from .wrappers.borrowed import borrowed_steps
from .wrappers.planes import for_each_plane
from .wrappers.reference import Reference, keeping_constants

#: An alpha channel comes after red, green and blue.
_RGB_CHANNELS = 3
_RGBA_CHANNELS = 4
_ALPHA_INDEX = (3,)
#: An image of several planes is large if it has more pixels than this many blocks of work.
_MOST_BLOCKS_OF_SMALL_VOLUME = 2


class Call:
    """One request to enhance one array. It can be pickled, and making it reads no lazy pixel."""

    def __init__(
        self,
        plan: Plan,
        image: AnyArray,
        mask: AnyArray | str | None = None,
        reference: AnyArray | None = None,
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
        """Check `plan` against the shape and the type of `image`.

        A layer or a file may know more than its array does: the `names` of its axes, its
        `padding_tag`, that it is `rgb`, its `channel_names`, or which `channel` of the plan's
        curves the whole array is. Calls on the same array may share a `memo`, which is a cache.
        The padding tag is the first and the last of the values that the file calls filler.

        A level of a pyramid takes its mappings from the call that it is `fitted_on`. A lazy result
        has the chunks that `lazy.py` chooses, or comes `in_slabs`, which are quickest to write.
        """
        self.array = as_array(image, "image")
        self.plan = plan = _plan_for_mask(plan, mask, self.array.dtype)
        self.fitted_on = fitted_on
        self.in_slabs = in_slabs
        self.channel = channel
        self._channel_names = channel_names or channel_coordinates(image)
        if plan.subject:
            mask = None

        names = names or axis_names(image)
        if channel is None and not names:
            names = _names_by_curves(plan, self.array.shape)
        layout = Layout.of(self.array, plan.options, "image", names, padding_tag, rgb)
        if all(map(plan.stays_in_planes, plan.steps)):
            layout = replace(layout, axes=layout.axes[-2:])
        if plan.modality:
            layout = replace(layout, modality=plan.modality)
        self.layout = layout
        for step in plan.steps:
            step.check_axes(2 if plan.stays_in_planes(step) else len(layout.axes))
            if step.method.check_layout:
                step.method.check_layout(step.parameters, layout)
        if not (is_lazy(self.array) or isinstance(self.array, np.ndarray)):
            self.require_room()  # This may be a file's contents, which are about to be read.
        if fitted_on is None:
            _require_arrays(plan, mask is not None or is_masked(self.array), reference is not None)

        #: The mask as `selection` gives it, or `None`.
        self.mask: AnyArray = None
        if mask is not None or is_masked(self.array):
            if plan.options.names_axes:
                mask = aligned(mask, layout.names)
            self.mask = selection(self.array, mask, layout)
        # A step's reach is the number of rows above and below a pixel that it reads.
        reach = sum(step.reach for step in plan.steps)
        self.stack = Stack(
            layout, self.array, self.mask, reach=reach, on_subject=plan.subject, memo=memo
        )
        if channel is None:
            for curves in plan.channel_curves:
                self._check_channels(curves)

        #: The reference of each step that has one, by the step's number.
        self.references: dict[int, Reference] = {}
        for number, step in enumerate(plan.steps):
            if step.has_reference and fitted_on is None:
                # This is `None` if the reference is another array, and no slice of this one.
                slice_index = step.parameters["reference"]
                self.references[number] = Reference(
                    slice_index, reference, self.stack, self.array, self.mask
                )
        #: What was found in each image that has been enhanced in memory.
        self.found: dict[Index, Findings] = {}
        #: The fits that `fit_ahead` has taken. They stay behind when the call is pickled.
        self.fitted_ahead: dict[Index, Fit] = {}
        #: This caches the latest fits that `fit_image` has made on demand.
        self.memo = Memo()
        #: What `_steps` has returned. It stays behind in a pickle, which cannot hold every fitter.
        self._bound_steps: dict[tuple[int, bool], list[BoundStep]] = {}

    def steps_for(self, region: Region) -> list[BoundStep]:
        """Return the plan's steps, ready to be fitted to the region of one image."""
        channel = self._channel_of(region) if self.plan.channel_curves else 0
        steps = self._steps(channel, len(region.shape) > 2)
        if self.fitted_on:
            borrowed = self.fitted_on.fit_image(
                self._image_in_fitted_level(region), region.progress
            )
            return borrowed_steps(region, steps, borrowed, self.fitted_on.stack)
        if self.layout.channels == _RGBA_CHANNELS and is_alpha(region):
            return [steps[0]._replace(fitter=fit_alpha)]
        if self._is_in_units_of_reference:
            return [steps[0]._replace(fitter=keeping_constants(steps[0].fitter)), *steps[1:]]
        return steps

    def fit(self, region: Region) -> Fit:
        """Fit the plan to a region."""
        return pipeline.fit(region, self.steps_for(region))

    def fit_image(self, index: Index, progress: Progress) -> Fit:
        """Fit the plan to one image. The latest fits are kept for the next view."""
        if index in self.fitted_ahead:
            return self.fitted_ahead[index]
        return self.memo.get(index, lambda: self.fit(Region.of(self.stack.at(index), progress)))

    @property
    def channels(self) -> Names:
        """The name of each channel that is enhanced by itself. RGB counts as one channel."""
        if not self.layout.channel_places:
            return (None,)
        count = self.stack.shape[self.layout.channel_places[0]]
        if len(self._channel_names) == count:
            return tuple(self._channel_names)
        return (None,) * count

    @property
    def findings(self) -> Findings:
        """The sum of what was `found`, which for a lazy array is nothing, and any cautions."""
        total = Findings.total(self.found[index] for index in sorted(self.found))
        total.cautions = [*self.plan.cautions, *total.cautions]
        return total

    @property
    def fixed_range(self) -> tuple[float, float] | None:
        """The output range, or `None` if each image keeps its own range."""
        return fixed_range(self.layout, masked=self.stack.masked)

    @property
    def keeps_outside(self) -> bool:
        """Whether the pixels around a mask keep their values, and so set the result's units."""
        return keeps_outside(self.layout, masked=self.stack.masked)

    @property
    def takes_units(self) -> bool:
        """Whether the result is in a reference's units or the input's, by its method's choice.

        If so, `fixed_range` does not apply, and the output range is known only after fitting.
        """
        keeps_input_units = len(self.plan.steps) == 1 and self.plan.steps[0].method.keeps_units
        if keeps_input_units and not self.layout.options.out_range:
            return True
        return self._is_in_units_of_reference

    @property
    def halo(self) -> int:
        """The rows and columns around a chunk that are needed to map it, once it is fitted."""
        return sum(step.reach for step in self.plan.steps if not step.method.is_global)

    @property
    def is_large(self) -> bool:
        """Whether an image is too large to be enhanced whole for a look at a part of it."""
        if len(self.layout.axes) > 2:
            return self.layout.image_pixels > _MOST_BLOCKS_OF_SMALL_VOLUME * sizes.BLOCK_PIXELS
        return self.layout.image_pixels > sizes.SLAB_PIXELS

    def require_room(self) -> None:
        """Refuse a result that does not fit in memory."""
        size = math.prod(self.array.shape) * self.layout.out_dtype.itemsize
        if size > ALWAYS_FITS:
            remedy = (
                "Pass a dask array, such as dask.array.from_array(image): its result is computed "
                "a slice at a time."
            )
            require_memory(size, f"A result of shape {tuple(self.array.shape)}", remedy)

    def _steps(self, channel: int, is_volume: bool) -> list[BoundStep]:
        """Return the steps for an image of this channel. All such images share them."""
        if (channel, is_volume) not in self._bound_steps:
            steps: list[BoundStep] = []
            for number in range(len(self.plan.steps)):
                steps.append(self._step(number, channel, is_volume, tuple(steps)))
            self._bound_steps[channel, is_volume] = steps
        return self._bound_steps[channel, is_volume]

    def _step(
        self, number: int, channel: int, is_volume: bool, earlier_steps: Sequence[BoundStep]
    ) -> BoundStep:
        """Join one step's formula with its parameters and its fitter."""
        planned = self.plan.steps[number]
        parameters = planned.parameters
        if self.plan.channel_curves:
            parameters = planned.in_channel(channel)
        formula = Formula(planned.method.formula, parameters)
        if self.plan.stays_in_planes(planned) and is_volume:
            formula = Formula(for_each_plane, {"formula": formula})
        fitter = planned.method.fitter
        if number in self.references:
            gives_units = self._is_in_units_of_reference and number == len(self.plan.steps) - 1
            fitter = self.references[number].wrap(fitter, earlier_steps, gives_units=gives_units)
        return BoundStep(fitter, formula, planned.reach)

    @cached_property
    def _is_in_units_of_reference(self) -> bool:
        """Whether the last step matches a reference, and the result keeps its values' units."""
        last = len(self.plan.steps) - 1
        if last not in self.references or self.layout.options.out_range:
            return False
        # After another step, a slice of the image has no units left but that step's greys.
        return last == 0 or not self.references[last].is_slice

    def _image_in_fitted_level(self, region: Region) -> Index:
        """Return the index that the region's image has in the level that this one is fitted on."""
        assert self.fitted_on
        index = region.stacks[0].index
        return tuple(map(nearest, index, self.layout.loops, self.fitted_on.layout.loops))

    def _channel_of(self, region: Region) -> int:
        """Return which of the plan's curves is meant for the region's image."""
        channel = self.channel
        if channel is None:
            image = region.stacks[0]
            # All of an image is in one channel, so its first plane tells which.
            channel = image.channel(image.corner)[0]
        has_curve = channel < len(self.plan.channel_curves[0])
        if not has_curve and not is_alpha(region):
            raise ValueError("The fourth channel is no alpha, and has no curve. Give four curves.")
        # Alpha is not mapped by a curve, so any curve will do for it.
        return channel if has_curve else 0

    def _check_channels(self, curves: ChannelCurves) -> None:
        """Refuse curves that were fitted on other channels than the image has."""
        channels = self.channels
        may_have_alpha = len(curves) == _RGB_CHANNELS and self.layout.may_be_alpha(_ALPHA_INDEX)
        needing_curves = channels[:_RGB_CHANNELS] if may_have_alpha else channels
        if not are_alike(curves.names, needing_curves):
            remedy = "Fit them on images with the same channels, in the same order."
            if len(channels) == 1:
                remedy = "If it has channels, give channel_axis and color='channels'."
            raise ValueError(
                f"The curves are for {in_words(curves.names)}, but the image has "
                f"{in_words(channels)}. {remedy}"
            )
        # `channel_places` are the axes that hold channels. Those after the loops lie in an image.
        if self.layout.channel_places[0] >= len(self.layout.loops):
            raise ValueError(
                "Each channel has its own curve, but axes pools them. Leave theirs out."
            )

    def __getstate__(self) -> dict[str, Any]:
        """Leave the fits that were taken ahead, and the bound steps, out of a pickle."""
        return vars(self) | {"fitted_ahead": {}, "_bound_steps": {}}


def _plan_for_mask(plan: Plan, mask: AnyArray | str | None, dtype: np.dtype[Any]) -> Plan:
    """Return the plan as it must be for this `mask`, which overrides the plan's own."""
    if mask is None:
        return plan
    if isinstance(mask, str):
        plan = plan.changed({"mask": mask})
        if not plan.subject:
            raise TypeError(f"mask cannot be {mask!r}. Give an array, or 'subject'.")
        return plan
    plan = replace(plan, subject=False)
    if plan.gives_standard_greys and not plan.options.sets_output:
        # Standard greys are on one scale for every scan. A masked result would be in the input's
        # units, which differ from scan to scan. Naming a type asks for the usual range instead.
        return plan.changed({"dtype": np.dtype(dtype).name})
    return plan


def _names_by_curves(plan: Plan, shape: tuple[int, ...]) -> tuple[str, ...]:
    """Name a bare array's channel axis, if just one axis has as many places as there are curves."""
    if not plan.channel_curves or isinstance(plan.options.channel_axis, int):
        return ()
    curve_count = len(plan.channel_curves[0])
    if shape[:-2].count(curve_count) != 1:
        return ()
    names = [str(axis) for axis in range(len(shape))]
    names[shape.index(curve_count)] = "C"
    return tuple(names)


def _require_arrays(plan: Plan, has_mask: bool, has_reference: bool) -> None:
    """Refuse to run a recipe without the mask or the reference that it was made with."""
    is_given = {"mask": has_mask, "reference": has_reference}
    wanted = {"mask": "the region", "reference": "that image"}
    for name in plan.needs:
        if not is_given[name]:
            raise ValueError(
                f"This recipe was made with a {name}, which it does not store. Pass "
                f"{wanted[name]} as {name}."
            )
