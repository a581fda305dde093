"""Kernels that find a subject among the cells of a plane.

A grid is flat, and has a frame of one cell that is not known. So every known cell has four
neighbours, at distances of 1 and of the grid's `width`. The kernels are given their arrays,
since making one inside adds much to the time that they take to compile.
"""

import math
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
    framed = (sums.shape[0] + 2, sums.shape[1] + 2)
    known, means = np.zeros(framed, bool), np.empty(framed)
    _divide(sums, counts, known, means)
    smooth = _blurred(means, _weights(framed, np.packbits(known).tobytes()))
    return known.reshape(-1), means.reshape(-1), smooth.reshape(-1)


@lru_cache(maxsize=2)  # the planes of a stack mostly have their padding in the same place
def _weights(framed: tuple[int, int], bits: bytes) -> _Floats:
    """The share of the Gaussian around each cell that falls on known cells, given as `bits`."""
    known = np.unpackbits(np.frombuffer(bits, np.uint8), count=math.prod(framed)).reshape(framed)
    ones = np.ones(framed)
    return ones if known[1:-1, 1:-1].all() else _blurred(known.astype(np.float64), ones)


def _blurred(grid: _Floats, weights: _Floats) -> _Floats:
    result, (rows, columns) = np.empty(grid.shape), map(_mirrored, grid.shape)
    _blur(grid, weights, rows, columns, np.empty(columns.size), result)
    return result


@lru_cache(maxsize=8)
def _mirrored(size: int) -> NDArray[np.uint64]:
    """The indices within the frame, with 4 more on each side."""
    return np.pad(np.arange(1, size - 1, dtype=np.uint64), 4, "symmetric")


@kernel
def _divide(sums: _Floats, counts: _Floats, known: _Cells, means: _Floats) -> None:
    for r in range(sums.shape[0]):
        for c in range(sums.shape[1]):
            count = counts[r, c]
            known[r + 1, c + 1] = count > 0
            means[r + 1, c + 1] = sums[r, c] / (count if count > 1 else 1.0)


@kernel
def _blur(
    grid: _Floats,
    weights: _Floats,
    rows: NDArray[np.uint64],
    columns: NDArray[np.uint64],
    x: _Floats,
    result: _Floats,
) -> None:
    """Row by row: blur downward into `x`, mirror its margins, blur along it, and divide."""
    size = columns.size - 8
    for r in range(rows.size - 8):
        up_4, up_3, up_2, up_1, own = rows[r], rows[r + 1], rows[r + 2], rows[r + 3], rows[r + 4]
        down_1, down_2, down_3, down_4 = rows[r + 5], rows[r + 6], rows[r + 7], rows[r + 8]
        for c in range(size):
            x[c + 4] = (
                grid[own, c + 1] * _W0
                + (grid[up_4, c + 1] + grid[down_4, c + 1]) * _W4
                + (grid[up_3, c + 1] + grid[down_3, c + 1]) * _W3
                + (grid[up_2, c + 1] + grid[down_2, c + 1]) * _W2
                + (grid[up_1, c + 1] + grid[down_1, c + 1]) * _W1
            )
        for c in range(4):
            x[c], x[size + 4 + c] = (
                x[np.int64(columns[c]) + 3],
                x[np.int64(columns[size + 4 + c]) + 3],
            )
        for c in range(size):
            weight = weights[r + 1, c + 1]
            result[r + 1, c + 1] = (
                x[c + 4] * _W0
                + (x[c] + x[c + 8]) * _W4
                + (x[c + 1] + x[c + 7]) * _W3
                + (x[c + 2] + x[c + 6]) * _W2
                + (x[c + 3] + x[c + 5]) * _W1
            ) / (weight if weight > 1e-9 else 1e-9)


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
