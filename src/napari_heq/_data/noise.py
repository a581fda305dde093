"""The noise of a region, value by value, from the detail in small patches."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.casting import read_only
from .._kernels.pixel import Ramp
from .._kernels.subject import measure_patches
from .block import Block
from .region import Region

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
        """The noise at these positions.

        Edges and texture pass for noise too, and they only ever add to it. So a band may show
        that the noise is less than typical, as in the shadows of a photograph, but never more.
        """
        return np.minimum(np.interp(positions, self.places, self.in_bands), self.typical)


def find_noise(region: Region, ramp: Ramp) -> Noise:
    """The median detail of the region's patches. Those that are quite flat tell nothing."""

    def in_plane(block: Block) -> NDArray[np.intp]:
        # Up to about 2,000 patches of a block
        step = max(4, math.isqrt(block.values.size // 2048))
        means, details = measure_patches(block.values, read_only(block.members()), ramp, step)
        varied = details > ramp.top * 2.0**-_OCTAVES
        level = np.minimum(means[varied] * (_LEVELS / ramp.top), _LEVELS - 1).astype(np.intp)
        size = (_PER_OCTAVE * (np.log2(details[varied] / ramp.top) + _OCTAVES)).astype(np.intp)
        return level * _PER_OCTAVE * _OCTAVES + size

    def count(block: Block) -> tuple[Any, NDArray[np.intp]]:
        cells = np.concatenate(block.each_plane(in_plane))
        return ..., np.bincount(cells, minlength=_LEVELS * _PER_OCTAVE * _OCTAVES)

    counts = region.tally((_LEVELS * _PER_OCTAVE * _OCTAVES,), count).reshape(_LEVELS, -1)
    if not (total := int(counts.sum())):
        return Noise(0.0, np.zeros(1), np.zeros(1))

    def median(part: NDArray[Any]) -> float:
        return _WHITE * ramp.top * 2 ** (_middle(part.sum(axis=0)) / _PER_OCTAVE - _OCTAVES)

    by_level, bands = counts.sum(axis=1), max(1, min(_BANDS, total // _FEWEST))
    band = (by_level.cumsum() - by_level / 2) * bands // total  # of each level
    used = [band == each for each in np.unique(band[by_level > 0])]
    places = np.array([_middle(by_level * each) for each in used]) * (ramp.top / _LEVELS)
    return Noise(median(counts), places, np.array([median(counts[each]) for each in used]))


def _middle(counts: NDArray[Any]) -> float:
    """The median of a histogram, in bins. The counts lie evenly within a bin."""
    running = counts.cumsum()
    at = int(running.searchsorted(running[-1] / 2))
    return float(at + 1 - (running[at] - running[-1] / 2) / counts[at])
