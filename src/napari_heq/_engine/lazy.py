"""Running a task lazily, on dask.

A small image is one dask task. A large or pooled one is fitted by one task, which streams it
as often as the formula asks, and is then painted by a task for each block. Those tasks read the
input themselves: as their dependency, all of it would stay in memory from the first pass on.
"""

import itertools
import math
import threading
import uuid
from collections import OrderedDict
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
from .source import Source
from .threads import Progress

_REMEMBERED = 64
_fits: OrderedDict[Any, "_Slot"] = OrderedDict()
_lock = threading.Lock()


class _Slot:
    def __init__(self) -> None:
        self.lock, self.fit = threading.Lock(), None


class LazyRun:
    """A task on a dask array. Its `result` equals `enhance_array`'s, whatever the chunks."""

    def __init__(self, array: Any, mask: Any, task: Task) -> None:
        self._array, self._task = unmasked(array), task
        self._mask = da.from_array(mask, name=False) if isinstance(mask, np.ndarray) else mask
        self._unchecked = mask if isinstance(mask, da.Array) else None
        self._name = uuid.uuid4().hex
        self._once = _Once()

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
        with _lock:
            slot: Any = _fits.setdefault((self._name, index), _Slot())
            _fits.move_to_end((self._name, index))
            while len(_fits) > _REMEMBERED:
                _fits.popitem(last=False)
        with slot.lock:
            slot.fit = slot.fit or self._task.fit(self._source(index), progress or Progress())
        return slot.fit

    def __dask_tokenize__(self) -> str:
        return self._name

    def _source(self, index: tuple[int, ...]) -> Source:
        return self._task.sources(self._array, self._mask)(index)

    def _by_images(self, selects_any: Any) -> Any:
        layout = self._task.layout
        whole = [-1 if axis in layout.axes else 1 for axis in range(len(layout.shape))]
        chunks = list(whole)
        if layout.channel_axis is not None:
            chunks.insert(layout.channel_axis, -1)
        index = tuple(range(self._array.ndim))
        inputs = [self._array.rechunk(tuple(chunks), method="tasks"), index, selects_any, ()]
        if self._mask is not None:
            spatial = tuple(axis for axis in index if axis != layout.channel_axis)
            inputs += [self._mask.rechunk(tuple(whole), method="tasks"), spatial]
        return da.blockwise(
            _WholeImage(self._task, self._once),
            index,
            *inputs,
            name=f"enhance-{self._name}",
            meta=np.empty((0,) * len(index), layout.out_dtype),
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


class _Once:
    """Gives one warning for a call, not one for each slice."""

    def __init__(self) -> None:
        self._first: dict[str, Findings] = {}

    def warn(self, findings: Findings) -> None:
        # `setdefault` is atomic, and unlike a lock it can be pickled.
        mine = Findings.total([findings])
        if findings.describe_concerns() and self._first.setdefault("", mine) is mine:
            findings.warn()


class _WholeImage:
    def __init__(self, task: Task, once: _Once) -> None:
        self._task, self._once = task, once

    def __call__(self, block: Any, selects_any: bool, mask: Any = None) -> Any:
        require_selection(selects_any)
        task = self._task._replace(layout=self._task.layout.for_block(block))
        result, findings = enhance_array(np.asarray(block), mask, task, Progress())
        self._once.warn(Findings.total(findings.values()))
        return result


def _fit_image(run: LazyRun, index: tuple[int, ...], selects_any: bool) -> Fit:
    require_selection(selects_any)
    fit = run.fit(index)
    run._once.warn(fit.findings)
    return fit


def _paint_block(run: LazyRun, fit: Fit, index: tuple[int, ...], block_info: Any = None) -> Any:
    source, info = run._source(index), block_info[None]
    block = tuple(slice(*ends) for ends in info["array-location"][: len(source.whole)])
    target = np.empty(info["chunk-shape"], run._task.layout.out_dtype)
    fit.paint(source, target, Progress(), block)
    return target


def _saturated(block: Any, dtype: np.dtype[Any]) -> Any:
    return saturate(np.asarray(block), dtype)
