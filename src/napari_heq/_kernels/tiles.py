"""Kernels of CLAHE: a histogram for each tile, a curve from each, and the blend of those curves.

The large kernels do not meet the user's dtype. `fixed_positions` first gives each pixel its
position by a `LinearMap`, as an integer that counts in steps of 1 / `FIXED_ONE`. A *bin* of a
histogram is `bin_width` positions wide, and a tile's curve has a grey for each edge of a bin.

Each row passes through several short loops, so that those which read no table are vectorized.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import helper, kernel
from .numba_internals import use_widest_vectors
from .pixel import Booleans, Floats, LinearMap, Values

Singles = NDArray[np.float32]
TileNumbers = NDArray[np.int32]

_FRACTION_BITS = 14
#: One whole position. 65,536 of them still fit an int32.
FIXED_ONE = 1 << _FRACTION_BITS
#: This is added to a position that lies exactly between two bins, so that it goes to the upper one.
NUDGE = 1e-9
#: Pixels that do not count go to so many spare bins in turn, so that none waits for the last.
SPARE_BINS = 16


class TileAxis(NamedTuple):
    """How one axis of an image is tiled. Each array has an entry for each index along the axis."""

    tile: TileNumbers  # the tile that the index lies in
    before: TileNumbers  # the tile whose centre is the nearest at or before the index
    after: TileNumbers  # the next tile, or the last one again
    share: Singles  # the weight of `after` in the blend, from 0 to 1

    def cut(self, part: slice) -> "TileAxis":
        """Return the entries for a part of the axis."""
        return TileAxis(self.tile[part], self.before[part], self.after[part], self.share[part])


@kernel
def fixed_positions(values: Values, linear_map: LinearMap, out: NDArray[np.int32]) -> None:
    """Write the position of each of the flat `values`, times `FIXED_ONE`. NaN gives 0."""
    use_widest_vectors()
    per_offset = linear_map.top / linear_map.width
    for i in range(values.size):
        place: float = (np.float64(values[i]) * linear_map.scale - linear_map.start) * per_offset
        place = place if place > 0.0 else 0.0
        place = place if place < linear_map.top else linear_map.top
        out[i] = np.int32((place + NUDGE) * FIXED_ONE)


@kernel
def fixed_positions_of_integers(
    values: Values, first: int, last: int, out: NDArray[np.int32]
) -> None:
    """Do what `fixed_positions` does, where each integer from `first` to `last` has a position."""
    use_widest_vectors()
    lowest = np.int32(first)
    highest = np.int32(last)
    for i in range(values.size):
        value = np.int32(values[i])
        value = value if value > lowest else lowest
        value = value if value < highest else highest
        out[i] = (value - lowest) << _FRACTION_BITS


@kernel
def count_tiles(
    positions: NDArray[np.int32],
    inside: Booleans,
    bin_width: int,
    row_starts: NDArray[np.int32],
    column_starts: NDArray[np.int32],
    counts: NDArray[np.uint32],
) -> None:
    """Add the pixels that are `inside` to their tiles' histograms.

    `counts` holds the histograms one after the other, and then `SPARE_BINS`. A pixel's histogram
    starts at the sum of its entries in `row_starts` and `column_starts`.
    """
    use_widest_vectors()
    rows, columns = positions.shape
    cells = np.empty(columns, np.uint32)
    per_bin = np.float32(1 / bin_width)
    first_spare = counts.size - SPARE_BINS
    for row in range(rows):
        row_start = row_starts[row]
        for column in range(columns):
            nearest = np.int32(positions[row, column] + FIXED_ONE // 2) >> _FRACTION_BITS
            bin_number = np.int32((np.float32(np.int32(nearest)) + np.float32(0.5)) * per_bin)
            cell = np.uint32(row_start + column_starts[column] + bin_number)
            spare = np.uint32(first_spare + (column & (SPARE_BINS - 1)))
            cells[column] = cell if inside[row, column] else spare
        add_to_tally(cells, counts)


@helper
def add_to_tally(cells: NDArray[np.uint32], tally: NDArray[np.uint32]) -> None:
    """Add 1 to `tally` at each index in `cells`."""
    # Neighbours often share a bin, and would wait for each other. So distant pixels go in turn.
    quarter = np.uint64(cells.size // 4)
    half = quarter + quarter
    for i in range(quarter):
        tally[cells[i]] += 1
        tally[cells[i + quarter]] += 1
        tally[cells[i + half]] += 1
        tally[cells[i + half + quarter]] += 1
    for i in range(half + half, np.uint64(cells.size)):
        tally[cells[i]] += 1


@helper
def gather(table: NDArray[np.uint64], indices: NDArray[np.uint32], out: NDArray[np.uint64]) -> None:
    """Do `out[:] = table[indices]`."""
    quarter = indices.size // 4
    for step in range(quarter):
        # Four entries are read before any is written, or each read would wait for the last write.
        i = 4 * step
        a = table[indices[np.uint64(i)]]
        b = table[indices[np.uint64(i + 1)]]
        c = table[indices[np.uint64(i + 2)]]
        d = table[indices[np.uint64(i + 3)]]
        out[np.uint64(i)] = a
        out[np.uint64(i + 1)] = b
        out[np.uint64(i + 2)] = c
        out[np.uint64(i + 3)] = d
    for rest in range(4 * quarter, indices.size):
        out[rest] = table[indices[rest]]


def clipped_curves(counts: Floats, shares: Floats, clip_limit: float, black: float) -> Singles:
    """Turn each row of `counts`, a histogram, into its equalizing curve. `counts` is overwritten.

    A curve is the running sum at the bins' edges, from 0 to 1. It is all 0 for an empty histogram.
    `shares` is each bin's part of the range. A bin is first cut to `clip_limit` times its share,
    and what is cut off is spread over the whole range. The curve is then stretched so that it is 0
    at `black`, which is a fraction of the first bin.
    """
    curves = np.empty((len(counts), shares.size + 1), np.float32)
    _clip_and_accumulate(counts, shares, clip_limit, black, curves)
    return curves


@kernel
def _clip_and_accumulate(
    counts: Floats, shares: Floats, clip_limit: float, black: float, curves: Singles
) -> None:
    use_widest_vectors()
    tiles, bins = counts.shape
    last_bins = np.empty(tiles)
    bin_ends = np.empty(bins)
    for k in range(bins):
        bin_ends[k] = k + 1
    for tile in range(tiles):
        total = _sum(counts[tile])
        per_pixel = 1 / total if total else 0.0
        for k in range(bins):
            share = counts[tile, k] * per_pixel
            limit = clip_limit * shares[k]
            counts[tile, k] = limit if limit < share else share
        last_bins[tile] = counts[tile, bins - 1]
    _accumulate_rows(counts)

    for tile in range(tiles):
        running = counts[tile]
        is_empty = running[-1] == 0
        spread_per_bin = (1 - running[-1]) * shares[0]
        # `blend_tiles` takes all bins for equally wide, so a narrower last one is extended.
        running[-1] += last_bins[tile] * (shares[0] / shares[-1] - 1)
        base = black * (running[0] + spread_per_bin)
        is_all_black = base > 1 - 1e-12
        gain = 0.0 if is_empty or is_all_black else 1 / (1 - base)
        curves[tile, 0] = -base * gain
        for k in range(bins):
            curves[tile, k + 1] = (running[k] + spread_per_bin * bin_ends[k] - base) * gain
        if is_all_black and not is_empty:
            for k in range(1, bins):
                curves[tile, k + 1] = 1


@kernel(any_order=True)
def _sum(counts: Floats) -> float:
    total = 0.0
    for k in range(counts.size):
        total += counts[k]
    return total


@helper
def _accumulate_rows(table: Floats) -> None:
    """Replace each row by its running sum."""
    rows, columns = table.shape
    # Each sum waits for the one before it, so four rows are taken at once.
    for row in range(0, rows - 3, 4):
        a = b = c = d = 0.0
        for k in range(columns):
            a += table[np.uint64(row), k]
            b += table[np.uint64(row + 1), k]
            c += table[np.uint64(row + 2), k]
            d += table[np.uint64(row + 3), k]
            table[np.uint64(row), k] = a
            table[np.uint64(row + 1), k] = b
            table[np.uint64(row + 2), k] = c
            table[np.uint64(row + 3), k] = d
    for row in range(rows // 4 * 4, rows):
        for k in range(1, columns):
            table[row, k] += table[row, k - 1]


class BlendScratch(NamedTuple):
    """The working memory of `blend_tiles`. Build it with `for_rows`."""

    #: The curves of one row of pixels, tile after tile.
    curves: Singles
    #: The same memory, where entry i holds both `curves[i]` and `curves[i + 1]`. These are the two
    #: edges of a bin, which one load then fetches together.
    edge_pairs: NDArray[np.uint64]
    #: For each column, the index in `curves` of its bin's lower edge in the tile to the left.
    lower_edges: NDArray[np.uint32]
    #: For each column, its bin's edges in the tile to the left (row 0) and to the right (row 1).
    fetched_pairs: NDArray[np.uint64]
    #: The same memory, as two greys for each column.
    fetched: Singles

    @staticmethod
    def for_rows(across: TileAxis, edges: int) -> "BlendScratch":
        """Allocate it for rows that are tiled as `across`, and curves of so many `edges`."""
        # There is one tile more, which the columns past the last centre fetch and give no weight.
        tiles = int(across.after[-1] - across.before[0]) + 2
        curves = np.zeros(tiles * edges, np.float32)
        edge_pairs = np.ndarray(curves.size - 1, np.uint64, curves, strides=4)
        # The columns are fetched two at a time, so their number is made even.
        columns = across.tile.size + across.tile.size % 2
        fetched_pairs = np.empty((2, columns), np.uint64)
        lower_edges = np.zeros(columns, np.uint32)
        fetched = fetched_pairs.view(np.float32)
        return BlendScratch(curves, edge_pairs, lower_edges, fetched_pairs, fetched)


@kernel
def blend_tiles(
    positions: NDArray[np.int32],
    bin_width: int,
    curves: Singles,
    edges: int,
    down: TileAxis,
    across: TileAxis,
    scratch: BlendScratch,
    greys: Singles,
) -> None:
    """Give each pixel the bilinear blend of the curves of the four tiles around it.

    Each row of `curves` holds a row of tiles, with `edges` greys for each tile.
    """
    use_widest_vectors()
    rows, columns = positions.shape
    row_curves, edge_pairs, lower_edges, fetched_pairs, fetched = scratch
    pairs_of_next_tile = edge_pairs[edges:]
    first_tile = across.before[0]
    first_edge = first_tile * edges
    used_edges = (across.after[-1] + 1) * edges - first_edge
    fixed_width = np.int32(bin_width * FIXED_ONE)
    per_bin = np.float32(1 / (bin_width * FIXED_ONE))
    last_bin = np.int32(edges - 2)
    one = np.float32(1)
    curve_starts = np.empty(columns, np.int32)
    for column in range(columns):
        curve_starts[column] = (across.before[column] - first_tile) * edges
    for row in range(rows):
        # First blend the rows of tiles above and below, which serves all the columns. Beyond the
        # outermost centres that blend stays the same from row to row.
        upper = down.before[row]
        lower = down.after[row]
        mix = down.share[row]
        if row == 0 or mix != down.share[row - 1] or upper != down.before[row - 1]:
            for i in range(used_edges):
                edge = np.uint64(first_edge + i)
                row_curves[i] = (one - mix) * curves[upper, edge] + mix * curves[lower, edge]

        # Find each pixel's bin. For now `greys` holds how far through that bin the pixel lies.
        for column in range(columns):
            # A position stands for the whole step up to the next one.
            place = np.int32(positions[row, column] + FIXED_ONE)
            bin_number = np.int32(np.float32(place) * per_bin)
            bin_number = bin_number if bin_number < last_bin else last_bin
            lower_edges[column] = curve_starts[column] + bin_number
            greys[row, column] = np.float32(np.int32(place - bin_number * fixed_width)) * per_bin

        # Four pairs are read before any is written, or each read would wait for the last write.
        for step in range(lower_edges.size // 2):
            even = np.uint64(2 * step)
            odd = np.uint64(2 * step + 1)
            even_left = edge_pairs[lower_edges[even]]
            even_right = pairs_of_next_tile[lower_edges[even]]
            odd_left = edge_pairs[lower_edges[odd]]
            odd_right = pairs_of_next_tile[lower_edges[odd]]
            fetched_pairs[0, even] = even_left
            fetched_pairs[0, odd] = odd_left
            fetched_pairs[1, even] = even_right
            fetched_pairs[1, odd] = odd_right

        for column in range(columns):
            through = greys[row, column]
            low = fetched[0, 2 * column]
            on_left = low + through * (fetched[0, 2 * column + 1] - low)
            low = fetched[1, 2 * column]
            on_right = low + through * (fetched[1, 2 * column + 1] - low)
            share = across.share[column]
            greys[row, column] = (one - share) * on_left + share * on_right


@kernel
def discount_empty_tiles(
    positions: NDArray[np.int32],
    top: float,
    has_curve: Singles,
    down: TileAxis,
    across: TileAxis,
    greys: Singles,
) -> None:
    """Correct the `greys` of `blend_tiles` where some of the four tiles have no curve.

    `has_curve` is 1 or 0 for each tile. A pixel with no curve around it is mapped by the straight
    line from position 0 to `top`.
    """
    use_widest_vectors()
    rows, columns = positions.shape
    per_position = np.float32(1 / (top * FIXED_ONE))
    above = np.empty(columns, np.float32)
    below = np.empty(columns, np.float32)
    is_complete = False
    for row in range(rows):
        if row == 0 or down.before[row] != down.before[row - 1]:
            is_complete = _weights_along(has_curve[down.before[row]], across, above)
            is_complete &= _weights_along(has_curve[down.after[row]], across, below)
        if is_complete:
            continue
        mix = down.share[row]
        for column in range(columns):
            weight = (np.float32(1) - mix) * above[column] + mix * below[column]
            blended = greys[row, column] / weight
            linear = np.float32(positions[row, column]) * per_position
            greys[row, column] = blended if weight > 0 else linear


@helper
def _weights_along(has_curve: Singles, across: TileAxis, weights: Singles) -> bool:
    """Write how much of each column's blend falls on tiles with a curve, in one row of tiles.

    Returns whether all tiles of that row have a curve.
    """
    for column in range(weights.size):
        share = across.share[column]
        before = has_curve[across.before[column]]
        after = has_curve[across.after[column]]
        weights[column] = (np.float32(1) - share) * before + share * after
    is_complete = True
    for tile in range(has_curve.size):
        is_complete &= has_curve[tile] == 1
    return is_complete
