"""Generalized multi-peak equalization: local detail tells equal values apart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, Unpack

import numpy as np
from numpy.typing import NDArray

from .._engine import MOST_LEVELS, Block, Mapping, Region
from .._kernels.jit import helper, kernel
from .._kernels.levels import fill_gaps
from .._kernels.neighbours import read_line, window_sums
from .._kernels.pixel import Finish, Gate, Ramp, finished, position
from .._spec.options import Shared
from .._spec.parameters import Limits
from .common import Share, WindowSize
from .declare import method
from .multipeak import Smoothing, equalize_between, find_valleys

_Floats = NDArray[np.float64]
#: A number for each pixel of a block, and the lowest and highest of those in the region.
_Spanned = tuple[_Floats, float, float]
_MANY_VALUES = 1 << 22  # two of them then lie within a 64th of a level


@method(
    "Generalized multi-peak",
    rank=130,
    labels={"alpha": "Sharpening", "beta": "Detail exponent", "size": "Window size"},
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
) -> Mapping | None:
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
    weakest, strongest = _span(region, detail)
    p = partial(_shifted, levels, detail, (feature == "mean", weakest, strongest, amplitude, beta))
    low, high = _span(region, p)
    if not low < high:
        return None

    g = Ramp.over(low, high, MOST_LEVELS - 1)
    lowest, above_lowest = region.tally((2, MOST_LEVELS), partial(_counts, levels, p, g))
    q = np.flatnonzero((lowest | above_lowest) != 0)
    counts = above_lowest[q].astype(np.int64)
    cuts = find_valleys(q, counts, max(smoothing, 1 / histogram.levels.size), valley_depth)
    at = [(low + (high - low) * cut / g.top + levels.start) / levels.scale for cut in cuts]
    if histogram.exact:  # integers look their place up, and other data interpolates
        table = equalize_between(np.arange(MOST_LEVELS), above_lowest.astype(np.int64), cuts)
    else:
        table = fill_gaps(q, equalize_between(q, counts, cuts))
    return _Equalized(p, g, table, not histogram.exact, cuts=at)


def _smallest_gap(region: Region) -> float:
    """Between two values of the region, or 0 if there are so many that it is next to nothing."""
    histogram = region.histogram
    if histogram.exact:
        return float(np.diff(histogram.levels).min() * histogram.ramp.scale)
    ramp = histogram.ramp

    def joined(some: _Floats, more: _Floats) -> _Floats:
        return some if some.size > _MANY_VALUES else np.union1d(some, more)

    seen = region.reduce(lambda block: np.unique(ramp.offsets(block.counted())), joined)
    return float(np.diff(seen).min()) if seen.size <= _MANY_VALUES else 0.0


def _span(region: Region, spanned: Callable[[Block], _Spanned]) -> tuple[float, float]:
    lows, highs = zip(*region.each(lambda block: block.remember(spanned)[1:]), strict=True)
    return min(lows), max(highs)


def _detail(levels: Ramp, feature: str, size: int, block: Block) -> _Spanned:
    wide, detail = block.widened(), np.empty(block.values.shape)
    source = (wide.values, wide.inside, block.gate, levels, block.own.start)
    if feature == "mean":
        return detail, *_means(*source, size, detail)
    return detail, *_edges(*source, feature == "sobel", detail)


def _shifted(
    levels: Ramp, detail: Callable[[Block], _Spanned], settings: tuple[Any, ...], block: Block
) -> _Spanned:
    p = (block.memo.pop(detail, None) or detail(block))[0]  # taken, since it is overwritten
    return p, *_shift(block.values, block.inside, block.gate, levels, p, *settings)


def _counts(
    levels: Ramp, p: Callable[[Block], _Spanned], g: Ramp, block: Block
) -> tuple[Any, NDArray[np.uint32]]:
    counts = _count(block.values, block.inside, block.gate, levels, block.remember(p)[0], g)
    return ..., counts.reshape(2, -1)


@dataclass(eq=False)
class _Equalized(Mapping):
    """`table` at the position of each pixel's `p` along `g`."""

    p: Callable[[Block], _Spanned]
    g: Ramp
    table: _Floats
    interpolate: bool

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        p = block.remember(self.p)[0]
        _look_up(block.values, p, self.g, self.table, self.interpolate, block.gate, finish, out)


@kernel
def _edges(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    levels: Ramp,
    start: int,
    sobel: bool,
    out: _Floats,
) -> tuple[float, float]:
    """The Laplacian or Sobel gradient of the rows from `start`, and its span in the region."""
    rows, columns = out.shape
    ring, ends = np.empty((3, columns + 2)), _no_ends(columns)
    for r in range(start - 1, start + rows + 1):
        read_line(values, inside, gate, levels, r, ring[r % 3])
        if r < start + 1:
            continue
        up, level, down = ring[(r - 2) % 3], ring[(r - 1) % 3], ring[r % 3]
        row, result = values[r - 1], out[r - 1 - start]
        for c in range(columns):
            own = np.float64(row[c]) * levels.scale - levels.start
            nw, n, ne = _less(own, up[c]), _less(own, up[c + 1]), _less(own, up[c + 2])
            w, e = _less(own, level[c]), _less(own, level[c + 2])
            sw, s, se = _less(own, down[c]), _less(own, down[c + 1]), _less(own, down[c + 2])
            if sobel:
                across = (nw + 2 * w + sw) - (ne + 2 * e + se)
                along = (nw + 2 * n + ne) - (sw + 2 * s + se)
                result[c] = np.sqrt(across * across + along * along)
            else:
                result[c] = nw + n + ne + w + e + sw + s + se
        _widen(ends, result, level[1:])
    return _outermost(ends)


@helper
def _less(own: float, neighbour: float) -> float:
    """A neighbour outside the region counts as the pixel itself."""
    return own - neighbour if neighbour == neighbour else 0.0


@kernel
def _means(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    levels: Ramp,
    start: int,
    size: int,
    out: _Floats,
) -> tuple[float, float]:
    """The same for the mean of the region's pixels in each window, or with none the pixel."""
    (rows, columns), reach = out.shape, size // 2
    ring, known = np.empty((size, columns + size - 1)), np.empty((size, columns + size - 1))
    total, count, x, ends = (
        np.empty(columns),
        np.empty(columns),
        np.empty(columns),
        _no_ends(columns),
    )
    for r in range(start - reach, start + rows + reach):
        line, counts = ring[r % size], known[r % size]
        read_line(values, inside, gate, levels, r, line)
        for c in range(line.size):
            counts[c] = line[c] == line[c]
            line[c] = line[c] if counts[c] else 0.0
        if r < start + reach:
            continue
        window_sums(ring, r - size + 1, total)
        window_sums(known, r - size + 1, count)
        row, result = values[r - reach], out[r - reach - start]
        for c in range(columns):
            own = np.float64(row[c]) * levels.scale - levels.start
            result[c] = total[c] / count[c] if count[c] else own
        read_line(values, inside, gate, levels, r - reach, x)
        _widen(ends, result, x)
    return _outermost(ends)


@kernel
def _shift(
    values: NDArray[Any],
    inside: NDArray[np.bool_],
    gate: Gate,
    levels: Ramp,
    detail: _Floats,
    is_mean: bool,
    weakest: float,
    strongest: float,
    amplitude: float,
    beta: float,
) -> tuple[float, float]:
    """Turn `detail` into `p`, and return its span in the region.

    That is the offset, plus `amplitude` times the detail brought into -1/2..1/2.
    """
    rows, columns = values.shape
    v, x, ends = np.empty(columns), np.empty(columns), _no_ends(columns)
    # The detail that has no share, and how far above and below that it has all.
    if is_mean:
        none, above, below = weakest, strongest - weakest, strongest - weakest
        amplitude = amplitude if above else 0.0
    else:
        none, above, below = 0.0, abs(strongest), -abs(weakest)
    for r in range(rows):
        row, own = values[r], detail[r]
        for c in range(columns):
            rise = own[c] - none
            share = rise / (above if rise > 0 else below)
            # Only pixels outside the region can lie beyond its detail.
            share = share if share > 0 else 0.0
            v[c] = share if share < 1 else 1.0
        if beta == 0.5:
            for c in range(columns):
                v[c] = np.sqrt(v[c])
        else:
            for c in range(columns):
                v[c] **= beta
        for c in range(columns):
            value, share = own[c], v[c]
            half = (0.5 if value > 0 else 0.0) - (0.5 if value < 0 else 0.0)
            shift = share - 0.5 if is_mean else share * half
            own[c] = np.float64(row[c]) * levels.scale - levels.start + amplitude * shift
        read_line(values, inside, gate, levels, r, x)
        _widen(ends, own, x)
    return _outermost(ends)


@helper
def _no_ends(columns: int) -> _Floats:
    """The lowest (row 0) and highest number of each column. One for all would not vectorize."""
    ends = np.empty((2, columns))
    for c in range(columns):
        ends[0, c], ends[1, c] = np.inf, -np.inf
    return ends


@helper
def _widen(ends: _Floats, numbers: _Floats, line: _Floats) -> None:
    """Take in those of `numbers` whose pixel in `line` is in the region."""
    lows, highs = ends[0], ends[1]
    for c in range(numbers.size):
        number, low, high, counts = numbers[c], lows[c], highs[c], line[c] == line[c]
        lows[c] = number if counts & (number < low) else low
        highs[c] = number if counts & (number > high) else high


@helper
def _outermost(ends: _Floats) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for c in range(ends.shape[1]):
        low = ends[0, c] if ends[0, c] < low else low
        high = ends[1, c] if ends[1, c] > high else high
    return low, high


@kernel
def _count(
    values: NDArray[Any], inside: NDArray[np.bool_], gate: Gate, levels: Ramp, p: _Floats, g: Ramp
) -> NDArray[np.uint32]:
    """The region's pixels at each position of `p` along `g`: of the lowest level, then the rest."""
    rows, columns = values.shape
    size = int(g.top) + 1
    counts, x, bins = (
        np.zeros(2 * size + 4, np.uint32),
        np.empty(columns),
        np.empty(columns, np.uint32),
    )
    for r in range(rows):
        read_line(values, inside, gate, levels, r, x)
        row = p[r]
        for c in range(columns):
            q = np.int32(position(g, row[c])) + (0 if x[c] * levels.top < levels.width else size)
            bins[c] = q if x[c] == x[c] else 2 * size + c % 4  # in turn, so that none waits
        for c in range(columns):
            counts[bins[c]] += 1
    return counts[: 2 * size]


@kernel
def _look_up(
    values: NDArray[Any],
    p: _Floats,
    g: Ramp,
    table: _Floats,
    interpolate: bool,
    gate: Gate,
    finish: Finish,
    out: NDArray[Any],
) -> None:
    rows, columns = values.shape
    y, q, following = np.empty(columns), np.empty(columns, np.uint32), table[1:]
    for r in range(rows):
        row, shifted, result = values[r], p[r], out[r]
        for c in range(columns):
            y[c] = position(g, shifted[c])
            q[c] = np.int32(y[c])
        for c in range(columns):
            below = table[q[c]]
            y[c] = below + (y[c] - q[c]) * (following[q[c]] - below) if interpolate else below
        for c in range(columns):
            result[c] = finished(row[c], y[c], gate, finish)
