"""Kernels that find a subject among the cells of a plane.

A grid is flat, and has a frame of one cell that is not known. So every known cell has four
neighbours, at distances of 1 and of the grid's `width`. The kernels are given their arrays,
since making one inside adds much to the time that they take to compile.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .jit import kernel

_Floats = NDArray[np.float64]
_Cells = NDArray[np.bool_]
_BELL = np.exp(-0.5 * np.arange(-4, 5) ** 2)
# A Gaussian of sigma 1, from its middle outward.
_W0, _W1, _W2, _W3, _W4 = (_BELL / _BELL.sum())[4:].tolist()


def smoothed(sums: _Floats, counts: _Floats) -> tuple[_Cells, _Floats, _Floats]:
    """Three grids: the cells that have a count, their means, and those under a Gaussian.

    Other cells have no weight, and their values no meaning. The edges are mirrored, and the
    sums are in the order of `ndimage.gaussian_filter`.
    """
    rows, columns = sums.shape
    known, (means, smooth) = (
        np.zeros((rows + 2, columns + 2), bool),
        np.empty((2, rows + 2, columns + 2)),
    )
    all_known = bool(np.greater(counts, 0, out=known[1:-1, 1:-1]).all())
    lines = np.empty((11, 2 * (columns + 8)))
    _smooth(sums, counts, _mirrored(rows), _mirrored(columns), all_known, lines, means, smooth)
    return known.reshape(-1), means.reshape(-1), smooth.reshape(-1)


@lru_cache(maxsize=8)
def _mirrored(size: int) -> NDArray[np.uint64]:
    """The indices below `size`, with 4 more on each side."""
    return np.pad(np.arange(size, dtype=np.uint64), 4, "symmetric")


@kernel
def _smooth(
    sums: _Floats,
    counts: _Floats,
    rows: NDArray[np.uint64],
    columns: NDArray[np.uint64],
    all_known: bool,
    lines: _Floats,
    means: _Floats,
    smooth: _Floats,
) -> None:
    # A line holds a row's means and then their weights, both with margins. Lines 0 to 8 are the
    # latest rows in turn, line 9 is their blur downward, and line 10 the blur of that.
    half, x = columns.size, lines[9]
    for r in range(rows.size):
        row, i = rows[r], r % 9
        own = row + np.uint64(1)
        for c in range(half - 8):
            count = counts[row, c]
            lines[i, c + 4] = means[own, c + 1] = sums[row, c] / (count if count > 1 else 1.0)
            lines[i, np.uint64(half + c + 4)] = 1.0 if count > 0 else 0.0
        for k in range(16):
            side, margin = k // 8 * half, k % 4 + k // 4 % 2 * (half - 4)
            lines[i, side + margin] = lines[i, side + 4 + np.int64(columns[margin])]
        if r < 8:
            continue
        a, b, d, e = (r + 1) % 9, (r + 2) % 9, (r + 3) % 9, (r + 4) % 9
        f, g, h, j = (r + 5) % 9, (r + 6) % 9, (r + 7) % 9, (r + 8) % 9
        for c in range(2 * half):
            x[c] = (
                lines[f, c] * _W0
                + (lines[a, c] + lines[i, c]) * _W4
                + (lines[b, c] + lines[j, c]) * _W3
                + (lines[d, c] + lines[h, c]) * _W2
                + (lines[e, c] + lines[g, c]) * _W1
            )
        for c in range(2 * half - 8):
            lines[10, c] = (
                x[c + 4] * _W0
                + (x[c] + x[c + 8]) * _W4
                + (x[c + 1] + x[c + 7]) * _W3
                + (x[c + 2] + x[c + 6]) * _W2
                + (x[c + 3] + x[c + 5]) * _W1
            )
        for c in range(half - 8):
            weight = 1.0 if all_known else lines[10, np.uint64(half + c)]
            smooth[r - 7, c + 1] = lines[10, c] / (weight if weight > 1e-9 else 1e-9)


def stretch_and_count(grid: _Floats, known: _Cells, low: float, high: float) -> NDArray[np.int64]:
    """Map `grid` from `low`..`high` to 0..1, in place, and count the known cells in 256 bins."""
    tallies = np.zeros((257, 4), np.int64)  # the last row takes the cells that are not known
    _stretch(grid, known, low, high, np.empty(grid.size, np.uint16), tallies.reshape(-1))
    return tallies[:-1, 0] + tallies[:-1, 1] + tallies[:-1, 2] + tallies[:-1, 3]


@kernel
def _stretch(
    grid: _Floats,
    known: _Cells,
    low: float,
    high: float,
    bins: NDArray[np.uint16],
    tallies: NDArray[np.int64],
) -> None:
    for i in range(grid.size):
        value = grid[i]
        v = ((value if known[i] else low) - low) / (high - low)
        v = v if v > 0 else 0.0
        grid[i] = v if v < 1 else 1.0
        # Four tallies in turn, or in a flat area each increment would wait for the last.
        bins[i] = 4 * np.int32(256.0 if not known[i] else v * 256 if v < 1 else 255.0) + i % 4
    for i in range(grid.size):
        tallies[bins[i]] += 1


def shrunk(cells: _Cells, width: int, steps: int, *, regrown: bool = False) -> _Cells:
    """`ndimage.binary_erosion` of a grid, or if `regrown` its `binary_opening`."""
    grids = np.zeros((2, cells.size), bool)
    grids[0] = cells
    rounds = 2 * steps if regrown else steps
    _shrink_and_grow(grids.view(np.uint8), width, steps, rounds)
    return grids[rounds % 2]


@kernel
def _shrink_and_grow(grids: NDArray[np.uint8], width: int, shrinking: int, rounds: int) -> None:
    """Each round reads one of the two grids, and writes the other."""
    for k in range(rounds):
        up, level, down = grids[k % 2], grids[k % 2, width - 1 :], grids[k % 2, 2 * width :]
        result, fewest = grids[1 - k % 2, width:], np.uint8(5 if k < shrinking else 1)
        for i in range(down.size):
            result[i] = np.uint8(up[i] + level[i] + level[i + 1] + level[i + 2] + down[i]) >= fewest


def clear_connected(cells: _Cells, width: int, seeds: NDArray[np.intp]) -> None:
    """Clear those of `cells` that are connected to a seed. Seeds are places in the grid."""
    # A cell is put on the stack at most twice: from above, and from below.
    _flood(cells, np.uint64(width), seeds.astype(np.uint64), np.empty(2 * cells.size, np.uint64))


@kernel
def _flood(
    cells: _Cells, width: np.uint64, seeds: NDArray[np.uint64], stack: NDArray[np.uint64]
) -> None:
    """Runs along a row are cleared whole. The stack holds a cell of each run that is next."""
    one = np.uint64(1)
    for seed in seeds:
        stack[0], waiting = seed, 1
        while waiting:
            waiting -= 1
            i = stack[waiting]
            while cells[i] and cells[i - one]:
                i -= one
            above = below = False
            while cells[i]:
                cells[i] = False
                if cells[i - width] > above:
                    stack[waiting] = i - width
                    waiting += 1
                if cells[i + width] > below:
                    stack[waiting] = i + width
                    waiting += 1
                above, below = cells[i - width], cells[i + width]
                i += one
