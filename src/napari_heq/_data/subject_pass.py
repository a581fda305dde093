"""The pass that adds each plane's subject to a survey."""

import math
import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._kernels.pixel import Ramp
from .._kernels.subject import sum_cells
from .._system.threads import Progress
from .block import ANY_NUMBER, EVERYWHERE, Block, Index
from .stack import Stack
from .subject import Subject, cell_size, find_in_cells, without_empty_planes
from .survey import Survey


def with_subjects(
    stacks: Sequence[Stack], survey: Survey, progress: Progress, *, plain: bool = False
) -> Survey:
    """`survey` with a subject for each plane. Neither a mask nor a window has a say in them."""
    pooled = []
    for stack, planes in zip(stacks, survey.planes, strict=True):
        found = _subjects(stack, survey._replace(planes=[planes]), progress, plain=plain)
        subjects = without_empty_planes([found[index] for index in planes])
        pairs = zip(planes.items(), subjects, strict=True)
        pooled.append({index: plane._replace(subject=own) for (index, plane), own in pairs})
    return survey._replace(planes=pooled)


def _subjects(
    stack: Stack, survey: Survey, progress: Progress, *, plain: bool
) -> dict[Index, Subject]:
    (rows, columns), step, lock = stack.shape[-2:], cell_size(stack.shape[-2:]), threading.Lock()
    subjects: dict[Index, Subject] = {}
    # A plane is settled as soon as all its rows are in, so few sums are held at a time.
    waiting: dict[Index, list[tuple[slice, Any]]] = defaultdict(list)

    def add(block: Block) -> None:
        plane = survey.planes[0][block.plane]
        largest = max(abs(float(end - survey.origin)) for end in plane.bounds)
        ramp = Ramp.over(0, largest if largest < math.inf else 1, 1)  # so that no sum overflows
        usable = EVERYWHERE if block.usable is None else block.usable
        gate = ANY_NUMBER._replace(pad=block.gate.pad)
        part = sum_cells(block.values, usable, gate, ramp, step, block.rows.start)
        with lock:
            parts = waiting[block.plane]
            parts.append((block.rows, part))
            if sum(each.stop - each.start for each, _ in parts) < rows:
                return
            del waiting[block.plane]
        cells = np.zeros((2, math.ceil(rows / step), math.ceil(columns / step)))
        for own, part in sorted(parts, key=lambda each: each[0].start):
            cells[:, own.start // step :][:, : part.shape[1]] += part
        padding = float(plane.padding.value - survey.origin) if plane.padding else math.nan
        subjects[block.plane] = find_in_cells(cells[0], cells[1], step, ramp, padding, plain=plain)

    def add_each(block: Block) -> None:
        for number in range(block.planes):
            add(block.split(number))

    survey.each([stack], add_each, progress)
    return subjects
