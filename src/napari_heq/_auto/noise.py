"""The noise of a region, value by value, from the detail in small patches."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine import Block, Region
from .._kernels.patches import PATCH, measure_patches
from .._kernels.pixel import Ramp

_Floats = NDArray[np.float64]
#: The rows below a pixel that `find_noise` reads.
REACH = PATCH - 1
_LEVELS = 128
_MIDDLES = (np.arange(_LEVELS) + 0.5) / _LEVELS
_PER_OCTAVE, _OCTAVES = 8, 24  # of the detail, down from the whole range
_SIZES = _PER_OCTAVE * _OCTAVES
_BANDS, _FEWEST = 16, 24  # at most so many bands of values, of at least so many patches
_WHITE = math.sqrt(25 / 24)  # a pixel less its 5 x 5 mean has a little less than its noise


class Noise:
    """Standard deviations, along a ramp from 0 to 1. They are 0 where there is no telling."""

    def __init__(self, counts: NDArray[np.int64], flat: int) -> None:
        """`counts` has the patches by their level and their detail. `flat` ones have none."""
        self._counts, by_level = counts, counts.sum(axis=1)
        total = int(by_level.sum())
        # A few busy patches among flat ones are corners of a drawing, or lone counts.
        self._scale = _WHITE * min(10 * total / max(total + flat, 1), 1)
        #: The middles of some bands of values, from the lowest up, and the median detail in each.
        self.places, self.detail = np.zeros(1), np.zeros(1)
        self._all = np.zeros(_SIZES)
        if not total:
            return

        # Each band has an equal share of the patches. A level that two bands share is divided, so
        # that a small change in the image is a small change here.
        n = max(1, min(_BANDS, total // _FEWEST))
        edges, running = np.arange(n + 1.0) * (total / n), by_level.cumsum()
        edges[-1] = total
        level = np.minimum(running.searchsorted(edges), _LEVELS - 1)
        unused = (running[level] - edges) / np.maximum(by_level[level], 1)
        up_to = counts.cumsum(axis=0)
        below = up_to[level] - unused[:, None] * counts[level]  # each edge's patches, by detail
        sizes = (below[1:] - below[:-1]).cumsum(axis=1)
        self.places = _bins_at(running[None], (edges[:-1] + edges[1:]) / 2) / _LEVELS
        self._all = up_to[-1]
        self.detail = self._at_ranks(sizes, sizes[:, -1] / 2)

    def at(self, places: _Floats) -> _Floats:
        """The detail at these places: the noise there, and any edges and texture."""
        return np.interp(places, self.places, self.detail)

    def overall(self, weight: Callable[[_Floats], _Floats] | None = None) -> tuple[float, float]:
        """The noise and the median detail of all the patches, with any `weight` by their place."""
        sizes = self._all
        if weight:
            sizes = np.einsum("i,ij->j", weight(_MIDDLES), self._counts)
        if not (total := sizes.sum()):
            return 0.0, 0.0
        # In noise alone the patches differ little. If the quietest lie far below the median,
        # then most have texture too.
        quiet, median = self._at_ranks(sizes.cumsum()[None], np.array([0.1, 0.5]) * total).tolist()
        return min(1.4 * quiet, median), median

    def _at_ranks(self, running: _Floats, ranks: _Floats) -> _Floats:
        return self._scale * 2 ** (_bins_at(running, ranks) / _PER_OCTAVE - _OCTAVES)


def _bins_at(running: NDArray[Any], ranks: _Floats) -> _Floats:
    """Where a histogram's running sum reaches each rank, if counts lie evenly within a bin.

    `running` has a row for each rank, or one for them all.
    """
    at = (running[:, :-1] < (ranks * (1 - 1e-12))[:, None]).sum(axis=1)
    row = np.arange(ranks.size) % len(running)
    up_to, before = running[row, at], running[row, at - 1] * (at > 0)
    return at + 1 - (up_to - ranks) / (up_to - before)


def find_noise(region: Region, ramp: Ramp) -> Noise:
    """The noise in the patches of the region. The method must declare `REACH`."""
    in_a_plane = region.histogram.total / sum(map(len, region.survey.planes))
    step = min(max(int(math.sqrt(in_a_plane) / 48), 3), 32)
    masked = region.survey.masked  # and so perhaps too small or too ragged for a whole patch

    def count(block: Block) -> tuple[Any, NDArray[np.intp]]:
        wide, own = block.widened(), block.own
        tops = (own.start + -block.rows.start % step, own.stop)  # on a grid over the whole plane
        means, details = measure_patches(
            wide.values, wide.inside, block.gate, ramp, tops, step, in_part=masked
        )
        varied = details > 2.0**-_OCTAVES
        level = np.clip(means[varied] * _LEVELS, 0, _LEVELS - 1).astype(np.intp)
        size = np.minimum(_PER_OCTAVE * (np.log2(details[varied]) + _OCTAVES), _SIZES - 1)
        counts = np.bincount(level * _SIZES + size.astype(np.intp), minlength=_LEVELS * _SIZES + 1)
        counts[-1] = varied.size - level.size
        return ..., counts

    counts = region.tally((_LEVELS * _SIZES + 1,), count)
    return Noise(counts[:-1].reshape(_LEVELS, _SIZES), int(counts[-1]))
