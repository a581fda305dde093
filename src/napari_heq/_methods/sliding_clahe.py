"""CLAHE with a window for every pixel."""

import math
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.region import Region
from .._kernels.sliding import slide
from .._mappings.mapping import Local
from .._mappings.tiles import Bins
from .._spec.options import Shared
from .._spec.parameters import Limits
from .._system.memory import require_memory
from .._system.threads import thread_count
from .common import BinCount, ClipLimit
from .declare import method


@method("Sliding-window CLAHE", rank=30, reach=lambda own: own["radius"])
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
    return Local(partial(_block, binning, radius, clip_limit or math.inf))


def _block(bins: Bins, radius: int, clip_limit: float, block: Block) -> NDArray[Any]:
    wide, own = block.widened(), block.own
    z = bins.ramp.positions(wide.values)
    y = np.empty(block.values.shape)
    slide(z, wide.members(), own.start, radius, bins.width, bins.shares, clip_limit, y)
    return y
