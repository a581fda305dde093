"""An image's noise, from small patches of its thumbnails.

A patch's *detail* is the root mean square of its pixels less their 5 x 5 means. That is its noise,
and any edge or texture in it. Levels and details are places, as `values` defines them.
"""

import math
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .._curve.slopes import Floats
from .._system.threads import parallel_map
from .reading import Pixels, Thumbnail
from .values import Values

_Scalar = TypeVar("_Scalar", bound=np.generic)

_PATCH = 10  # Its side in pixels. The inner 6 x 6 have their whole 5 x 5 window in it.
_INNER = np.s_[2:-2, 2:-2]
_PATCHES_TO_A_SIDE = 22  # Some 500 patches give the noise to within a few percent.
_FEWEST_PIXELS = 12  # A patch needs a third of its inner pixels to count.
# In a patch with noise, more than this share of the pixels differ from their left neighbour. Two
# clean edges of a drawing make no more differ, and nor do a few lone counts.
_FEW_CHANGES = 0.3
# White noise less its 5 x 5 mean is this many times smaller than the noise itself.
_WHITE_NOISE_LOSS = math.sqrt(25 / 24)
# In noise alone, the median detail is under this many times that of the quietest tenth.
_MEDIAN_OVER_QUIET = 1.4
_MOST_BANDS = 16
_FEWEST_PATCHES_IN_A_BAND = 24


class Noise:
    """The levels and details of the patches that are not flat. With none, all figures are 0."""

    def __init__(self, thumbnails: list[Thumbnail], values: Values) -> None:
        measured = parallel_map(partial(_measure_patches, values=values), thumbnails)
        levels, details = np.concatenate([np.empty((2, 0)), *measured], axis=1)
        (varied,) = details.nonzero()
        # A few busy patches among flat ones are the corners of a drawing, so they count for less.
        trust = min(10 * varied.size / max(details.size, 1), 1)
        by_detail = varied[details[varied].argsort(kind="stable")]
        #: The mean place of each patch, from the quietest patch to the busiest.
        self.levels: Floats = levels[by_detail]
        self._details: Floats = _WHITE_NOISE_LOSS * trust * details[by_detail]
        #: The standard deviation of the noise, over the whole image.
        self.sigma = self.sigma_and_texture(np.ones(varied.size))[0]

    def sigma_and_texture(self, weights: Floats) -> tuple[float, float]:
        """The noise and the median detail, with a weight for each patch in `levels`."""
        running = weights.cumsum()
        if not (running.size and running[-1]):
            return 0.0, 0.0
        total = running.item(-1)
        quiet = self._details.item(running.searchsorted(0.1 * total))
        median = self._details.item(running.searchsorted(0.5 * total))
        # If the quietest patches lie far below the median, then most have texture too.
        return min(_MEDIAN_OVER_QUIET * quiet, median), median

    def detail_by_level(self) -> tuple[Floats, Floats]:
        """Bands of equally many patches, from the darkest up: their median levels and details."""
        count = self.levels.size
        if not count:
            return np.zeros(1), np.zeros(1)
        bands = max(1, min(_MOST_BANDS, count // _FEWEST_PATCHES_IN_A_BAND))
        size = count // bands
        starts = np.arange(bands) * count // bands
        members = self.levels.argsort(kind="stable")[starts[:, None] + np.arange(size)]
        # The patches are numbered by their detail, so the median number has the median detail.
        return self.levels[members[:, size // 2]], self._details[np.sort(members)[:, size // 2]]


def _measure_patches(thumbnail: Thumbnail, values: Values) -> Floats:
    """The level (row 0) and the detail (row 1) of patches on a grid. A flat one has no detail."""
    if min(thumbnail.values.shape) < _PATCH:  # Only the inner pixels of a patch need to count.
        thumbnail = Thumbnail(np.pad(thumbnail.values, 2), np.pad(thumbnail.counted, 2))
    if min(thumbnail.values.shape) < _PATCH:
        return np.empty((2, 0))
    step = max(round(math.sqrt(thumbnail.values.size) / _PATCHES_TO_A_SIDE), 3)
    counted = _patches(thumbnail.counted, step)
    places = values.places_of_pixels(_patches(thumbnail.values, step), counted)

    # Pixels that do not count have the place 0, so they add nothing to a sum.
    means = _window_sums(places) / np.maximum(_window_sums(counted.view(np.uint8)), 1)
    inner = places[_INNER]
    inner_counted = counted[_INNER]
    residuals = inner - means
    residuals *= inner_counted
    pixels = _sum_of_each_patch(inner_counted.view(np.uint8))
    changed = (inner != places[2:-2, 1:-3]) & inner_counted
    is_varied = _sum_of_each_patch(changed.view(np.uint8)) > _FEW_CHANGES * pixels
    squares = _sum_of_each_patch(residuals**2) * is_varied

    (usable,) = (pixels >= _FEWEST_PIXELS).nonzero()
    measures = np.array([_sum_of_each_patch(inner), squares], float).take(usable, axis=1)
    measures /= pixels.take(usable)
    np.sqrt(measures[1], out=measures[1])
    return measures


def _patches(plane: NDArray[_Scalar], step: int) -> NDArray[_Scalar]:
    """A patch at every `step` pixels. The patches lie along the last axis, where NumPy is quick."""
    rows, columns = ((size - _PATCH) // step + 1 for size in plane.shape)
    plane = np.ascontiguousarray(plane)
    down, across = plane.strides
    shape = (_PATCH, _PATCH, rows, columns)
    strides = (down, across, step * down, step * across)
    patches: NDArray[_Scalar] = np.ndarray(shape, plane.dtype, plane, strides=strides)
    return patches.copy().reshape(_PATCH, _PATCH, -1)


def _window_sums(patches: Pixels) -> Pixels:
    """The sum of the 5 x 5 window around each inner pixel of each patch."""
    pairs = patches[:-2] + patches[1:-1]
    down = pairs[:-2] + pairs[2:] + patches[4:]
    pairs = down[:, :-2] + down[:, 1:-1]
    return pairs[:, :-2] + pairs[:, 2:] + down[:, 4:]


def _sum_of_each_patch(patches: Pixels) -> Pixels:
    sums: Pixels = patches.sum(axis=(0, 1), dtype=patches.dtype)
    return sums
