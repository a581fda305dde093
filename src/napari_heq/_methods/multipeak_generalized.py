"""Generalized multi-peak equalization: local detail tells equal values apart."""

from functools import partial
from typing import Annotated, Any, Literal, Unpack

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.histogram import MOST_LEVELS
from .._data.region import Region
from .._kernels.jit import kernel
from .._kernels.levels import fill_gaps
from .._kernels.neighbours import window_sums
from .._kernels.pixel import Ramp, position
from .._mappings.mapping import Local
from .._spec.options import Shared
from .._spec.parameters import Limits
from .common import Share, WindowSize
from .declare import method
from .multipeak import Smoothing, equalize_between, find_valleys

_Floats = NDArray[np.float64]
_MANY_VALUES = 1 << 22  # two of them then lie within a 64th of a level


@method(
    "Generalized multi-peak",
    rank=130,
    reach=lambda own: own["size"] // 2,
    presets={
        "paper, 30 and 0.1": {"alpha": 30.0, "beta": 0.1},
        "paper, 50 and 0.01": {"alpha": 50.0, "beta": 0.01},
    },
    only_if={"size": lambda own: own["feature"] == "mean"},
)
def multipeak_generalized(
    region: Region,
    *,
    alpha: Annotated[float, Limits(0, 255, slider=(0, 60))] = 5.0,
    beta: Annotated[float, Limits(0, 5, slider=(0.01, 5))] = 0.5,
    feature: Literal["laplacian", "sobel", "mean"] = "laplacian",
    size: WindowSize = 3,
    keep_order: bool = False,
    smoothing: Smoothing = 0.01,
    valley_depth: Share = 0.25,
    **shared: Unpack[Shared],
) -> Local | None:
    """Shift each value a little by its local detail, and then equalize peak by peak.

    Parameters
    ----------
    alpha : float
        The span of the shifts, in 255ths of the range. Raise it for sharper detail. On CT,
        above 10 it mostly adds grain.
    beta : float
        The exponent of the detail. Lower it to shift faint detail as far as strong edges.
    feature : {"laplacian", "sobel", "mean"}
        The detail: the difference from the neighbours, the gradient, or the local mean.
    size : int
        The side of the window of the local mean.
    keep_order : bool
        Keep the shifts so small that no darker pixel ends up above a brighter one.
    smoothing : float
        How much the histogram is blurred before valleys are sought, as a share of its range.
    valley_depth : float
        How far a valley must fall below the lower of its two peaks, as a share of that peak.

    References
    ----------
    H. D. Cheng and X. J. Shi, "A simple and effective histogram equalization approach to
    image enhancement", 2004.
    """
    histogram, (a, b) = region.histogram, region.nominal
    levels = histogram.ramp  # everything below is in its offsets
    # A vast window would overflow. Long before that, the shifts alone decide the order.
    amplitude = alpha * min(b * levels.scale - a * levels.scale, 1e300) / 255
    if keep_order:
        amplitude = min(amplitude, _smallest_gap(region))
    detail = partial(_detail, levels, feature, size)
    weakest, strongest = region.span(partial(_in_region, detail))
    p = partial(_shifted, levels, detail, (feature == "mean", weakest, strongest, amplitude, beta))
    low, high = region.span(partial(_in_region, p))
    if not low < high:
        return None

    g = Ramp.over(low, high, MOST_LEVELS - 1)
    everything = region.count(partial(_in_region, p), g)
    above_lowest = everything - region.count(partial(_in_lowest_level, p, levels), g)
    q = np.flatnonzero(everything)
    counts = above_lowest[q].astype(np.int64)
    cuts = find_valleys(q, counts, max(smoothing, 1 / histogram.levels.size), valley_depth)
    at = [(low + (high - low) * cut / g.top + levels.start) / levels.scale for cut in cuts]
    if histogram.exact:  # integers look their place up, and other data interpolates
        table = equalize_between(np.arange(MOST_LEVELS), above_lowest.astype(np.int64), cuts)
    else:
        table = fill_gaps(q, equalize_between(q, counts, cuts))
    return Local(partial(_block, p, g, table, not histogram.exact), cuts=at)


def _smallest_gap(region: Region) -> float:
    """Between two values of the region, or 0 if there are so many that it is next to nothing."""
    histogram = region.histogram
    if histogram.exact:
        return float(np.diff(histogram.levels).min() * histogram.ramp.scale)
    seen = [np.empty(0)]

    def merge(values: NDArray[Any]) -> None:
        if seen[0].size <= _MANY_VALUES:
            seen[0] = np.union1d(seen[0], histogram.ramp.offsets(values))

    region.fold(lambda block: np.unique(block.counted()), merge)
    return float(np.diff(seen[0]).min()) if seen[0].size <= _MANY_VALUES else 0.0


def _in_region(derived: Any, block: Block) -> _Floats:
    return np.where(block.remember(Block.members), block.remember(derived), np.nan)


def _in_lowest_level(derived: Any, levels: Ramp, block: Block) -> _Floats:
    lowest = block.remember(Block.members) & (levels.positions(block.values) < 1)
    return block.remember(derived)[lowest][None]


def _detail(levels: Ramp, feature: str, size: int, block: Block) -> _Floats:
    x = levels.offsets(block.values)
    if feature == "mean":
        _to_mean(x, block.framed(levels, size // 2), size)
    else:
        _to_edges(x, block.framed(levels, 1), feature == "sobel")
    return x


def _shifted(levels: Ramp, detail: Any, settings: tuple[Any, ...], block: Block) -> _Floats:
    x = levels.offsets(block.values)
    _shift(x.reshape(-1), block.remember(detail).reshape(-1), *settings)
    return x


def _block(p: Any, g: Ramp, table: _Floats, interpolate: bool, block: Block) -> _Floats:
    return _look_up(block.remember(p).reshape(-1), g, table, interpolate)


@kernel
def _to_edges(x: _Floats, frame: _Floats, sobel: bool) -> None:
    """Replace `x` by its Laplacian or Sobel gradient. A missing neighbour counts as `x`."""
    for r in range(x.shape[0]):
        row, up, level, down = x[r], frame[r], frame[r + 1], frame[r + 2]
        for c in range(row.size):
            own = row[c]
            nw, n, ne = _less(own, up[c]), _less(own, up[c + 1]), _less(own, up[c + 2])
            w, e = _less(own, level[c]), _less(own, level[c + 2])
            sw, s, se = _less(own, down[c]), _less(own, down[c + 1]), _less(own, down[c + 2])
            if sobel:
                across = (nw + 2 * w + sw) - (ne + 2 * e + se)
                along = (nw + 2 * n + ne) - (sw + 2 * s + se)
                row[c] = np.sqrt(across * across + along * along)
            else:
                row[c] = nw + n + ne + w + e + sw + s + se


@kernel
def _less(own: float, neighbour: float) -> float:
    return own - neighbour if neighbour == neighbour else 0.0


@kernel
def _to_mean(x: _Floats, frame: _Floats, size: int) -> None:
    """Replace `x` by the mean of the region's pixels in its window, if there are any."""
    sums = np.empty((3, x.shape[1]))
    count, total = sums[0], sums[1]
    for r in range(x.shape[0]):
        window_sums(frame, r, size, sums)
        row = x[r]
        for c in range(row.size):
            row[c] = total[c] / count[c] if count[c] else row[c]


@kernel
def _shift(
    x: _Floats,
    detail: _Floats,
    is_mean: bool,
    weakest: float,
    strongest: float,
    amplitude: float,
    beta: float,
) -> None:
    """Add `amplitude` times the detail, brought into -1/2..1/2."""
    if is_mean and weakest == strongest:
        return
    for i in range(x.size):
        value = detail[i]
        if is_mean:
            share = (value - weakest) / (strongest - weakest)
        else:
            share = abs(value / (strongest if value > 0 else weakest))
        # Only pixels outside the region can lie beyond its detail.
        share = share if share > 0 else 0.0
        share = share if share < 1 else 1.0
        v = np.sqrt(share) if beta == 0.5 else share**beta
        x[i] += amplitude * (v - 0.5 if is_mean else v / 2 * ((value > 0) - (value < 0)))


@kernel
def _look_up(p: _Floats, g: Ramp, table: _Floats, interpolate: bool) -> _Floats:
    y = np.empty(p.size)
    for i in range(p.size):
        y[i] = position(g, p[i])
    for i in range(p.size):
        q = np.uint64(y[i])
        y[i] = table[q] + ((y[i] - q) * (table[q + np.uint64(1)] - table[q]) if interpolate else 0)
    return y
