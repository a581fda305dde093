"""The noise of a region, value by value, from the detail in small patches."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.bands import find_ranks, pool_rows
from .._kernels.pixel import Ramp
from .._kernels.subject import PATCH, measure_patches
from .block import Block
from .region import Region

#: The rows below a pixel that `find_noise` reads.
REACH = PATCH - 1
_LEVELS = 128
_PER_OCTAVE, _OCTAVES = 8, 24  # of the detail, down from the whole range
_BANDS, _FEWEST = 16, 24  # at most so many bands of values, of at least so many patches
_WHITE = math.sqrt(25 / 24)  # a pixel less its 5 x 5 mean has a little less than its noise


class Noise(NamedTuple):
    """Standard deviations, in the positions of a ramp. They are 0 where there is no telling."""

    typical: float
    places: NDArray[np.float64]  # the middles of some bands of values
    in_bands: NDArray[np.float64]

    def at(self, positions: NDArray[Any]) -> NDArray[np.float64]:
        """The detail at these positions: the noise there, and any edges and texture."""
        return np.interp(positions, self.places, self.in_bands)


def find_noise(region: Region, ramp: Ramp) -> Noise:
    """The median detail of the region's patches. Those that are quite flat tell nothing.

    The method must declare `REACH`.
    """

    def count(block: Block) -> tuple[Any, NDArray[np.intp]]:
        wide, own, step = block.widened(), block.own, min(max(block.values.shape[1] // 48, 4), 32)
        tops = (own.start + -block.rows.start % step, own.stop)  # on a grid over the whole plane
        means, details = measure_patches(wide.values, wide.inside, block.gate, ramp, tops, step)
        varied = details > ramp.top * 2.0**-_OCTAVES
        level = np.minimum(means[varied] * (_LEVELS / ramp.top), _LEVELS - 1).astype(np.intp)
        size = (_PER_OCTAVE * (np.log2(details[varied] / ramp.top) + _OCTAVES)).astype(np.intp)
        cells = level * _PER_OCTAVE * _OCTAVES + size
        return ..., np.bincount(cells, minlength=_LEVELS * _PER_OCTAVE * _OCTAVES)

    counts = region.tally((_LEVELS * _PER_OCTAVE * _OCTAVES,), count).reshape(_LEVELS, -1)
    by_level = counts.sum(axis=1).astype(np.float64)
    if not (total := int(by_level.sum())):
        return Noise(0.0, np.zeros(1), np.zeros(1))

    # Each band has an equal share of the patches, from the lowest values up. A level that two
    # bands share is divided, so that a small change in the image is a small change here.
    n = max(1, min(_BANDS, total // _FEWEST))
    edges, sizes = np.arange(n + 1.0) * (total / n), np.zeros((n + 1, counts.shape[1]))
    edges[-1] = total
    pool_rows(counts, by_level, edges, sizes)
    medians, places = sizes.sum(axis=1) / 2, (edges[:-1] + edges[1:]) / 2
    find_ranks(sizes, medians)
    find_ranks(by_level[None], places)
    octaves = (medians / _PER_OCTAVE - _OCTAVES).tolist()
    *in_bands, typical = (_WHITE * ramp.top * 2**each for each in octaves)
    return Noise(typical, places * (ramp.top / _LEVELS), np.array(in_bands))
