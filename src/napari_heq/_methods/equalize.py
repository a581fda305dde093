"""Global histogram equalization."""

from typing import Unpack

from .._engine import Region, Table
from .._spec.options import Shared
from .common import any_number
from .declare import method


@method("Histogram equalization", rank=10, takes=any_number)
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
    >>> body = heq.equalize(ct, mask="subject", axes="all")
    """
    histogram = region.histogram
    left_out = histogram.first(histogram.counts) if full_range else 0
    return Table.through(histogram, (histogram.running - left_out) / (histogram.total - left_out))
