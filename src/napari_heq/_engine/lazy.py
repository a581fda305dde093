"""Running a formula lazily, as one dask task for each image."""

from typing import Any

import dask.array as da
import numpy as np

from .eager import Formula, enhance_array
from .layout import Layout, require_selection
from .threads import Progress


def enhance_lazily(array: Any, mask: Any, layout: Layout, formula: Formula) -> da.Array:
    """The dask array of `enhance_array`. A task holds one whole image, whatever the chunks."""
    whole = [-1 if axis in layout.axes else 1 for axis in range(len(layout.shape))]
    chunks = list(whole)
    if layout.channel_axis is not None:
        chunks.insert(layout.channel_axis, -1)
    array = da.asanyarray(array).rechunk(tuple(chunks), method="tasks")

    index = tuple(range(array.ndim))
    inputs: list[Any] = [array, index]
    if mask is not None:
        # A lazy mask is checked as part of the graph, and one in memory has been already.
        selects_any = mask.any() if isinstance(mask, da.Array) else da.asarray(np.True_)
        mask = da.asarray(mask).rechunk(tuple(whole), method="tasks")
        inputs += [mask, tuple(i for i in index if i != layout.channel_axis), selects_any, ()]
    return da.blockwise(
        _Task(layout, formula),
        index,
        *inputs,
        token="enhance",
        meta=np.empty((0,) * array.ndim, layout.out_dtype),
    )


class _Task:
    def __init__(self, layout: Layout, formula: Formula) -> None:
        self._layout, self._formula = layout, formula
        self._warned: dict[str, object] = {}

    def __call__(self, block: Any, mask: Any = None, selects_any: bool = True) -> Any:
        require_selection(selects_any)
        result, findings = enhance_array(
            np.asarray(block), mask, self._layout, self._formula, Progress()
        )
        # One warning for the call, not one a slice: `setdefault` picks one thread.
        if findings.describe_concerns() and self._warned.setdefault("", findings) is findings:
            findings.warn()
        return result
