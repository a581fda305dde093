"""CLAHE with a window for every pixel, in place of tiles. The kernel `slide` does the work.

If only the subject counts, a window may hold little of it or none. Such a window fades to one curve
for the whole subject.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Unpack

import numpy as np
import scipy  # It loads `ndimage` at the first use, which spares the other methods that wait.

from .._engine import ENOUGH_SUBJECT, Bins, Block, Local, PartialCounts, Region
from .._kernels.pixel import Floats
from .._kernels.sliding import slide
from .._kernels.tiles import NUDGE, Singles, clipped_curves
from .._spec.options import Shared
from .._spec.parameters import Limits
from .._system.memory import require_memory
from .._system.threads import parallel_map, thread_count
from .common import BinCount, ClipLimit, caution_on_tiny_clip_limit
from .declare import method


@method(
    "Sliding-window CLAHE",
    rank=30,
    reach=lambda parameters: parameters["radius"],
    caution=caution_on_tiny_clip_limit,
    needs_window=True,
)
def sliding_clahe(
    region: Region,
    *,
    radius: Annotated[int, Limits(1, 1024, in_pixels=True, slider=(1, 512))] = 63,
    clip_limit: ClipLimit = 3.0,
    bins: BinCount = 256,
    **shared: Unpack[Shared],
) -> Local:
    """Equalize each pixel by the histogram of its own window, so that no tiles can show.

    Parameters
    ----------
    radius : int
        How far the window reaches from its pixel. A smaller one brings out smaller details.
        It hardly affects the time.
    clip_limit : float or None
        The tallest that a bin may be, as a multiple of a flat histogram's. Raise it for
        more contrast and more noise.
    bins : int
        The bins of each window's histogram. The time grows with them.

    References
    ----------
    S. M. Pizer et al., "Adaptive histogram equalization and its variations", 1987.
    S. Perreault and P. Hebert, "Median filtering in constant time", 2007.

    Examples
    --------
    >>> ct, _ = heq.data.ct_phantom()
    >>> detail = heq.sliding_clahe(ct[19], radius=40, in_range="soft_tissue")
    """
    binning = Bins.over(region, bins)
    limit = clip_limit or math.inf
    columns = region.shape[-1]
    # Each thread keeps a histogram of 16-bit counts for each column.
    size = 2 * columns * binning.shares.size * thread_count()
    require_memory(size, f"{columns:,} columns of {bins:,} bins", "Use fewer bins.")
    by_windows = partial(_by_windows, binning, radius, limit)
    if not region.has_subject:
        return Local(by_windows)

    def count(block: Block) -> PartialCounts:
        bin_numbers = (
            binning.linear_map.positions(block.counted()) + (0.5 + NUDGE)
        ) // binning.width
        return ..., np.bincount(bin_numbers.astype(np.intp), minlength=binning.shares.size)

    counts = region.tally(binning.shares.shape, count).astype(np.float64)
    (subject_curve,) = clipped_curves(counts[None], binning.shares, limit, 0.0)
    return Local(partial(_fading_to_curve, by_windows, binning, radius, subject_curve))


def _by_windows(bins: Bins, radius: int, clip_limit: float, block: Block) -> Floats:
    """Return each pixel's grey by the histogram of its own window."""
    wide = block.widened()
    positions = bins.linear_map.positions(wide.values)
    greys = np.empty(block.shape)
    rows = len(greys)
    # A plane that is a single block is shared among the threads here, or a preview would have one.
    band_height = rows if block.wide else max(math.ceil(rows / thread_count()), 2 * radius, 64)

    def slide_band(top: int) -> None:
        band = greys[top : top + band_height]
        first_row = block.own_rows.start + top
        slide(positions, wide.inside, first_row, radius, bins.width, bins.shares, clip_limit, band)

    parallel_map(slide_band, range(0, rows, band_height))
    return greys


def _fading_to_curve(
    by_windows: Callable[[Block], Floats], bins: Bins, radius: int, curve: Singles, block: Block
) -> Floats:
    """Map a window with no subject by the subject's `curve`, and one with little by a blend."""
    side = 2 * radius + 1
    share = scipy.ndimage.uniform_filter(block.widened().inside, side, np.float64, "constant")[
        block.own_rows
    ]
    # The filter's rounding error depends on where the block starts, and a whole count does not.
    subject_pixels = (share * side**2).round()
    weight = np.clip(subject_pixels / side**2 / ENOUGH_SUBJECT, 0, 1)
    edges = (bins.linear_map.positions(block.values) + 1) / bins.width
    by_curve = np.interp(edges, np.arange(curve.size), curve)
    return weight * by_windows(block) + (1 - weight) * by_curve
