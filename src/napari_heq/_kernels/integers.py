"""Mapping 8- and 16-bit integers, which can index a table, and counting many bytes at once.

The kernels read and write raw bits, so that all types of one size share their compiled code. A
value's index in a table is its distance from the table's first value. Computed in 16 bits, that
distance is the same for signed and for unsigned bits.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .pixel import Values

RawIntegers = NDArray[np.uint8 | np.uint16]

#: From this many bytes on, it pays to take them two at a time, with a table of all 65,536 pairs.
FEWEST_TO_PAIR = 1 << 19


@kernel
def look_up(values: RawIntegers, first: int, table: Values, out: Values) -> None:
    """Replace each of the flat `values` by its entry in `table`, which starts at `first`."""
    quarter = values.size // 4
    for step in range(quarter):
        # Four entries are read before any is written, or each read would wait for the last write.
        i = 4 * step
        a = table[np.uint16(values[np.uint64(i)] - first)]
        b = table[np.uint16(values[np.uint64(i + 1)] - first)]
        c = table[np.uint16(values[np.uint64(i + 2)] - first)]
        d = table[np.uint16(values[np.uint64(i + 3)] - first)]
        out[np.uint64(i)] = a
        out[np.uint64(i + 1)] = b
        out[np.uint64(i + 2)] = c
        out[np.uint64(i + 3)] = d
    for rest in range(4 * quarter, values.size):
        out[rest] = table[np.uint16(values[rest] - first)]


def count_bytes_in_pairs(values: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Return how often each of the 256 bytes occurs in the flat `values`."""
    paired = values.size // 4 * 4
    counts = np.bincount(values[paired:], minlength=256)
    _count_pairs(values[:paired].view(np.uint16), np.zeros(256 * 256, np.uint32), counts)
    return counts


def look_up_bytes_in_pairs(
    values: NDArray[np.uint8], table: NDArray[np.uint8], out: NDArray[np.uint8]
) -> None:
    """Do `out[:] = table[values]` for flat arrays, with a table of all 256 bytes."""
    paired = values.size // 2 * 2
    table_of_pairs = _table_of_pairs(table.tobytes())
    look_up(values[:paired].view(np.uint16), 0, table_of_pairs, out[:paired].view(np.uint16))
    out[-1] = table[values[-1]]


@lru_cache(maxsize=4)
def _table_of_pairs(table: bytes) -> NDArray[np.uint16]:
    """Return the two entries for every pair of bytes. All the blocks of an image share them."""
    entries = np.frombuffer(table, np.uint8).astype(np.uint16)
    return np.ravel(entries[:, None] << np.uint16(8) | entries)


@kernel
def _count_pairs(
    pairs: NDArray[np.uint16], tally: NDArray[np.uint32], counts: NDArray[np.int64]
) -> None:
    """Count the pairs in `tally`, and then add both bytes of each pair to `counts`."""
    # Distant pixels are taken in turn, because near ones would wait for the same count.
    half = np.uint64(pairs.size // 2)
    for i in range(half):
        tally[pairs[i]] += 1
        tally[pairs[i + half]] += 1
    for first in range(256):
        total = 0
        for second in range(256):
            count = tally[np.uint64(256 * first + second)]
            total += count
            counts[second] += count
        counts[first] += total
