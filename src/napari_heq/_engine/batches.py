"""The three steps for many images at once, so that Python's share of each is small.

A batch gives the results of `steps`, bit for bit. It takes the common case only: one method on
planes of 8- or 16-bit integers, with no mask. The images that it leaves out go through `steps`.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.batches import map_levels
from .._kernels.casting import KERNEL_TYPES, read_only
from .._system.threads import Progress
from .call import Call
from .findings import Findings
from .mappings.output import Output
from .pixels import stack as limits
from .pixels.block import Padding
from .pixels.stack import Stack
from .statistics.batch import Batch
from .statistics.histogram import MOST_LEVELS

_IMAGES = 256
_BLOCKS = 10  # of pixels in a batch
_LEVELS = 5 << 18  # in all its histograms, at worst


def batch_size(call: Call) -> int:
    """The most images in a batch of this call, or 0 if it cannot have batches."""
    layout, plan, method = call.layout, call.plan, call.plan.steps[0].method
    pixels, dtype, options = (
        layout.image_shape[0] * layout.image_shape[1],
        layout.in_dtype,
        layout.options,
    )
    if len(plan.steps) > 1 or plan.subject or call.references or call.finest:
        return 0
    if len(layout.axes) > 2 or pixels > limits.BLOCK_PIXELS or not call.usual_output:
        return 0
    if dtype not in KERNEL_TYPES or dtype.kind == "f" or layout.out_dtype not in KERNEL_TYPES:
        return 0
    if dtype == np.uint8 and (layout.padding_tag or options.background not in ("auto", None)):
        return 0
    if layout.in_colour and not (dtype == np.uint8 and method.of_batch and options.color == "luma"):
        return 0
    if not (method.of_batch or method.reads_histogram_only):
        return 0
    levels = 256 if dtype == np.uint8 else MOST_LEVELS
    return min(_IMAGES, _BLOCKS * limits.BLOCK_PIXELS // pixels, _LEVELS // min(pixels, levels))


def enhance_batch(
    call: Call, group: Stack, pixels: NDArray[Any], out: NDArray[Any], progress: Progress
) -> tuple[list[int], Findings]:
    """Enhance the plain images of `group`. Return their numbers, and the sum of their findings.

    `pixels` and `out` are contiguous, with the images along their first axis.
    """
    step, output = call.plan.steps[0], call.usual_output
    assert output
    batch = Batch(group, read_only(pixels), progress, keep_strays=call.plan.is_fixed)
    if not len(batch):
        return [], Findings()
    (found, fills), finish = _padding(batch, output, out.dtype), output.finish(None, out.dtype)
    if not step.method.of_batch:
        levels, y = _curves(call, batch)
        map_levels(batch.pixels, batch.planes, levels, y, batch.gate, finish, fills, out)
    elif not step.method.of_batch(batch, finish, fills, out, **step.parameters):
        return [], Findings()
    size = len(batch) * pixels.shape[1] * pixels.shape[2]
    return batch.planes.which.tolist(), Findings(size, found, out_range=output.range)


def _padding(
    batch: Batch, output: Output, dtype: np.dtype[Any]
) -> tuple[dict[Any, int], NDArray[np.float64]]:
    """The pixels of each padding value, and what each image's padding becomes."""
    found: dict[Any, int] = {}
    planes, fills = batch.planes, np.zeros(len(batch))
    for number in planes.padded.nonzero()[0].tolist():
        value = planes.pad.item(number)
        shade: Any = "high" if value > planes.high.item(number) else "low"
        fills[number] = output.finish(Padding(value, value, "everywhere", shade), dtype).fill
        found[value] = found.get(value, 0) + planes.padded.item(number)
    return found, fills


def _curves(call: Call, batch: Batch) -> tuple[Any, NDArray[np.float64]]:
    """The images' levels, as `count_planes` gives them, and the `y` of each."""
    step = call.plan.steps[0]
    formula = partial(step.method.formula, **step.parameters)
    if step.method.broadcasts:
        y = formula(batch.region()).at_levels(batch.histograms)
        return batch.counted, np.ascontiguousarray(y)
    mappings = [formula(batch.region(n)) for n in range(1 if call.plan.is_fixed else len(batch))]

    # A formula that took no histogram is asked for every value, unless there are fewer pixels.
    lows, highs = batch.planes.low.tolist(), batch.planes.high.tolist()
    ends = list(zip(lows, highs, strict=True)) if len(mappings) > 1 else [(min(lows), max(highs))]
    widest = max(high - low for low, high in ends) + 1
    if batch.counted is None and widest <= batch.pixels[0].size:
        found, y = np.empty((3, len(ends), widest + 1), np.int64), np.empty((len(ends), widest))
        found[0] = np.arange(widest + 1)
        for n, (mapping, (low, high)) in enumerate(zip(mappings, ends, strict=True)):
            y[n, : high - low + 1] = mapping.at(np.arange(low, high + 1.0))
            found[:, n, -1] = low, high, high - low + 1
        return found, y
    y = np.empty(batch.histograms.levels.shape)
    for n, row in enumerate(y):
        own = batch.histograms.of(n)
        row[: own.levels.size] = mappings[n % len(mappings)].at_levels(own)
    return batch.counted, y
