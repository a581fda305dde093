"""The subject of a plane: what is left without the air, glass or empty field around it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._kernels.pixel import Ramp

_MOST_CELLS, _FEWEST_CELLS = 256, 16  # along a side
_NEAR = 0.05  # of the plane's range
_Cells = NDArray[np.bool_]


class Subject(NamedTuple):
    """A plane's subject, on a grid of square cells."""

    step: int  # the pixels along a cell's side
    ends: tuple[float, float]  # of the plane's smoothed values, but for the outermost
    cut: float | None = None  # the value between surround and subject, if there is a surround
    dark_surround: bool = True
    bits: NDArray[np.uint8] | None = None  # the cells, packed along the rows. `None` is all.

    def where(self, rows: slice, columns: int) -> NDArray[np.bool_]:
        """Which pixels of these rows it covers."""
        if self.bits is None:
            return np.ones((rows.stop - rows.start, columns), bool)
        first, step = rows.start // self.step, self.step
        cells = np.unpackbits(self.bits[first : -(-rows.stop // step)], axis=1).view(bool)
        return cells.repeat(step, 1)[np.arange(rows.start, rows.stop) // step - first, :columns]


def cell_size(shape: tuple[int, ...]) -> int:
    """The pixels along the side of a cell, for planes of this shape."""
    return math.ceil(max(shape) / _MOST_CELLS)


def find_in_cells(
    sums: NDArray[np.float64],
    counts: NDArray[np.float64],
    step: int,
    ramp: Ramp,
    padding: float,
    *,
    plain: bool,
) -> Subject:
    """The subject, from each cell's sum of offsets along `ramp`. `padding` is NaN for none.

    `plain` leaves out every refinement. It is the rule by which methods are judged, and must
    stay as it is when theirs improves.
    """
    known = counts > 0
    if not known.any():
        return Subject(step, (math.inf, -math.inf))
    means = sums / np.maximum(counts, 1)
    smooth = ndimage.gaussian_filter(means, 1)
    if not known.all():
        smooth /= np.maximum(ndimage.gaussian_filter(known.astype(float), 1), 1e-9)
    low, high = np.percentile(smooth[known], (0.5, 99.5))

    def value(share: float) -> float:
        return float((low + share * (high - low) + ramp.start) / ramp.scale)

    everything = Subject(step, (value(0), value(1)))
    if min(known.shape) < _FEWEST_CELLS or high - low <= 1e-12 * max(-low, high):
        return everything
    v = np.clip((smooth - low) / (high - low), 0, 1)
    rim, threshold = known & ~_shrunk(known, 3), _otsu(v[known])
    level = _surround(v[rim], threshold, plain=plain)
    if level is None:
        return everything

    cut, dark = (level + threshold) / 2, level < 0.5
    cells = _grown(_shrunk(known & ((v > cut) if dark else (v < cut)), 2), 2)
    if plain:
        cells = ndimage.binary_fill_holes(cells) & known
    elif cells.any():
        # What has all but the padding's value has been blanked out, as the vessels are in a
        # perfusion map. Then the rest is no surround.
        farthest = (np.percentile(means[cells], 75 if dark else 25) - low) / (high - low)
        if abs(value(farthest) - padding) < 0.1 * abs(value(level) - padding):
            return everything
        cells = known & ~_connected(known & ~cells, rim & (abs(v - level) <= _NEAR))
    if cells.sum() < 0.02 * known.sum():
        return everything
    return Subject(step, everything.ends, value(cut), dark, np.packbits(cells, axis=1))


def without_empty_planes(subjects: list[Subject]) -> list[Subject]:
    """The subjects of pooled planes. A plane that holds only the others' surround has none."""
    dark = [each for each in subjects if each.cut is not None and each.dark_surround]
    bright = [each for each in subjects if each.cut is not None and not each.dark_surround]
    if not (most := max(dark, bright, key=len)):
        return subjects
    # By the plane that reaches farthest. A plane of air alone can have a cut within its noise.
    cut = max(most, key=lambda each: each.ends[1] - each.ends[0]).cut or 0.0
    nothing = np.zeros((_MOST_CELLS, _MOST_CELLS // 8), np.uint8)
    return [
        each._replace(bits=nothing)
        if (each.ends[1] < cut if most is dark else each.ends[0] > cut)
        else each
        for each in subjects
    ]


def _surround(rim: NDArray[np.float64], threshold: float, *, plain: bool) -> float | None:
    """The level of the surround, from 0 to 1, if the cells along the plane's rim show one."""
    middle = float(np.median(rim))
    levels = [middle] * bool(np.mean(abs(rim - middle) <= _NEAR) >= 0.5 and not 0.2 < middle < 0.8)
    if plain:
        return levels[0] if levels else None
    # A body may touch the rim. Then the rim is air or tissue, with little between the two, while
    # the sky or the shadows of a photograph fade into the rest.
    for end in (rim[rim <= 0.2], rim[rim >= 0.8]):
        away = abs(rim - (level := float(np.median(end)) if end.size else math.inf))
        near = np.mean(away <= _NEAR)
        if near >= 0.25 and np.mean((away > _NEAR) & (away < abs(threshold - level))) <= near / 4:
            levels.append(level)
    # Tissue along the rim is even too. But it is less so than air, and has bone beyond it.
    spreads = {level: _spread(rim, level) for level in levels}
    outermost = [level for level in levels if min(level, 1 - level) <= _NEAR + 4 * spreads[level]]
    return min(outermost, key=spreads.__getitem__, default=None)


def _spread(rim: NDArray[np.float64], level: float) -> float:
    away = abs(rim - level)
    return float(np.median(away[away <= _NEAR]))


def _otsu(values: NDArray[np.float64]) -> float:
    """The threshold of N. Otsu (1979) for values that reach from 0 to 1."""
    counts = np.bincount(np.minimum(values * 256, 255).astype(np.intp), minlength=256)
    centres = (np.arange(256) + 0.5) / 256
    below, sums = counts.cumsum()[:-1], (counts * centres).cumsum()
    above = values.size - below
    apart = sums[:-1] / below - (sums[-1] - sums[:-1]) / above
    return float(centres[np.argmax(below * above * apart**2)])


def _shrunk(cells: _Cells, steps: int) -> _Cells:
    """`ndimage.binary_erosion`, at a tenth of its time."""
    for _ in range(steps):
        inner = cells[1:-1, 1:-1] & cells[:-2, 1:-1] & cells[2:, 1:-1]
        inner &= cells[1:-1, :-2] & cells[1:-1, 2:]
        cells = np.zeros_like(cells)
        cells[1:-1, 1:-1] = inner
    return cells


def _grown(cells: _Cells, steps: int) -> _Cells:
    inner = (slice(steps, -steps),) * 2
    return ~_shrunk(np.pad(~cells, steps, constant_values=True), steps)[inner]


def _connected(cells: _Cells, seeds: _Cells) -> Any:
    """Those of `cells` that are connected to one of `seeds`.

    The surround is found this way, so lungs stay in the subject even if the field cuts them open.
    """
    labels, count = ndimage.label(cells)
    reached = np.zeros(count + 1, bool)
    reached[labels[seeds & cells]] = True
    return reached[labels]
