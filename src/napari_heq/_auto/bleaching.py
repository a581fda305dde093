"""The straight lines that carry each frame of a movie onto one reference frame.

A frame has a *field* and *objects* on it, which may be darker or brighter. Two *anchors* are
measured in each frame, and its line takes them to the reference's. A line cannot invent
structure, as matching whole histograms does when the specimen changes.
"""

from typing import Literal, NamedTuple

import numpy as np
import scipy  # It loads `ndimage` at the first use, which spares the other methods that wait.
from numpy.typing import NDArray

from .._curve.slopes import Floats
from .otsu import otsu_split
from .reading import Thumbnail

Keep = Literal["levels", "total"]

# The sides of the squares that are averaged: to class a pixel, and to measure its noise.
_BLUR = 3
_NOISE_BLUR = 5
# So many pixels at each end are too few to be objects: two hot pixels after the blur, or 0.01%.
_SPECK_PIXELS = 2 * _BLUR**2
_SPECK_SHARE = 1e-4
_ENOUGH_PIXELS = 1 << 17  # They give a level to within a few thousandths of the noise.
_BINS = 256
# After the blur, a pixel just outside an object has a third of its contrast, and one just inside
# has two thirds. This share of the core's contrast parts them.
_RIM = 0.55
_SIGMAS_PER_MEAN_SIZE = 1.25  # The standard deviation of Gaussian noise, over its mean size.
# Otsu's split of noise alone gives two classes that are half a sigma apart. Objects are farther.
_LEAST_CONTRAST_IN_SIGMAS = 1.5
# Smooth noise or an unevenly lit field passes that test, but its two classes adjoin: they are
# under 4 times as far apart as the field's own values vary. So does a tissue that fills the frame.
# Such a frame is empty only if the reference's classes are at least twice as well separated.
_LEAST_SEPARATION = 4.5
# What is this many times fainter than the reference is dirt, or the camera's pattern.
_MOST_GAIN = 50
# For keep="total" the field is the 10th percentile of the blurred frame, since one cell may cover
# most of it. That percentile of blurred noise lies this many sigmas below the field's true level.
_FIELD_PERCENTILE = 10
_FIELD_BIAS_IN_SIGMAS = 1.28 / _BLUR


class Anchors(NamedTuple):
    """The two values of a frame that are held constant. `high` lies above `low`."""

    low: float
    high: float
    #: The objects' contrast, over the standard deviation of the blurred field.
    separation: float


class Lines(NamedTuple):
    """For each frame, the line `gain * value + offset`."""

    gains: Floats
    offsets: Floats


def find_anchors(thumbnails: list[Thumbnail], mean: float, keep: Keep) -> Anchors | None:
    """The anchors of a frame, or `None` if it has no objects.

    `thumbnails` are of the frame's planes, and `mean` is the mean of all its pixels.
    """
    if not thumbnails:
        return None
    planes = [_measure_pixels(thumbnail, mean) for thumbnail in thumbnails]
    measured = np.concatenate(planes, axis=1)
    pixels, blurred, roughness = measured[:, :: max(measured.shape[1] // _ENOUGH_PIXELS, 1)]
    specks = min(max(_SPECK_PIXELS, int(_SPECK_SHARE * pixels.size)), pixels.size // 100)
    threshold = _otsu_threshold(blurred, specks)
    if threshold is None:
        return None

    is_bright = blurred > threshold
    is_field = is_bright if is_bright.mean() > 0.5 else ~is_bright
    field = _middle_mean(pixels[is_field])
    objects = _level_of_objects(pixels[~is_field], blurred[~is_field], field)
    contrast = abs(objects - field)
    if contrast <= _LEAST_CONTRAST_IN_SIGMAS * _SIGMAS_PER_MEAN_SIZE * roughness[is_field].mean():
        return None
    spread = _SIGMAS_PER_MEAN_SIZE * _mean_deviation(blurred[is_field])
    separation = contrast / spread if spread else np.inf

    if keep == "levels":
        return Anchors(mean + min(field, objects), mean + max(field, objects), separation)
    darker_half = blurred <= np.median(blurred)
    sigma = _SIGMAS_PER_MEAN_SIZE * roughness[darker_half].mean()
    floor = float(np.percentile(blurred, _FIELD_PERCENTILE) + _FIELD_BIAS_IN_SIGMAS * sigma)
    return Anchors(mean + floor, mean, separation) if floor < 0 else None


def fit_lines(anchors_per_frame: list[Anchors | None]) -> Lines | None:
    """The lines that take each frame's anchors to the reference's, if any frame has objects.

    The reference is the first frame with at least half the highest contrast, since a stack often
    starts empty. A frame with no objects takes its line from the frames on either side of it.
    """
    lows, highs, separations = np.array(
        [anchors or (0, 0, 0) for anchors in anchors_per_frame], float
    ).T
    contrasts = highs - lows
    if not contrasts.any():
        return None
    reference = int(np.argmax(contrasts >= contrasts.max() / 2))
    is_separated = separations >= min(_LEAST_SEPARATION, separations[reference] / 2)
    measured = np.flatnonzero(is_separated & (contrasts * _MOST_GAIN >= contrasts[reference]))
    gains = contrasts[reference] / contrasts[measured]
    offsets = lows[reference] - gains * lows[measured]
    frames = np.arange(contrasts.size)
    return Lines(np.interp(frames, measured, gains), np.interp(frames, measured, offsets))


def _measure_pixels(thumbnail: Thumbnail, mean: float) -> Floats:
    """Three rows, with a column for each pixel that counts.

    They are its value and its blurred value, both less `mean`; and its roughness, which is how far
    it lies from the mean of its neighbours.
    """
    counted = thumbnail.counted
    pixels = np.where(counted, thumbnail.values.astype(np.float64) - mean, 0)
    blurred = _local_mean(pixels, counted, _BLUR)
    roughness = abs(pixels - _local_mean(pixels, counted, _NOISE_BLUR))
    return np.array([pixels[counted], blurred[counted], roughness[counted]])


def _level_of_objects(pixels: Floats, blurred: Floats, field: float) -> float:
    """The usual value of the objects, from the pixels of their class and those pixels blurred.

    The blur puts a rim of field into the class, which outnumbers a small object. So only the
    pixels count that are over half as far from the field as the objects' cores are.
    """
    distances = abs(blurred - field)
    core = _middle_mean(distances[distances >= np.median(distances)])
    return _middle_mean(pixels[distances >= _RIM * core])


def _mean_deviation(values: Floats) -> float:
    return float(abs(values - np.median(values)).mean())


def _local_mean(pixels: Floats, counted: NDArray[np.bool_], side: int) -> Floats:
    """The mean of the counted pixels in a square around each pixel. The others must be 0."""
    means: Floats = scipy.ndimage.uniform_filter(pixels, side)
    if not counted.all():
        counted_share = scipy.ndimage.uniform_filter(counted.astype(np.float64), side)
        means /= np.maximum(counted_share, 1 / side**2)
    return means


def _otsu_threshold(values: Floats, specks: int) -> float | None:
    """The value that best splits `values` in two, without heeding `specks` of them at each end."""
    low, high = np.partition(values, [specks, -1 - specks])[[specks, -1 - specks]]
    # A blur leaves rounding errors in a plane of one value, and those are no classes.
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return None
    counts, edges = np.histogram(np.clip(values, low, high), _BINS, (low, high))
    used = np.flatnonzero(counts)
    last_dark = otsu_split(used.astype(np.float64), counts[used]).last_of_lower
    # Any value in a gap between the classes would do. Its middle is the safest.
    return float(edges[used[last_dark] + 1] / 2 + edges[used[last_dark + 1]] / 2)


def _middle_mean(values: Floats) -> float:
    """The mean of the middle half. It is a median that does not move in steps of whole counts."""
    quarter = values.size // 4
    middle = np.partition(values, [quarter, -1 - quarter])[quarter : values.size - quarter]
    return float(middle.mean())
