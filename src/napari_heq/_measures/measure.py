"""Figures to judge an enhancement by."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._engine import Call, Findings, Layout, Stack, require_selection, run, selection
from .._methods import METHODS
from .._recipe import Recipe, plan_of
from .._spec.options import Options, Shared
from .._system.arrays import as_array, axis_names, is_lazy
from .._system.memo import Memo
from .._system.threads import Progress, parallel_map
from .figures import COMPARING, SINGLE, image_figures
from .visibility import SEEING, visibility_and_grain

if TYPE_CHECKING:
    import pandas


def measure(
    image: ArrayLike,
    original: ArrayLike | None = None,
    *,
    axes: Sequence[int | str] | None = None,
    mask: ArrayLike | None = None,
    background: float | Literal["auto"] | None = "auto",
    in_range: Sequence[float] | str | None = None,
    out_range: Sequence[float] | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
) -> dict[str, float]:
    """Measure an image, alone or against the original that it was enhanced from.

    Each figure is taken over the region of each image (by default each slice), and then
    averaged by the regions' sizes. Colour is measured on its luma.

    Parameters
    ----------
    image : array_like
        The image to measure.
    original : array_like, optional
        The image before enhancement. Its region then serves for every figure.
    axes, mask, background, in_range, out_range, channel_axis
        The shared options, as they were given to the method.

    Returns
    -------
    dict
        `entropy` in bits, `mean`, `std`, `contrast` (the mean difference between
        neighbours) and `levels`. With `original` also `ambe` (the shift of the mean), `mse`,
        `psnr` and `ctr` (gain over distortion), against the original carried linearly onto
        the output range.
    """
    options = Options.checked(
        axes=axes,
        background=background,
        in_range=in_range,
        out_range=out_range,
        channel_axis=channel_axis,
        color="channels",  # which takes any number of them; `figures` turns RGB into luma
    )
    image, names = as_array(image, "image"), axis_names(original) or axis_names(image)
    layout = Layout.of(image, replace(options, out_range=None), names=names)
    if original is None:
        return figures(image, None, _checked_mask(image, mask, layout), layout, Progress())
    original = as_array(original, "original")
    if tuple(original.shape) != tuple(image.shape):
        raise ValueError(
            f"image has shape {image.shape} and original {original.shape}. Give the original "
            "that the image was enhanced from."
        )
    same_type = np.dtype(original.dtype).name == layout.in_dtype.name
    layout = Layout.of(
        original, replace(options, dtype=None if same_type else layout.in_dtype.name), names=names
    )
    return figures(original, image, _checked_mask(original, mask, layout), layout, Progress())


def compare(
    image: ArrayLike,
    methods: Iterable[str | Callable[..., Any] | Recipe] | None = None,
    **shared: Unpack[Shared],
) -> "pandas.DataFrame":
    """Enhance `image` by several methods, and measure each result.

    Parameters
    ----------
    image : array_like
        The image to enhance.
    methods : iterable of str, function or Recipe, optional
        Names or functions from `METHODS`, or recipes for other settings. The default is
        every method.
    **shared
        Shared options for all the methods. They override a recipe's.

    Returns
    -------
    pandas.DataFrame
        A row for each method under its name, or a recipe under its `repr`. The columns are
        the figures of `measure`, then `visibility` (how well a faint spot would show, from 0
        to 1) and `grain` (the noise in flat areas, in percent of the output range).
    """
    if unknown := set(shared) - set(Shared.__annotations__):
        raise TypeError(
            f"compare takes only the shared options, and {min(unknown)!r} is none. For a "
            "method's own parameters, put a Recipe among methods."
        )
    chosen: Iterable[Any] = METHODS if methods is None else methods
    if isinstance(chosen, str | Recipe) or callable(chosen):
        chosen = [chosen]
    plans = [(each, plan_of(each, shared)) for each in chosen]
    names = [repr(each) if isinstance(each, Recipe) else plan.name for each, plan in plans]
    rows, findings, memo = [], Findings(), Memo()
    for _, plan in plans:
        call = Call(plan, image, shared.get("mask"), memo=memo)
        rows.append(figures(call.array, run(call, Progress()), call.mask, call.layout, Progress()))
        rows[-1] |= visibility_and_grain(call, Progress())
        findings = call.findings
    findings.warn()
    return as_table(names, rows)


def as_table(names: list[str], rows: list[dict[str, float]]) -> "pandas.DataFrame":
    """The table of `compare`."""
    import pandas

    return pandas.DataFrame(
        rows, pandas.Index(names, name="method"), [*SINGLE, *COMPARING, *SEEING]
    )


def figures(
    image: Any, result: Any, mask: Any, layout: Layout, progress: Progress
) -> dict[str, float]:
    """The figures of `image`, or of the `result` that `layout` made of it."""
    if layout.channels in (3, 4):
        layout = layout.with_options(color="luma")
    stack = Stack(layout, image, mask, other=result, reach=1)
    found = parallel_map(
        lambda index: image_figures(stack.at(index), progress, comparing=result is not None),
        list(itertools.product(*map(range, layout.loops))),
    )

    def average(name: str) -> float:
        known = [each for each in found if not math.isnan(each.get(name, math.nan))]
        pixels = sum(each["pixels"] for each in known)
        return math.fsum(e[name] * (e["pixels"] / pixels) for e in known) if known else math.nan

    averages = {name: average(name) for name in SINGLE + (() if result is None else COMPARING)}
    if result is not None:
        mse, peak = averages["mse"], average("peak")
        averages["psnr"] = (
            20 * math.log10(peak or math.nan) - 10 * math.log10(mse) if mse else math.inf
        )
    return averages


def _checked_mask(image: Any, mask: Any, layout: Layout) -> Any:
    if isinstance(mask, str) and mask == "subject":  # which maps every pixel, so all are measured
        mask = None
    mask = selection(image, mask, layout)
    require_selection(mask is None or is_lazy(mask) or mask.any())
    return mask
