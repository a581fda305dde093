"""CLAHE with a window for every pixel."""

import math
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._data.block import Band
from .._data.region import Region
from .._kernels.sliding import slide
from .._mappings.curves import Pixelwise
from .._mappings.tiles import Bins
from .._spec.options import Shared
from .._spec.parameters import Limits
from .._system.memory import require_memory
from .._system.threads import thread_count
from .common import BinCount, ClipLimit
from .declare import method


@method("Sliding-window CLAHE", reach=lambda own: own["radius"])
def sliding_clahe(
    image: Region,
    *,
    radius: Annotated[int, Limits(1, 1024, in_pixels=True, slider=(1, 512))] = 63,
    clip_limit: ClipLimit = 3.0,
    bins: BinCount = 256,
    **shared: Unpack[Shared],
) -> Pixelwise:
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
    binning, columns = Bins.over(image, bins), image.image.shape[-1]
    size = 2 * columns * binning.shares.size * thread_count()
    require_memory(size, f"{columns:,} columns of {bins:,} bins", "Use fewer bins.")
    return Pixelwise(partial(_band, binning, radius, clip_limit or math.inf))


def _band(bins: Bins, radius: int, clip_limit: float, band: Band) -> NDArray[Any]:
    wide, own = band.widened(), band.strip.own
    z = bins.ramp.positions(wide.values)
    y = np.empty(band.values.shape)
    slide(z, wide.members(), own.start, radius, bins.width, bins.shares, clip_limit, y)
    return y
