"""The subject as the figures take it. It stays as it is when the methods' own rule improves."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.measure import block_reduce

# mypy: allow-untyped-calls


class _Found(NamedTuple):
    subject: NDArray[np.bool_]
    low: float  # of the plane's smoothed values, but for the outermost
    high: float
    cut: float | None = None  # between the surround and the subject, if there is a surround
    dark_surround: bool = True


def plain_subject(image: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The subject of planes whose padding is NaN. One with only the others' surround has none."""
    planes = [_in_plane(plane) for plane in image.reshape(-1, *image.shape[-2:])]
    subject = np.array([each.subject for each in planes])
    if surrounded := [each for each in planes if each.cut is not None]:
        widest = max(surrounded, key=lambda each: each.high - each.low)
        cut = widest.cut or 0.0
        subject[[p.high < cut if widest.dark_surround else p.low > cut for p in planes]] = False
    return subject.reshape(image.shape)


def _in_plane(plane: NDArray[np.float64]) -> _Found:
    usable, step = np.isfinite(plane), math.ceil(max(plane.shape) / 256)
    if not usable.any():
        return _Found(usable, math.inf, -math.inf)
    scale = float(abs(plane[usable]).max()) or 1.0  # so that no sum overflows
    counts = block_reduce(usable.astype(float), step)
    means = block_reduce(np.where(usable, plane / scale, 0), step) / np.maximum(counts, 1)
    known = counts > 0
    weights = np.maximum(ndimage.gaussian_filter(known.astype(float), 1), 1e-9)
    smooth = ndimage.gaussian_filter(means, 1) / weights
    low, high = np.percentile(smooth[known], (0.5, 99.5)).tolist()
    everything = _Found(usable, low * scale, high * scale)
    if min(known.shape) < 16 or math.isclose(low, high, rel_tol=1e-12):
        return everything

    # There is a surround if half of the rim lies at one level, near an end of the range.
    shares = np.clip((smooth - low) / (high - low), 0, 1)
    rim = shares[known & ~ndimage.binary_erosion(known, iterations=3)]
    level = float(np.median(rim))
    if np.mean(abs(rim - level) <= 0.05) < 0.5 or 0.2 < level < 0.8:
        return everything
    cut, is_dark = (level + threshold_otsu(shares[known])) / 2, level < 0.5
    beyond = known & (shares > cut if is_dark else shares < cut)
    cells = ndimage.binary_fill_holes(ndimage.binary_opening(beyond, iterations=2)) & known
    if cells.sum() < 0.02 * known.sum():
        return everything
    pixels = cells.repeat(step, 0).repeat(step, 1)[: plane.shape[0], : plane.shape[1]]
    cut = (low + cut * (high - low)) * scale
    return everything._replace(subject=pixels & usable, cut=cut, dark_surround=is_dark)
