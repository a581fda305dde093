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
from .._system.arrays import nearest
from .._system.threads import Progress, parallel_map
from .call import Call
from .findings import Findings
from .mappings.chain import Onward, chained
from .mappings.curves import Global, Table
from .mappings.freezing import as_curve
from .mappings.mapping import Mapping
from .mappings.output import Output, checked_units, fixed_range, keeps_units, own_range
from .mappings.planes import PlaneByPlane
from .pixels.block import Block, Index
from .pixels.stack import Stack
from .pyramid import borrowed_survey
from .reference import Target
from .selection.padding import range_of_samples
from .selection.subject_pass import with_subjects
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


def survey(call: Call, group: Stack, progress: Progress) -> Iterator[Region]:
    """The region of each image in `group`. It depends on the shared options, not on a formula."""
    if call.finest:
        yield from (_level_region(call, image, progress) for image in group.images())
        return
    may_sample = call.plan.has_tails and not (group.masked or call.plan.subject)
    if may_sample and (region := sampled_region(group, progress)):
        yield region
        return
    for image, found in Survey.of_each(group, progress):
        yield _region(call, [image], found, progress)


def survey_pooled(call: Call, stacks: Sequence[Stack], progress: Progress) -> Region:
    """The one region of all the planes of `stacks`."""
    return _region(call, stacks, Survey.of(stacks, progress), progress)


def fit(call: Call, region: Region) -> Fit:
    """Take the region's statistics, step by step."""
    finest = _finest_fit(call, region.stacks[0], region.progress) if call.finest else None
    if _is_alpha(call, region, finest):
        alpha = Output((0, 1), call.layout.options, in_units=True, is_alpha=True)
        return Fit(region.survey, [], None, alpha, Findings())
    steps, mapping = _fit_steps(call, region, len(call.plan.steps), finest)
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
            where[-1] = slice(where[-1], where[-1] + block.planes)
        own = target[(*where, slice(block.rows.start - top, block.rows.stop - top))]
        rows = own.reshape(block.pixels.shape)  # a copy, if the planes' rows are not evenly apart
        fitted.output.write(fitted.mapping, block, rows)
        if block.planes > 1 and not np.may_share_memory(rows, own):
            own[...] = rows.reshape(own.shape)
        progress.advance(share * block.size / part.pixels)

    fitted.survey.each([part], write, progress, keep=False)


def fit_image(call: Call, index: Index, progress: Progress) -> Fit:
    """The fit of one image. A process remembers the latest, or every view would stream again."""
    return call.memo.get(index, lambda: fit(call, *survey(call, call.stack.at(index), progress)))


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


def _level_region(call: Call, image: Stack, progress: Progress) -> Region:
    """The region of a pyramid's level. It reads no pixel if the level borrows all its mappings."""
    assert call.finest
    finest = _finest_fit(call, image, progress)
    if not all(step.resized(call.layout.image_shape) for step in finest.steps):
        return survey_pooled(call, [image], progress)
    found = borrowed_survey(image, finest.survey, call.finest.stack)
    return Region([image], found, progress, keep_strays=True)


def _region(call: Call, stacks: Sequence[Stack], found: Survey, progress: Progress) -> Region:
    if call.finest:
        finest = _finest_fit(call, stacks[0], progress).survey
        found = found._replace(window=finest.window, origin=finest.origin)
    if (fixed := call.plan.is_fixed) and call.layout.options.background == "auto":
        found = found.without_constants()
    if call.plan.subject:
        found = with_subjects(stacks, found, progress)
    return Region(stacks, found, progress, keep_strays=fixed or bool(call.finest))


def _for_later_steps(call: Call, region: Region) -> Region:
    """The region once the first step has mapped it. A curve with tails has a place for strays."""
    return region.with_strays() if call.plan.has_tails else region


def _is_alpha(call: Call, region: Region, finest: Fit | None) -> bool:
    if finest:
        return finest.output.is_alpha
    if len(region.stacks) > 1 or not call.layout.may_be_alpha(region.stacks[0].index):
        return False
    return not region.unmasked().with_strays().is_varied()


def _for_a_constant(region: Region) -> Table:
    """The straight line over 0 to 255 for bytes, or over the range of the stack's other planes."""
    if region.dtype == np.uint8:
        return Table.linear(0, 255)
    if ends := range_of_samples(region.stacks[0], region.progress):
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


def _fit_planes(call: Call, number: int, region: Region) -> Mapping | None:
    """`_fit_step` for each plane by itself."""
    if not (region.window or region.is_varied()):
        return None

    def fit_plane(index: Index) -> Mapping:
        mapping = _fit_step(call, number, region.in_plane(index))
        return mapping or Table.linear(*region.nominal)

    mappings = np.array(parallel_map(fit_plane, sorted(region.survey.planes[0])), object)
    return PlaneByPlane(mappings.reshape(region.shape[:-2]))


def _fit_step(call: Call, number: int, region: Region) -> Mapping | None:
    """The formula's mapping, if the region has two values to tell apart; or else a linear one."""
    step, options = call.plan.steps[number], call.layout.options
    if step.is_fixed(options) or region.is_varied():
        parameters = step.parameters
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
    if masked and options.outside == "keep" and options.sets_output and not in_units:
        carried = options.in_range or _range_to_carry(region)
    return Output(
        out_range or (own_range(region) if mapped else (0, 1)), options, in_units, carried
    )


def _range_to_carry(region: Region) -> tuple[Any, Any]:
    """The image's range without padding; or for a constant, that of the stack's other planes."""
    if region.unmasked().is_varied() or region.dtype == np.uint8:
        return own_range(region)
    return range_of_samples(region.stacks[0], region.progress) or (FLOAT_MAX / 2, FLOAT_MAX)


def _target(call: Call, number: int, region: Region) -> Target:
    """What step `number` matches the image of `region` to."""
    reference, image, progress = call.references[number], region.stacks[0], region.progress
    where = reference.where(image.where)

    def count() -> Target:
        if number and reference.is_slice:  # as the earlier steps leave it, in its own image
            around = (
                w if i.stop - i.start == 1 else i for w, i in zip(where, image.where, strict=True)
            )
            whole = survey_pooled(call, [call.stack.part(tuple(around))], progress)
            if earlier := _fit_steps(call, whole, number)[1]:
                own = Region([call.stack.part(where)], whole.survey, progress, keep_strays=True)
                return Target.of(own.through(Onward(earlier, 0)))
        stacks = [reference.stack.part(where)]
        found = Survey.of(stacks, progress)
        found = with_subjects(stacks, found, progress) if call.plan.subject else found
        return Target.of(Region(stacks, found, progress, keep_strays=True))

    return reference.stack.memo.get(tuple(part.start for part in where), count)


def _finest_fit(call: Call, image: Stack, progress: Progress) -> Fit:
    """The fit of the same image on the level of a pyramid that gives the statistics."""
    assert call.finest
    index = map(nearest, image.index, call.layout.loops, call.finest.layout.loops)
    return fit_image(call.finest, tuple(index), progress)
