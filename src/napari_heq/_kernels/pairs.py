"""Counting and mapping large 8-bit images two pixels at a time, viewed as one uint16."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel


def worth_pairing(values: NDArray[Any]) -> bool:
    """Whether `values` are bytes, and enough of them to pay for a table of all pairs."""
    return values.dtype == np.uint8 and values.size >= 1 << 18


@kernel
def count_pairs(values: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Count each of the 256 values."""
    flat = values.reshape(-1)
    pairs = flat[: flat.size // 2 * 2].view(np.uint16)
    tally = np.zeros(1 << 16, np.uint32)
    half = pairs.size // 2
    later = pairs[half:]
    for i in range(half):  # far pixels in turn, because near ones wait for the same count
        tally[pairs[i]] += 1
        tally[later[i]] += 1
    counts, seconds = np.zeros(256, np.int64), np.zeros(256, np.uint32)
    for first in range(256):
        row = tally[256 * first : 256 * first + 256]
        counts[first] = row.sum()
        for second in range(256):
            seconds[second] += row[second]
    for value in range(256):
        counts[value] += seconds[value]
    for i in range(4 * half, flat.size):
        counts[flat[i]] += 1
    return counts


@kernel
def look_up_pairs(
    values: NDArray[np.uint8], table: NDArray[np.uint8], out: NDArray[np.uint8]
) -> None:
    """Replace each value by its entry in `table`."""
    flat, result = values.reshape(-1), out.reshape(-1)
    both = np.empty(1 << 16, np.uint16)
    for first in range(256):
        row, high = both[256 * first : 256 * first + 256], table[first] << 8
        for second in range(256):
            row[second] = high | table[second]
    even = flat.size // 2 * 2
    pairs, mapped = flat[:even].view(np.uint16), result[:even].view(np.uint16)
    for i in range(pairs.size):
        mapped[i] = both[pairs[i]]
    result[-1] = table[flat[-1]]
