"""The steps of a pyramid's level, which borrows the fit of the level that gave the statistics.

That way all levels look alike, and showing one level reads no pixel of another.

A *level* here is one resolution of the pyramid. A *fit* holds an image's mappings, its output range
and its *survey*, which says which pixels count.
"""

from collections.abc import Sequence
from dataclasses import replace

from ..._system.arrays import nearest
from ..findings import Findings
from ..mappings.mapping import Mapping
from ..pipeline import BoundStep, Fit, FittedStep, Formula
from ..pixels.stack import Stack
from ..selection.padding import stated_padding
from ..selection.survey import Survey
from ..statistics.region import Region


def borrowed_steps(
    region: Region, steps: Sequence[BoundStep], borrowed: Fit, fitted_level: Stack
) -> list[BoundStep]:
    """Return the steps for an image of one level, from the `borrowed` fit of the `fitted_level`.

    A mapping that holds at any size is taken over. One that reads each pixel's neighbours cannot
    be, so that one of this level's `steps` is fitted anew.
    """
    mappings = [mapping.resized(region.shape) for mapping in borrowed.steps]
    if all(mappings):
        survey = _borrowed_survey(region.stacks[0], borrowed.survey, fitted_level)
    else:
        survey = replace(region.survey, window=borrowed.survey.window, scale=borrowed.survey.scale)
    level_region = region.with_survey(survey)
    # Any concern about the pixels has been raised for the fitted level already.
    found = borrowed.findings
    findings = Findings(found.pixels, found.padding, subject=found.subject)

    def taking_over(step: BoundStep, mapping: Mapping | None) -> BoundStep:
        def fit(region: Region, formula: Formula) -> FittedStep:
            if region.is_first_step:
                region = level_region
            needs_fit = mapping is None and len(borrowed.steps) > 0
            step_mapping = step.fitter(region, formula).mapping if needs_fit else mapping
            return FittedStep(region, step_mapping, findings, lambda *_: borrowed.output)

        return step._replace(fitter=fit)

    if not borrowed.steps:  # The image is a constant, or an alpha channel.
        return [taking_over(steps[0], borrowed.mapping)]
    return list(map(taking_over, steps, mappings))


def _borrowed_survey(image: Stack, borrowed: Survey, fitted_level: Stack) -> Survey:
    """Survey `image` without reading it: a plane takes the padding of the fitted level's nearest.

    Padding that the user or the file has named holds even if that level is too coarse to show it.
    """
    stated = stated_padding(borrowed.bounds, image.layout)
    paddings = {}
    for index in image.plane_indices():
        nearest_plane = tuple(map(nearest, index, image.shape, fitted_level.shape))
        paddings[index] = borrowed.paddings[0][nearest_plane] or stated
    return replace(
        borrowed,
        paddings=[paddings],
        pixels=image.pixels,
        layout=image.layout,
        has_mask=image.masked,
        subjects=None,
    )
