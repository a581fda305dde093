"""CLAHE with a window for every pixel."""

import math
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from .._engine import ENOUGH_SUBJECT, Bins, Block, Local, Region
from .._kernels.sliding import slide
from .._kernels.tiles import HALF, clipped_curves
from .._spec.options import Shared
from .._spec.parameters import Limits
from .._system.memory import require_memory
from .._system.threads import parallel_map, thread_count
from .common import BinCount, ClipLimit, on_a_tiny_clip_limit
from .declare import method


@method(
    "Sliding-window CLAHE",
    rank=30,
    reach=lambda own: own["radius"],
    caution=on_a_tiny_clip_limit,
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
    """
    binning, columns = Bins.over(region, bins), region.shape[-1]
    size = 2 * columns * binning.shares.size * thread_count()
    require_memory(size, f"{columns:,} columns of {bins:,} bins", "Use fewer bins.")
    windows = partial(_block, binning, radius, clip_limit or math.inf)
    if not region.survey.on_subject:
        return Local(windows)

    def count(block: Block) -> tuple[Any, NDArray[np.intp]]:
        own = (binning.ramp.positions(block.counted()) + HALF) // binning.width
        return ..., np.bincount(own.astype(np.intp), minlength=binning.shares.size)

    counts = region.tally(binning.shares.shape, count)
    curve = clipped_curves(counts[None], binning.shares, clip_limit or math.inf, 0.0)[0]
    return Local(partial(_fading_to_curve, windows, binning, radius, curve))


def _fading_to_curve(windows: Any, bins: Bins, radius: int, curve: Any, block: Block) -> Any:
    """A window with no subject takes the whole subject's curve, and one with little a blend."""
    size = 2 * radius + 1
    share = uniform_filter(block.widened().members(), size, np.float64, "constant")[block.own]
    # As a whole count, since the filter's rounding error depends on where the block starts.
    own = np.clip((share * size**2).round() / size**2 / ENOUGH_SUBJECT, 0, 1)
    edges = (bins.ramp.positions(block.values) + 1) / bins.width
    return own * windows(block) + (1 - own) * np.interp(edges, np.arange(curve.size), curve)


def _block(bins: Bins, radius: int, clip_limit: float, block: Block) -> NDArray[Any]:
    wide, own = block.widened(), block.own
    z = bins.ramp.positions(wide.values)
    y = np.empty(block.values.shape)
    members, rows = wide.members(), len(y)
    # One slice is one block, and would leave a preview with one thread.
    step = rows if block.wide else max(-(-rows // thread_count()), 2 * radius, 64)

    def slide_from(row: int) -> None:
        part = y[row : row + step]
        slide(z, members, own.start + row, radius, bins.width, bins.shares, clip_limit, part)

    parallel_map(slide_from, range(0, rows, step))
    return y
