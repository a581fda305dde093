"""Equalization as ImageJ does it."""

from typing import Unpack

from .._data.region import Region
from .._mappings.curves import Table
from .._spec.options import Shared
from .common import Share
from .declare import method


@method("Root equalization (Fiji)", rank=15)
def root_equalize(region: Region, *, power: Share = 0.5, **shared: Unpack[Shared]) -> Table:
    """Equalize the square root of the counts, as Enhance Contrast does in ImageJ and Fiji.

    Parameters
    ----------
    power : float
        The exponent of the counts. At 1 it is the classic equalization, which ImageJ gives
        while the Alt key is down. Lower it if a large flat area takes most of the range.
    """
    histogram, (low, high) = region.histogram, region.nominal
    w = histogram.counts.astype(float) ** power
    running = w.cumsum()
    # A level lies in the middle of its share, but one at an end of the range lies at that end.
    first, last = w[0] * (histogram.low == low), w[-1] * (histogram.high == high)
    return Table.through(histogram, (2 * running - w - first) / (2 * running[-1] - first - last))
