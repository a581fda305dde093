"""Counting and mapping 8- and 16-bit integers, which can index a table.

Results are written as raw bits, so that output types of one size share their code.
Large 8-bit images go two pixels at a time, viewed as one uint16.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel

_FEWEST_TO_PAIR = 1 << 19  # pixels, to pay for a table of all pairs
_UNSIGNED = {size: np.dtype(f"u{size}") for size in (1, 2, 4, 8)}


def count_integers(
    values: NDArray[Any], inside: NDArray[np.bool_], images: int, first: int, size: int
) -> NDArray[np.int64]:
    """For each of the `images` in `values`, the counts of the `size` integers from `first`.

    All values must be among those. `inside` marks the pixels that count, or is empty if all do.
    """
    if images == 1 and not inside.size and _worth_pairing(values):
        flat, paired = values.reshape(-1), values.size // 4 * 4
        counts = np.bincount(flat[paired:], minlength=256)
        _count_pairs(flat[:paired].view(np.uint16), np.empty(1 << 16, np.uint32), counts)
        return counts[None, first : first + size]
    counts, tallies = np.empty((images, size), np.int64), np.empty((4, size), np.uint32)
    marks = inside.reshape(images, -1) if inside.size else None
    _count(values.reshape(images, -1), marks, first, tallies, counts)
    return counts


def look_up(values: NDArray[Any], first: int, tables: NDArray[Any], out: NDArray[Any]) -> None:
    """Replace each integer by its entry in its image's row of `tables`, which start at `first`."""
    images = len(tables)
    if images == 1 and _worth_pairing(values) and out.dtype == np.uint8:
        flat, result, table = values.reshape(-1), out.reshape(-1), tables[0]
        paired = flat.size // 2 * 2
        result[-1] = table[flat[-1]]
        values, out = flat[:paired].view(np.uint16), result[:paired].view(np.uint16)
        _pair_up(table, tables := np.empty((256, 256), np.uint16))
    _look_up(values.reshape(images, -1), first, _bits(tables, images), _bits(out, images))


def _worth_pairing(values: NDArray[Any]) -> bool:
    return values.size >= _FEWEST_TO_PAIR and values.dtype == np.uint8


def _bits(array: NDArray[Any], rows: int) -> NDArray[Any]:
    return array.reshape(rows, -1).view(_UNSIGNED[array.itemsize])


@kernel
def _count(
    values: NDArray[Any],
    inside: NDArray[np.bool_] | None,
    first: int,
    tallies: NDArray[np.uint32],
    counts: NDArray[np.int64],
) -> None:
    """In a flat area each increment would wait for the last. Four tallies keep four in flight."""
    a, b, c, d, u = tallies[0], tallies[1], tallies[2], tallies[3], np.uint64
    for n in range(values.shape[0]):
        row = values[n]
        for k in range(a.size):
            a[k] = b[k] = c[k] = d[k] = 0
        for quad in range(row.size // 4):
            i = 4 * quad
            w, x, y, z = row[u(i)], row[u(i + 1)], row[u(i + 2)], row[u(i + 3)]
            a[u(w - first)] += 1 if inside is None else inside[u(n), u(i)]
            b[u(x - first)] += 1 if inside is None else inside[u(n), u(i + 1)]
            c[u(y - first)] += 1 if inside is None else inside[u(n), u(i + 2)]
            d[u(z - first)] += 1 if inside is None else inside[u(n), u(i + 3)]
        for i in range(row.size // 4 * 4, row.size):
            a[row[i] - first] += 1 if inside is None else inside[n, i]
        for k in range(a.size):
            counts[n, k] = a[k] + b[k] + c[k] + d[k]


@kernel
def _count_pairs(pairs: NDArray[np.uint16], tally: NDArray[np.uint32], counts: Any) -> None:
    """Add to the `counts`. Far pixels go in turn, because near ones wait for the same count."""
    half = np.uint64(pairs.size // 2)
    for pair in range(tally.size):
        tally[pair] = 0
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


@kernel(brief=True)
def _pair_up(table: NDArray[np.uint8], pairs: NDArray[np.uint16]) -> None:
    """Write the entries for every two values."""
    for first in range(256):
        high = table[first] << 8
        for second in range(256):
            pairs[first, second] = high | table[second]


@kernel
def _look_up(values: NDArray[Any], first: int, tables: NDArray[Any], out: NDArray[Any]) -> None:
    """It reads four pixels before it writes any, or each read would wait for the last write."""
    u = np.uint64
    for n in range(values.shape[0]):
        row, table, result = values[n], tables[n], out[n]
        for quad in range(row.size // 4):
            i = 4 * quad
            w, x = table[u(row[u(i)] - first)], table[u(row[u(i + 1)] - first)]
            y, z = table[u(row[u(i + 2)] - first)], table[u(row[u(i + 3)] - first)]
            result[u(i)], result[u(i + 1)], result[u(i + 2)], result[u(i + 3)] = w, x, y, z
        for i in range(row.size // 4 * 4, row.size):
            result[i] = table[row[i] - first]
