"""CLAHE from uint8 to uint8, where a table for each tile can hold every value that may occur.

These kernels do the work of those in `tiles`, several times as fast. A table's entries are output
values in 128ths, as int16. Each is stored beside the entry of the next tile to the right, in one
uint32, so that a single load fetches both.
"""

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .numba_internals import use_widest_vectors
from .pixel import LinearMap, OutputScale, Values
from .tiles import Singles, TileAxis, add_to_tally, gather

Bytes = NDArray[np.uint8]
EntryPairs = NDArray[np.uint32]

_ENTRY_BITS = 7
#: The entry for an output value of 1.
_ENTRY_ONE = 1 << _ENTRY_BITS
_WEIGHT_BITS = 14
#: The sum of the weights of two tiles that lie side by side.
_WEIGHT_ONE = 1 << _WEIGHT_BITS


@kernel
def count_tile_bytes(
    values: Bytes,
    bin_width: int,
    row_starts: NDArray[np.int32],
    column_starts: NDArray[np.int32],
    counts: NDArray[np.uint32],
) -> None:
    """Do what `count_tiles` does, where every pixel counts and the bins span 0 to 255."""
    rows, columns = values.shape
    cells = np.empty(columns, np.uint32)
    per_bin = np.float32(1 / bin_width)
    for row in range(rows):
        row_start = row_starts[row]
        for column in range(columns):
            bin_number = np.int32((np.float32(values[row, column]) + np.float32(0.5)) * per_bin)
            cells[column] = row_start + column_starts[column] + bin_number
        add_to_tally(cells, counts)


@kernel
def byte_tables(
    linear_map: LinearMap, bin_width: int, curves: Singles, scale: OutputScale
) -> EntryPairs:
    """Tabulate `curves`, whose axes are the rows of tiles, their columns, and the bins' edges.

    The result has a row for each row of tiles, with 256 entries for each tile.
    """
    use_widest_vectors()
    tile_rows, tile_columns, edges = curves.shape
    lower_edges = np.empty(256, np.uint32)
    fractions = np.empty(256, np.float32)
    is_on_edges = True  # That is so with the default bins, and spares the interpolation.
    for value in range(256):
        position = (value * linear_map.scale - linear_map.start) * (
            linear_map.top / linear_map.width
        )
        position = position if position > 0.0 else 0.0
        position = position if position < linear_map.top else linear_map.top
        place = (position + 1) / bin_width
        lower_edges[value] = place if place < edges - 2 else edges - 2
        fractions[value] = place - lower_edges[value]
        is_on_edges &= place == value + 1

    # The half that is added makes each pixel round to the nearest output value.
    black = np.float32(_ENTRY_ONE * (scale.low + 0.5))
    span = np.float32(_ENTRY_ONE * (scale.high - scale.low))
    greys = np.empty(256, np.float32)
    # The last tile of a row is paired with 256 entries more, which get no weight.
    entries = np.zeros((tile_columns + 1) * 256, np.uint32)
    tables = np.empty((tile_rows, tile_columns * 256), np.uint32)
    for row in range(tile_rows):
        for column in range(tile_columns):
            curve = curves[row, column]
            if is_on_edges:
                for value in range(256):
                    greys[value] = curve[value + 1]
            else:
                for value in range(256):
                    below = curve[lower_edges[value]]
                    above = curve[lower_edges[value] + np.uint32(1)]
                    greys[value] = below + fractions[value] * (above - below)
            for value in range(256):
                grey = greys[value] if greys[value] > 0 else np.float32(0)
                grey = grey if grey < 1 else np.float32(1)
                entries[np.uint64(256 * column + value)] = np.int32(black + span * grey)
        for i in range(tile_columns * 256):
            tables[row, i] = entries[i] | entries[i + 256] << 16
    return tables


@kernel
def map_tile_bytes(
    values: Values, tables: EntryPairs, down: TileAxis, across: TileAxis, out: Values
) -> None:
    """Do what `blend_tiles` does, by the tables of `byte_tables`. Every tile must have a curve."""
    use_widest_vectors()
    rows, columns = values.shape
    table_starts = np.empty(columns, np.uint32)
    # Each column has the weights of its left and its right tile, once for above and once for below.
    weights = np.empty(4 * columns, np.int16)
    for column in range(columns):
        table_starts[column] = 256 * across.before[column]
        of_right = np.int16(across.share[column] * _WEIGHT_ONE + 0.5)
        weights[4 * column] = weights[4 * column + 2] = _WEIGHT_ONE - of_right
        weights[4 * column + 1] = weights[4 * column + 3] = of_right
    indices = np.empty(columns, np.uint32)
    # A quad is the pair of the tiles above and the pair of those below: one load fetches all four.
    quads = np.empty(tables.shape[1], np.uint64)
    fetched = np.empty(columns, np.uint64)
    pairs_of_quads = quads.view(np.uint32)
    entries = fetched.view(np.int16)
    blended_pairs = np.empty(2 * columns, np.int32)
    for row in range(rows):
        if row == 0 or down.before[row] != down.before[row - 1]:
            upper_tiles = tables[down.before[row]]
            lower_tiles = tables[down.after[row]]
            for i in range(quads.size):
                pairs_of_quads[2 * i] = upper_tiles[i]
                pairs_of_quads[2 * i + 1] = lower_tiles[i]

        for column in range(columns):
            indices[column] = table_starts[column] + values[row, column]
        gather(quads, indices, fetched)

        # Processors multiply two pairs of int16 and add the products in one instruction.
        for pair in range(2 * columns):
            left = np.int32(np.int32(entries[2 * pair]) * np.int32(weights[2 * pair]))
            right = np.int32(np.int32(entries[2 * pair + 1]) * np.int32(weights[2 * pair + 1]))
            blended_pairs[pair] = left + right

        mix = down.share[row]
        for column in range(columns):
            above = np.float32(blended_pairs[2 * column])
            below = np.float32(blended_pairs[2 * column + 1])
            blended = np.int32(above + mix * (below - above))
            out[row, column] = blended >> (_ENTRY_BITS + _WEIGHT_BITS)
