"""The pass that adds each plane's subject to a survey."""

import math
import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._kernels.pixel import Ramp
from ..._kernels.subject import sum_cells
from ..pixels.block import ANY_NUMBER, EVERYWHERE, Block, Index
from ..pixels.stack import Stack
from ..pixels.workers import Workers
from .planes import Planes
from .subject import Subject, ceilings, cell_size, find_in_cells, without_empty_planes
from .survey import Survey


def with_subjects(stacks: Sequence[Stack], survey: Survey, workers: Workers) -> Survey:
    """`survey` in which only each plane's subject counts. Neither a mask nor a window sways it."""

    def in_part(part: Stack, number: int, workers: Workers) -> dict[Index, Subject]:
        own = survey._replace(planes=[survey.planes[number]])
        return _subjects(part, own, workers)

    found: dict[int, dict[Index, Subject]] = defaultdict(dict)
    for number, more in workers.parts(stacks, in_part, whole_planes=True):
        found[number].update(more)
    pooled = []
    for number, planes in enumerate(survey.planes):
        subjects, of_stack = (
            [found[number][index] for index in planes],
            survey._replace(planes=[planes]),
        )
        for place, (index, ceiling) in enumerate(zip(planes, ceilings(subjects), strict=True)):
            if ceiling is not None:
                hot = stacks[number].at(index)
                subjects[place] = _subjects(hot, of_stack, workers, ceiling)[index]
        subjects = without_empty_planes(subjects)
        pairs = zip(planes.items(), subjects, strict=True)
        pooled.append(Planes({index: replace(plane, subject=own) for (index, plane), own in pairs}))
    return survey._replace(planes=pooled, on_subject=True)


def _subjects(
    stack: Stack, survey: Survey, workers: Workers, ceiling: float | None = None
) -> dict[Index, Subject]:
    (rows, columns), step, lock = stack.shape[-2:], cell_size(stack.shape[-2:]), threading.Lock()
    subjects: dict[Index, Subject] = {}
    # A plane is settled as soon as all its rows are in, so few sums are held at a time.
    waiting: dict[Index, list[tuple[slice, Any]]] = defaultdict(list)

    def ramp_of(index: Index) -> Ramp:
        largest = max(abs(float(end - survey.origin)) for end in survey.planes[0][index].bounds)
        return Ramp.over(0, largest if largest < math.inf else 1, 1)  # so that no sum overflows

    def sums_of(block: Block) -> tuple[Index, slice, Ramp, Any]:
        usable = EVERYWHERE if block.usable is None else block.usable
        gate, ramp = ANY_NUMBER._replace(pad=block.gate.pad), ramp_of(block.plane)
        sums = sum_cells(block.values, usable, gate, ramp, step, block.rows.start)
        return block.plane, block.rows, ramp, sums

    def add(index: Index, own: slice, ramp: Ramp, part: Any) -> None:
        with lock:
            parts = waiting[index]
            parts.append((own, part))
            if sum(each.stop - each.start for each, _ in parts) < rows:
                return
            del waiting[index]
        cells = part
        if len(parts) > 1:
            cells = np.zeros((2, math.ceil(rows / step), math.ceil(columns / step)))
            for own, part in sorted(parts, key=lambda each: each[0].start):
                cells[:, own.start // step :][:, : part.shape[1]] += part
        if ceiling is not None:
            np.minimum(cells[0], cells[1] * ramp.offsets(np.array(ceiling)), out=cells[0])
        plane = survey.planes[0][index]
        padding = float(plane.padding.value - survey.origin) if plane.padding else math.nan
        subjects[index] = find_in_cells(cells[0], cells[1], step, ramp, padding)

    def sums_of_each(block: Block) -> list[Any]:
        return [sums_of(block.split(number)) for number in range(block.planes)]

    def add_each(found: list[Any]) -> None:
        for each in found:
            add(*each)

    # A cluster is used only for planes so large that their sums are few beside them.
    if workers.cluster:
        for found in survey.each([stack], sums_of_each, workers):
            add_each(found)
    else:
        survey.each([stack], lambda block: add_each(sums_of_each(block)), workers)
    return subjects
