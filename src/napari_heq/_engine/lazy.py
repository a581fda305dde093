"""Running a task lazily, on dask.

A small image is one dask task. A large or pooled one is fitted by one task, which streams it
as often as the formula asks, and is then painted by a task for each block. Those tasks read the
input themselves: as their dependency, all of it would stay in memory from the first pass on.
"""

import itertools
import math
import uuid
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from . import source as sources
from .casting import saturate
from .eager import enhance_array
from .findings import Findings
from .fit import Fit, Task
from .inputs import unmasked
from .layout import require_selection
from .once import once
from .source import Source
from .threads import Progress


class LazyRun:
    """A task on a dask array. Its `result` equals `enhance_array`'s, whatever the chunks."""

    def __init__(self, array: Any, mask: Any, task: Task) -> None:
        self._array, self._task = unmasked(array), task
        self._mask = da.from_array(mask, name=False) if isinstance(mask, np.ndarray) else mask
        self._unchecked = mask if isinstance(mask, da.Array) else None
        self._name = uuid.uuid4().hex

    def result(self) -> Any:
        """The lazy result."""
        layout = self._task.layout
        pixels = math.prod(layout.shape[axis] for axis in layout.axes)
        pooled = len(layout.axes) > 2 and pixels > 2 * sources.STRIP_PIXELS
        # A lazy mask can only be checked as part of the graph.
        selects_any = da.asarray(True) if self._unchecked is None else self._unchecked.any()
        if pooled or pixels > sources.BLOCK_PIXELS:
            return self._by_blocks(selects_any)
        return self._by_images(selects_any)

    def fit(self, index: tuple[int, ...], progress: Progress | None = None) -> Fit:
        """One image's fit. A process remembers the latest, or every view would stream again."""
        task, source = self._task, self._source(index)
        return once(
            (self._name, index), lambda: task.fit(task.region(source, progress or Progress()))
        )

    def __dask_tokenize__(self) -> str:
        return self._name

    def _source(self, index: tuple[int, ...]) -> Source:
        return self._task.sources(self._array, self._mask)(index)

    def _by_images(self, selects_any: Any) -> Any:
        layout = self._task.layout
        chunks = [-1 if axis in layout.axes else 1 for axis in range(len(layout.shape))]
        masks = [] if self._mask is None else [self._mask.rechunk(tuple(chunks), method="tasks")]
        if layout.channel_axis is not None:
            chunks.insert(layout.channel_axis, -1)
            masks = [da.expand_dims(mask, layout.channel_axis) for mask in masks]
        array = self._array.rechunk(tuple(chunks), method="tasks")
        job = delayed(
            _WholeImage(self._task, self._name), f"enhance-job-{self._name}", traverse=False
        )
        return da.map_blocks(
            _enhance_image,
            array,
            job,
            selects_any,
            *masks,
            chunks=array.chunks,
            name=f"enhance-{self._name}",
            meta=np.empty((0,) * array.ndim, layout.out_dtype),
        )

    def _by_blocks(self, selects_any: Any) -> Any:
        layout = self._task.layout
        run = delayed(self, name=f"enhance-run-{self._name}", traverse=False)
        images = []
        for number, index in enumerate(itertools.product(*map(range, layout.loops))):
            source = self._source(index)
            sizes = [tuple(part.stop - part.start for part in cut) for cut in source.cuts()]
            rest = layout.images(self._array).shape[len(index) + len(sizes) :]
            images.append(
                da.map_blocks(
                    _paint_block,
                    run,
                    delayed(_fit_image)(run, index, selects_any),
                    index,
                    chunks=(*sizes, *((size,) for size in rest)),
                    name=f"enhance-{self._name}-{number}",
                    meta=np.empty((0,) * (len(sizes) + len(rest)), layout.out_dtype),
                )
            )
        for size in reversed(layout.loops):
            images = [da.stack(images[i : i + size]) for i in range(0, len(images), size)]
        alpha = None
        if layout.alpha:
            meta = np.empty((0,) * self._array.ndim, layout.out_dtype)
            alpha = self._array[layout.alpha].map_blocks(_saturated, layout.out_dtype, meta=meta)
        return layout.assemble(images[0], alpha)


@dataclass(frozen=True)
class _WholeImage:
    task: Task
    name: str


def _warn_once(name: str, findings: Findings) -> None:
    """One warning for a call, not one for each slice."""
    if findings.describe_concerns():
        once((name, "warning"), findings.warn)


def _enhance_image(
    block: Any, job: _WholeImage, selects_any: bool, mask: Any = None, block_id: Any = None
) -> Any:
    require_selection(selects_any)
    layout = job.task.layout
    if mask is not None and layout.channel_axis is not None:
        mask = mask.squeeze(layout.channel_axis)
    index = tuple(i for axis, i in enumerate(block_id) if axis != layout.channel_axis)
    task = job.task._replace(layout=layout.for_block(block), corner=layout.images_at(index)[0])
    result, findings = enhance_array(np.asarray(block), mask, task, Progress())
    _warn_once(job.name, Findings.total(findings.values()))
    return result


def _fit_image(run: LazyRun, index: tuple[int, ...], selects_any: bool) -> Fit:
    require_selection(selects_any)
    fit = run.fit(index)
    _warn_once(run._name, fit.findings)
    return fit


def _paint_block(run: LazyRun, fit: Fit, index: tuple[int, ...], block_info: Any = None) -> Any:
    source, info = run._source(index), block_info[None]
    block = tuple(slice(*ends) for ends in info["array-location"][: len(source.whole)])
    target = np.empty(info["chunk-shape"], run._task.layout.out_dtype)
    fit.paint(source, target, Progress(), block)
    return target


def _saturated(block: Any, dtype: np.dtype[Any]) -> Any:
    return saturate(np.asarray(block), dtype)
