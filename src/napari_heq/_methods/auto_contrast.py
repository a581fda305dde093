"""One curve that needs no window: the range goes to the subject, and not to its noise."""

import math
from typing import Annotated, Literal, Unpack

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from .._data.histogram import Histogram
from .._data.noise import REACH, find_noise
from .._data.ranks import middle
from .._data.region import Region
from .._kernels.jit import kernel
from .._kernels.pixel import Ramp, position
from .._mappings.curves import Table
from .._spec.options import Shared
from .._spec.parameters import Limits
from .common import Share
from .declare import method

_Floats = NDArray[np.float64]
_BINS = 1024
_LEAST_SLOPE = 0.1  # of a straight line's, so that no values merge
_FIELD_GREY = 0.15  # the most for the middle of an empty field


@method("Auto contrast", rank=0, reach=lambda own: REACH, reads_subject=True, pools=True)
def auto_contrast(
    region: Region,
    *,
    strength: Share = 0.8,
    grain: Annotated[float, Limits(0, 100, low_open=True, slider=(0.5, 20))] = 5.0,
    kind: Literal["auto", "anatomy", "emission"] = "auto",
    **shared: Unpack[Shared],
) -> Table:
    """Give the range to the subject's values, and stop where more contrast would only show noise.

    It needs no window, on CT, MR, radiographs, microscopy or photographs. A mask, if there is
    one, is the subject.

    Parameters
    ----------
    strength : float
        How much more contrast common values get than rare ones. At 0 the curve is a straight
        line, and at 1 it comes near equalization.
    grain : float
        The most that the noise may span, in percent of the output range. Lower it for a
        smoother picture.
    kind : "auto", "anatomy" or "emission"
        "anatomy" gives the range to the tissues, for CT, MR and radiographs. "emission" keeps
        the field black and dim signal visible, for fluorescence and PET. "auto" goes by the
        modality if a file or layer names it, and otherwise blends the two by the histogram.
    """
    everything, subject = region.within_subject(False).histogram, region.within_subject(True)
    low, high = everything.values([everything.percentile(0.01), everything.percentile(99.99)])
    if region.window and not region.strays:
        low, high = region.window
    elif not low < high:
        low, high = everything.low, everything.high
    ramp = Ramp.over(low, high, _BINS)

    # A small surround cannot crowd the subject out, and is the likeliest to be a false one. So
    # it counts in part: not at all above a quarter of the image, and fully below a tenth.
    share = subject.histogram.total / everything.total
    weight = min(max((share - 0.75) / 0.15, 0), 1) if share else 1
    parts = ((1 - weight, subject.histogram), (weight, everything))
    counts = sum(part * _binned(histogram, ramp) for part, histogram in parts if part)

    # Coarse steps between the values are noise too, and would leave a comb in the histogram.
    places = ramp.positions(everything.values(everything.levels))
    step = middle(np.sort(places[1:] - places[:-1]))
    noise = find_noise(subject, ramp)
    detail = noise.at(np.arange(_BINS) + 0.5)
    # Edges and texture pass for noise too, but only ever add to it. So the noise at a value may be
    # less than the typical, as in the shadows of a photograph, but is not taken to be more.
    sigma = np.maximum(np.minimum(detail, noise.typical), step / math.sqrt(12))
    smooth = gaussian_filter1d(counts, max(sigma.min(), 0.7 * step, 2))
    with np.errstate(divide="ignore"):
        steepest = np.clip(grain / 100 / sigma, 1 / _BINS, 1)
    if region.has_subject and weight == 1:
        steepest = _keeping_field_dark(steepest, everything, ramp)
    # Values whose detail stands far above the noise, such as bone, show with little contrast.
    need = np.minimum(3 * noise.typical / detail, 1) if noise.typical else 1
    y = _rising((smooth * need) ** strength, _LEAST_SLOPE / _BINS, steepest)

    unit = (high / 2 - low / 2) / (_BINS / 2)
    return Table(
        ramp,
        np.append(y, 1),
        chosen={"noise": float(noise.typical * unit)},
        subject=subject.histogram.total if region.has_subject else None,
    )


def _binned(histogram: Histogram, ramp: Ramp) -> _Floats:
    """The counts in the ramp's bins. Its ends take none of what lies beyond."""
    bins = np.zeros(_BINS)
    _add_to_bins(histogram.values(histogram.levels), histogram.counts, ramp, bins)
    return bins


@kernel(brief=True)
def _add_to_bins(values: _Floats, counts: NDArray[np.int64], ramp: Ramp, bins: _Floats) -> None:
    last = counts.size - 1
    for i in range(counts.size):
        # A heap at an end is clipped pixels, which no slope can tell apart.
        beside = i if last < 2 or 0 < i < last else 1 if i == 0 else last - 1
        if 0 <= values[i] * ramp.scale - ramp.start <= ramp.width:
            bins[min(int(position(ramp, values[i])), _BINS - 1)] += min(counts[i], counts[beside])


def _keeping_field_dark(steepest: _Floats, histogram: Histogram, ramp: Ramp) -> _Floats:
    """The limits of the rises, lowered over an empty field that has a few bright objects on it.

    Those are too sparse to be found as a subject. They show as a long, thin tail of the histogram.
    """
    levels = [histogram.percentile(percent) for percent in (1, 50, 97, 99.99)]
    first, median, last, brightest = ramp.positions(histogram.values(levels))
    if not 0 < 4 * (last - first) < brightest - last:
        return steepest
    sparse = min((brightest - last) / (4 * (last - first)) - 1, 1)
    most = max(_FIELD_GREY / sparse / max(median, 1), _LEAST_SLOPE / _BINS)
    return np.where(np.arange(_BINS) < last, np.minimum(steepest, most), steepest)


def _rising(weights: _Floats, least: float, most: _Floats) -> _Floats:
    """The curve from 0 to 1 whose rises follow `weights`, as far as their limits allow."""
    # The sum of the rises is linear in their factor between the factors at which one meets a
    # limit. The least weight lets empty bins rise once all the others are at their limit.
    weights = np.maximum(weights / max(weights.max(), 1e-300), 1e-9)
    factors = np.concatenate([least / weights, most / weights])
    order = np.argsort(factors, kind="stable")
    factors, slopes = factors[order], np.concatenate([weights, -weights])[order].cumsum()
    sums = least * weights.size + _from_zero(slopes[:-1] * (factors[1:] - factors[:-1]))
    factor = np.interp(1, np.maximum.accumulate(sums), factors)
    running = _from_zero(np.minimum(np.maximum(factor * weights, least), most))
    return running / running[-1]


def _from_zero(rises: _Floats) -> _Floats:
    """0, and then the running sum."""
    running = np.zeros(rises.size + 1)
    rises.cumsum(out=running[1:])
    return running
