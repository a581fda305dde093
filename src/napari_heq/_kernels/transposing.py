"""Copying between arrays whose fastest axes differ, without leaving the cache."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel

_SIDE = 512


@kernel
def copy_across(
    source: NDArray[Any],
    target: NDArray[Any],
    shape: tuple[int, int, int],
    reading: tuple[int, int],
    writing: tuple[int, int],
) -> None:
    """Copy layers of rows and columns, which lie in `source` row by row, to `target` by columns.

    Both are flat. `reading` has the steps to the next layer and row, and `writing` those to the
    next layer and column.

    Each piece passes through a small buffer. Its rows in a large array are often a power of two
    apart, and would push each other out of the cache.
    """
    layers, rows, columns = shape
    piece = np.empty(_SIDE * (rows if rows < columns else columns), source.dtype)
    for layer in range(layers):
        for top in range(0, rows, _SIDE):
            for left in range(0, columns, _SIDE):
                height = rows - top if rows - top < _SIDE else _SIDE
                width = columns - left if columns - left < _SIDE else _SIDE
                for r in range(height):
                    start = np.uint64(layer * reading[0] + (top + r) * reading[1] + left)
                    for c in range(width):
                        piece[np.uint64(r * width + c)] = source[start + np.uint64(c)]
                for c in range(width):
                    start = np.uint64(layer * writing[0] + (left + c) * writing[1] + top)
                    for r in range(height):
                        target[start + np.uint64(r)] = piece[np.uint64(r * width + c)]
