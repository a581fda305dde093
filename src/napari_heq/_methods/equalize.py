"""Global histogram equalization."""

from typing import Unpack

from .._engine import Region, Table
from .._spec.options import Shared
from .declare import method
from .small_planes import equalize_small_planes


@method("Histogram equalization", rank=10, shortcut=equalize_small_planes)
def equalize(region: Region, *, full_range: bool = True, **shared: Unpack[Shared]) -> Table:
    """Spread the values so that each part of the output range is used equally.

    Parameters
    ----------
    full_range : bool
        Send the lowest value to the bottom of the output range. Otherwise it goes to its
        share of the pixels, as in the paper, and a large black surround turns grey.

    References
    ----------
    M. A. Yousuf and M. R. H. Rakib, "An Effective Image Contrast Enhancement Method Using
    Global Histogram Equalization", 2011.

    Examples
    --------
    >>> ct, _ = heq.data.ct_phantom()
    >>> body = heq.equalize(ct, mask="subject", axes="all")
    """
    histogram = region.histogram
    left_out = histogram.counts.item(0) if full_range else 0
    greys = histogram.running.astype(float)
    greys -= left_out
    greys /= histogram.total - left_out
    return Table.through(histogram, greys)
