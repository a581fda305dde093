"""The three steps of every call: survey, fit, apply.

1. `survey` finds out which pixels of an image count. That gives a `Region`.
2. `fit` hands the region to each step's formula. That gives a `Fit`.
3. `apply` maps any part of the image with the fit.

Arrays in memory, dask, the preview, pyramids, files and `heq.fit` all take these three steps,
and nothing beneath them. That is why they agree bit for bit.
"""

from __future__ import annotations  # or those of inner functions are evaluated for each image

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._curve.curve import Curve
from .._kernels.casting import FLOAT_MAX
from .._kernels.pixel import Ramp
from .._system.arrays import is_lazy, load, nearest
from .._system.threads import Progress, parallel_map
from .call import Call
from .findings import Findings
from .mappings.chain import Onward, chained
from .mappings.curves import Curves, Global, Table
from .mappings.freezing import as_curve
from .mappings.mapping import Mapping
from .mappings.output import (
    Output,
    carries_the_rest,
    checked_units,
    fixed_range,
    keeps_units,
    own_range,
)
from .mappings.planes import PlaneByPlane
from .pixels.block import Block, Index
from .pixels.masks import require_selection
from .pixels.stack import Stack
from .pixels.workers import Workers
from .pyramid import borrowed_survey
from .reference import Target
from .selection.padding import range_of_samples
from .selection.survey import Survey
from .statistics.region import Region
from .statistics.sample import sampled_region


@dataclass(eq=False)  # not a tuple, which dask's cache would take for a task
class Fit:
    """All that mapping an image needs besides its pixels."""

    survey: Survey
    steps: list[Mapping]  # of each step
    mapping: Mapping | None  # of them all, or `None` if a constant keeps its value
    output: Output
    findings: Findings


def survey(call: Call, group: Stack, workers: Workers) -> Iterator[Region]:
    """The regions of `group`: one for each run of alike images. They depend on no formula."""
    if call.fitted_on:
        for number in range(group.image_count):
            yield _level_region(call, group.images(number, number + 1), workers)
        return
    may_sample = call.plan.has_tails and not (group.masked or call.plan.subject)
    if may_sample and (region := sampled_region(group, workers)):
        yield region
        return
    most = call.longest_run if group.image_count > 1 else 1
    for run, found in Survey.of_group(group, workers, most):
        yield from _regions(call, [run], found, workers)


def survey_pooled(call: Call, stacks: Sequence[Stack], workers: Workers) -> Region:
    """The one region of all the planes of `stacks`."""
    return next(_regions(call, stacks, Survey.of(stacks, workers), workers))


def fit(call: Call, region: Region) -> Fit:
    """Take the region's statistics, step by step."""
    finest = _finest_fit(call, region.stacks[0], region.workers) if call.fitted_on else None
    if _is_alpha(call, region, finest):
        alpha = Output((0, 1), call.layout.options, in_units=True, is_alpha=True)
        return Fit(region.survey, [], None, alpha, Findings())
    if region.images == 1 or call.formula_takes > 1:
        steps, mapping = _fit_steps(call, region, len(call.plan.steps), finest)
    else:
        steps, mapping = [], _fit_each_image(call, region)
    output = finest.output if finest else call.usual_output
    output = output or _output(call, region, mapped=mapping is not None)
    found = _for_later_steps(call, region).survey
    if not output.in_units and call.layout.options.fill is None:  # constant planes are mapped too
        found = found.without_constants()
        mapping = mapping or (finest.mapping if finest else None) or _for_a_constant(region)
    if finest:  # a concern that has been raised once is enough
        findings = replace(finest.findings, strays=0, crowded=False)
    else:
        used = output.range if mapping else None
        merges = not (call.plan.is_fixed or call.plan.has_tails)
        findings = Findings.of(region.sample or region, steps, used, merges=merges)
    return Fit(found, steps, mapping, output, findings)


def apply(
    fitted: Fit,
    part: Stack,
    target: NDArray[Any],
    progress: Progress,
    corner: Index | None = None,
    share: float = 0.0,
) -> None:
    """Write `part` of the fitted image to `target`, which starts at `corner`, or where it does.

    `target` has the axes of the stack. The part is `share` of the progress.
    """
    *planes, top = corner or part.corner

    def write(block: Block) -> None:
        where: list[Any] = list(map(operator.sub, block.plane, planes))
        if block.planes > 1:
            where[block.along] = slice(where[block.along], where[block.along] + block.planes)
        own = target[(*where, slice(block.rows.start - top, block.rows.stop - top))]
        rows = own.reshape(block.pixels.shape)  # a copy, if the planes' rows are not evenly apart
        fitted.output.write(fitted.mapping, block, rows)
        if block.planes > 1 and not np.may_share_memory(rows, own):
            own[...] = rows.reshape(own.shape)
        progress.advance(share * block.size / part.pixels)

    fitted.survey.each_in(part, 0, write, Workers(progress), keep=False)


def fit_image(call: Call, index: Index, workers: Workers) -> Fit:
    """The fit of one image. A process remembers the latest, or every view would stream again."""
    return call.memo.get(index, lambda: fit(call, *survey(call, call.stack.at(index), workers)))


def fit_ahead(call: Call, images: Sequence[Index], progress: Progress, share: float) -> None:
    """Fit `images` now, where that can be watched and stopped, and not at their first view.

    A lazy result that is made afterwards carries their fits in its graph.
    """
    if images and is_lazy(call.mask) and not call.fitted_on:  # the graph will not check it
        require_selection(bool(load(call.mask.any())[0]))
    for index in images:
        with Workers.watched(call.stack.at(index), progress, share / len(images)) as workers:
            call.memo.kept[index] = fit_image(call, index, workers)


def findings_of(call: Call, index: Index, progress: Progress) -> Findings:
    """The findings in one image. It is fitted for them, unless it has been by itself."""
    found = call.found.get(index)
    if found and found.images == 1:
        return found
    return fit_image(call, index, Workers(progress)).findings


def pooled_curve(call: Call, stacks: Sequence[Stack], workers: Workers) -> Curve:
    """The one curve for all the planes of `stacks`. It warns of any concern."""
    region = survey_pooled(call, stacks, workers)
    if not region.histogram.total and region.survey.masked:
        require_selection(any(s.arrays[1] is None or s.arrays[1].any() for s in region.stacks))
    fitted = fit(call, region)
    curve = curve_of(fitted, region)
    fitted.findings.warn()
    return curve


def curve_of(fitted: Fit, region: Region) -> Curve:
    """The public curve of a global plan's fit to `region`."""
    region = region if fitted.survey.window else region.with_strays()
    spans = region.histogram.total and region.nominal[0] < region.nominal[1]
    if not (spans and fitted.steps and isinstance(fitted.mapping, Global)):
        raise ValueError(
            "There are fewer than two different values that count, so no curve can be fitted. "
            "Check the mask, the window and the padding."
        )
    return as_curve(fitted.mapping, region)


def _level_region(call: Call, image: Stack, workers: Workers) -> Region:
    """The region of a pyramid's level. It reads no pixel if the level borrows all its mappings."""
    assert call.fitted_on
    finest = _finest_fit(call, image, workers)
    if not all(step.resized(call.layout.image_shape) for step in finest.steps):
        return survey_pooled(call, [image], workers)
    found = borrowed_survey(image, finest.survey, call.fitted_on.stack)
    return Region([image], found, workers)


def _regions(
    call: Call, stacks: Sequence[Stack], found: Survey, workers: Workers
) -> Iterator[Region]:
    if call.fitted_on:
        finest = _finest_fit(call, stacks[0], workers).survey
        found = found._replace(window=finest.window, origin=finest.origin)
    if (fixed := call.plan.is_fixed) and call.layout.options.background == "auto":
        found = found.without_constants()
    region = Region(stacks, found, workers)
    region = region.on_subject() if call.plan.subject else region
    region = region.counted() if call.plan.has_tails else region  # which spares compiling a look
    return region.alike(keep_strays=fixed or bool(call.fitted_on))


def _for_later_steps(call: Call, region: Region) -> Region:
    """The region once the first step has mapped it. A curve with tails has a place for strays."""
    return region.with_strays() if call.plan.has_tails else region


def _is_alpha(call: Call, region: Region, finest: Fit | None) -> bool:
    if finest:
        return finest.output.is_alpha
    if (
        len(region.stacks) > 1
        or region.images > 1
        or not call.layout.may_be_alpha(region.stacks[0].index)
    ):
        return False
    return not region.unmasked().with_strays().is_varied()


def _for_a_constant(region: Region) -> Table:
    """The straight line over 0 to 255 for bytes, or over the range of the stack's other planes."""
    if region.dtype == np.uint8:
        return Table.linear(0, 255)
    if ends := range_of_samples(region.stacks[0], region.workers):
        return Table.linear(*(float(end - region.origin) for end in ends))
    return Table(Ramp.over(0, 1, 1), np.zeros(3))


def _fit_steps(
    call: Call, region: Region, count: int, finest: Fit | None = None
) -> tuple[list[Mapping], Mapping | None]:
    """The mappings of the first `count` steps, and of those together; or none for a constant."""
    steps: list[Mapping] = []
    together = None
    for number, step in enumerate(call.plan.steps[:count]):
        if finest and not finest.steps:
            break
        onward = together and Onward(together, step.reach)
        mapping = finest.steps[number].resized(region.shape) if finest else None
        if mapping is None:
            seen = _for_later_steps(call, region).through(onward) if onward else region
            in_planes = call.plan.stays_in_planes(step) and len(region.shape) > 2
            mapping = (_fit_planes if in_planes else _fit_step)(call, number, seen.sample or seen)
        if mapping is None and onward is None:
            break
        steps.append(mapping or Table.linear(0, 1))
        together = chained(onward, steps[-1]) if onward else mapping
    return steps, together


def _fit_each_image(call: Call, run: Region) -> Mapping:
    """For a formula that takes one image at a time. Each has two values, and so a mapping."""
    images = (run.part(number, number + 1) for number in range(run.images))
    mappings: list[Any] = [_fit_steps(call, image, len(call.plan.steps))[1] for image in images]
    if call.plan.is_global:
        return Curves(mappings)
    return PlaneByPlane(dict(zip(run.survey.planes[0], mappings, strict=True)))


def _fit_planes(call: Call, number: int, region: Region) -> Mapping | None:
    """`_fit_step` for each plane by itself."""
    if not (region.window or region.is_varied()):
        return None

    def fit_plane(index: Index) -> Mapping:
        mapping = _fit_step(call, number, region.in_plane(index))
        return mapping or Table.linear(*region.nominal)

    mappings = parallel_map(fit_plane, sorted(region.survey.planes[0]))
    return PlaneByPlane(dict(zip(np.ndindex(region.shape[:-2]), mappings, strict=True)))


def _fit_step(call: Call, number: int, region: Region) -> Mapping | None:
    """The formula's mapping, if the region has two values to tell apart; or else a linear one."""
    step, options = call.plan.steps[number], call.layout.options
    if step.is_fixed(options) or region.is_varied():
        parameters = call.parameters_for(step, region.stacks[0])
        if step.has_reference:
            parameters = parameters | {"reference": _target(call, number, region).histogram}
        return step.method.formula(region, **parameters)
    if region.window:
        return Table.linear(*region.window)
    # No statistics, but pixels to map: outside an empty mask, or around a subject of one value.
    if region.survey.on_subject or (options.outside == "apply" and not region.histogram.total):
        everything = region.unmasked().histogram
        if everything.low < everything.high:
            return Table.linear(everything.low, everything.high)
    return None


def _output(call: Call, region: Region, *, mapped: bool) -> Output:
    layout, masked = call.layout, region.survey.masked
    out_range, in_units = fixed_range(layout, masked=masked), keeps_units(layout, masked=masked)
    if call.takes_units and mapped and region.is_varied():
        last = len(call.plan.steps) - 1
        target = _target(call, last, region)
        # A reference with the same padding is taken to be in the same units.
        in_units = call.references[last].is_slice or set(region.survey.padding) <= target.padding
        out_range = checked_units(target.units, layout.out_dtype)
    elif not mapped:
        in_units |= call.takes_units
    options, carried = layout.options, None
    if carries_the_rest(layout, masked=masked) and not in_units:
        carried = options.in_range or _range_to_carry(region)
    return Output(
        out_range or (own_range(region) if mapped else (0, 1)), options, in_units, carried
    )


def _range_to_carry(region: Region) -> tuple[Any, Any]:
    """The image's range without padding; or for a constant, that of the stack's other planes."""
    if region.unmasked().is_varied() or region.dtype == np.uint8:
        return own_range(region)
    return range_of_samples(region.stacks[0], region.workers) or (FLOAT_MAX / 2, FLOAT_MAX)


def _target(call: Call, number: int, region: Region) -> Target:
    """What step `number` matches the image of `region` to."""
    reference, image, workers = call.references[number], region.stacks[0], region.workers
    where = reference.where(image.where)

    def count() -> Target:
        if number and reference.is_slice:  # as the earlier steps leave it, in its own image
            around = (
                w if i.stop - i.start == 1 else i for w, i in zip(where, image.where, strict=True)
            )
            whole = survey_pooled(call, [call.stack.part(tuple(around))], workers)
            if earlier := _fit_steps(call, whole, number)[1]:
                own = Region([call.stack.part(where)], whole.survey, workers)
                return Target.of(own.through(Onward(earlier, 0)))
        stacks = [reference.stack.part(where)]
        own = Region(stacks, Survey.of(stacks, workers), workers)
        return Target.of(own.on_subject() if call.plan.subject else own)

    return reference.stack.memo.get(tuple(part.start for part in where), count)


def _finest_fit(call: Call, image: Stack, workers: Workers) -> Fit:
    """The fit of the same image on the level of a pyramid that gives the statistics."""
    assert call.fitted_on
    index = map(nearest, image.index, call.layout.loops, call.fitted_on.layout.loops)
    return fit_image(call.fitted_on, tuple(index), workers)
