"""The pass that finds the subject of each plane of an image. `subject.py` has the rule itself.

The *subject* is what a plane shows, without the air, glass or empty field around it. A *survey*
says which pixels count.
"""

import math
import operator
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._kernels.pixel import Floats, LinearMap
from ..._kernels.subject import sum_cells
from ..._system.threads import Progress, parallel_map
from ..pixels.passes import fold_blocks, fold_parts
from ..pixels.stack import Block, Index, Stack
from .subject import Subject, ceilings, cell_size, find_in_cells, without_empty_planes
from .survey import Survey, enclosing


def with_subjects(stacks: Sequence[Stack], survey: Survey, progress: Progress) -> Survey:
    """Return `survey` with only each plane's subject counting. No mask or window sways that."""
    plain = survey.of_all_data()

    def in_part(part: Stack, number: int, progress: Progress) -> dict[tuple[int, Index], Subject]:
        def in_plane(index: Index) -> tuple[tuple[int, Index], Subject]:
            return (number, index), _find_subject(part.plane(index), number, plain, progress)

        return dict(parallel_map(in_plane, list(part.plane_indices())))

    by_plane = fold_parts(stacks, in_part, operator.ior, progress, whole_planes=True)

    # The planes of one stack are then judged together.
    by_stack = []
    for number, paddings in enumerate(survey.paddings):
        indices = list(paddings)
        subjects = [by_plane[number, index] for index in indices]
        for i, ceiling in enumerate(ceilings(subjects)):
            if ceiling is not None:
                plane = stacks[number].at(indices[i])
                subjects[i] = _find_subject(plane, number, plain, progress, ceiling)
        by_stack.append(dict(zip(indices, without_empty_planes(subjects), strict=True)))
    return replace(survey, subjects=by_stack)


def _find_subject(
    plane: Stack,
    stack_number: int,
    survey: Survey,
    progress: Progress,
    ceiling: float | None = None,
) -> Subject:
    """Find the subject of one plane. Its values are first cut off at the `ceiling`, if given."""
    rows, columns = plane.shape[-2:]
    step = cell_size((rows, columns))
    bounds = fold_blocks(plane, Block.bounds, lambda *both: enclosing(both), progress)
    largest = max(abs(survey.scale.from_user(end)) for end in bounds)
    # The cells add up offsets along this linear map, which are so small that no sum overflows.
    linear_map = LinearMap.over(0, largest if largest < math.inf else 1, 1)

    def cells_of(read: Block) -> dict[int, Floats]:
        block = survey.mark(read, stack_number)
        top = block.rows.start
        return {top: sum_cells(block.values, block.inside, linear_map, step, top)}

    # The blocks are added from the top down, since a sum of floats depends on its order.
    cells = np.zeros((2, math.ceil(rows / step), math.ceil(columns / step)))
    for top, band in sorted(fold_blocks(plane, cells_of, operator.ior, progress).items()):
        cells[:, top // step : top // step + band.shape[1]] += band
    sums, counts = cells
    if ceiling is not None:
        np.minimum(sums, counts * linear_map.offsets(ceiling), out=sums)
    padding = survey.paddings[stack_number][plane.corner[:-1]]
    padding_value = survey.scale.from_user(padding.value) if padding else math.nan
    return find_in_cells(sums, counts, step, linear_map, padding_value)
