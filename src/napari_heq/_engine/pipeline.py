"""The engine's main path: from a stack of images to their enhanced pixels. Read it from the top.

Each image goes through three stages:

1. **Survey.** A `Region` finds out which pixels count: those that are finite, not padding, and
   inside any mask and window.
2. **Fit.** Each step's formula is given the region, and returns a `Mapping` from pixels to greys,
   which run from 0 to 1. An `Output` is chosen, which says what values those greys become.
3. **Apply.** Each block of the image is mapped, and written to the result.

Arrays in memory, lazy arrays, the viewer's preview and `heq.fit` all use these same functions.
That is why they agree bit for bit.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._kernels.pixel import LinearMap
from .._system.threads import Progress, parallel_map
from .findings import Findings
from .mappings.chain import EarlierSteps
from .mappings.curves import Table
from .mappings.mapping import Mapping
from .mappings.output import Output, Target, usual_output
from .pixels.stack import Block, Index, Stack
from .selection.padding import range_of_probes
from .selection.survey import Survey
from .statistics.region import Region


class Formula(NamedTuple):
    """The function in a method's file, with the values of that method's parameters."""

    function: Callable[..., Mapping | None]
    parameters: dict[str, Any]

    def __call__(self, region: Region) -> Mapping | None:
        """Return the method's mapping for a region, or `None` if it would change nothing."""
        return self.function(region, **self.parameters)


class FittedStep(NamedTuple):
    """What fitting one step gives."""

    #: The pixels that count from here on. A step may have left some out, such as strays.
    region: Region
    #: This is `None` if the image is a constant, which has no values to tell apart.
    mapping: Mapping | None
    findings: Findings
    #: If this step is the last, this chooses the output. It is told whether there is a mapping.
    choose_output: Callable[[Region, bool], Output] = usual_output


#: A fitter decides which pixels a formula sees, and calls it. Most use `fit_without_strays`.
Fitter = Callable[[Region, Formula], FittedStep]


class BoundStep(NamedTuple):
    """One step of a recipe, with all that is needed to fit it to an image."""

    fitter: Fitter
    formula: Formula
    #: The formula reads the pixels up to so many rows and columns away from the one it maps.
    reach: int


@dataclass(eq=False)  # This is no tuple, which dask's cache would take for a task.
class Fit:
    """All that is needed to map an image, besides its pixels."""

    survey: Survey
    #: The mapping of each step by itself.
    steps: list[Mapping]
    #: The mapping of all the steps together, or `None` if a constant keeps its value.
    mapping: Mapping | None
    output: Output
    findings: Findings


def enhance_stack(
    stack: Stack, steps_for: Callable[[Region], list[BoundStep]], result: Target, progress: Progress
) -> dict[Index, Findings]:
    """Enhance each image of `stack` into `result`, and return what was found in each."""
    stack_pixels = stack.entire().pixels
    corner = stack.corner

    def enhance_image(index: Index) -> Findings:
        image = stack.at(index)
        region = Region.of(image, progress)
        fitted = fit(region, steps_for(region))
        apply(fitted, image, result, progress, corner, image.pixels / stack_pixels)
        return fitted.findings

    indices = stack.image_indices()
    return dict(zip(indices, parallel_map(enhance_image, indices), strict=True))


def fit(region: Region, steps: Sequence[BoundStep]) -> Fit:
    """Fit the steps to an image's region, and choose its output."""
    fitted_steps, mapping = fit_steps(region, steps)
    region = fitted_steps[0].region
    output = fitted_steps[-1].choose_output(region, mapping is not None)

    # A constant keeps its value only in the input's units. Elsewhere it needs a grey.
    survey = region.survey
    if not output.in_input_units and output.options.fill is None:
        survey = survey.without_constants()
        mapping = mapping or _line_for_constant(region)

    mappings = [step.mapping for step in fitted_steps if step.mapping]
    findings = fitted_steps[0].findings
    findings.add_mappings(mappings, survey.scale.origin)
    findings.out_range = output.range if mapping else None
    return Fit(survey, mappings, mapping, output, findings)


def fit_steps(
    region: Region, steps: Sequence[BoundStep]
) -> tuple[list[FittedStep], Mapping | None]:
    """Fit each step to what the steps before it make. Return each fit, and their joint mapping."""
    first = steps[0].fitter(region, steps[0].formula)
    fitted_steps = [first]
    mapping = first.mapping
    if mapping is None:
        return fitted_steps, None
    for step in steps[1:]:
        earlier = EarlierSteps(mapping, step.reach)
        fitted = step.fitter(first.region.after(earlier), step.formula)
        step_mapping = fitted.mapping or Table.linear(0, 1)
        fitted_steps.append(fitted._replace(mapping=step_mapping))
        mapping = earlier.then(step_mapping)
    return fitted_steps, mapping


def fit_without_strays(region: Region, formula: Formula) -> FittedStep:
    """Fit a formula to the region without its strays: lone values, such as a hot pixel's."""
    # A region reads nothing until it is asked. So its survey and its histogram are taken here.
    region = region.without_strays()
    mapping = mapping_if_varied(region, formula)
    findings = Findings.of(region)
    findings.crowded = region.is_first_step and region.is_crowded()
    return FittedStep(region, mapping, findings)


def mapping_if_varied(region: Region, formula: Formula) -> Mapping | None:
    """Call `formula` if the region has two values to tell apart, or else try a straight line."""
    if region.is_varied():
        return formula(region)
    if region.window:
        return Table.linear(*region.window)
    # Other pixels may still need a mapping: those around a constant subject or an empty mask.
    maps_outside = region.survey.layout.options.outside == "apply"
    if region.has_subject or (maps_outside and not region.histogram.total):
        everything = region.all_data().histogram
        if everything.low < everything.high:
            return Table.linear(everything.low, everything.high)
    return None


def _line_for_constant(region: Region) -> Table:
    """Return the straight line over 0..255 for uint8, or over the range of the other planes."""
    if region.dtype == np.uint8:
        return Table.linear(0, 255)
    ends = range_of_probes(region.stacks[0], region.progress)
    if ends:
        return Table.linear(*map(region.scale.from_user, ends))
    all_black = np.zeros(3)
    return Table(LinearMap.over(0, 1, 1), all_black)


def apply(
    fitted: Fit,
    part: Stack,
    result: Target,
    progress: Progress,
    corner: Index | None = None,
    share: float = 0.0,
) -> None:
    """Map `part` of a fitted image into `result`, which has the axes of the stack.

    `result` starts at `corner`, a plane's index and a row, or by default where the part starts.
    The work is `share` of the whole run's progress.
    """
    *first_plane, first_row = corner or part.corner

    def write(block: Block) -> None:
        plane = map(operator.sub, block.plane, first_plane)
        rows = slice(block.rows.start - first_row, block.rows.stop - first_row)
        fitted.output.write(fitted.mapping, fitted.survey, block, result[(*plane, rows)])
        progress.advance(share * block.size / part.pixels)

    fitted.survey.fold([part], write, lambda *_: None, progress)
