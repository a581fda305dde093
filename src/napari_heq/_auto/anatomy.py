"""The curve for tissues: equalization, between a least and a steepest slope.

Slopes are in units of a straight line's. The histogram also tells how far to trust the curve.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from .._kernels.ranks import middle
from .values import Floats, Knots, Values, smoothstep

_BINS = 1024
_LEAST_SLOPE = 0.1  # so that no values merge
_EDGE_SLOPE = 0.5  # so that no edge is lost
_SUBJECT_SLOPE = 0.35  # more than that, for what lies on an even background
_LUNG_SLOPE = 0.63
_FIELD_SLOPE = 1.3  # the most for air, glass or an empty field
_GUESSED_SLOPE = 3  # the most, unless the image is known to be anatomy or looks like CT


class Anatomy:
    """An image's histogram, read as tissues with a field at one end."""

    def __init__(self, values: Values) -> None:
        self._values = values
        first, last = values.quantiles([0.0001, 0.9999])
        first, last = (max(first, -0.1), min(last, 1.15)) if first < last else (0, 1)
        self._edges = np.linspace(first, last, _BINS + 1)
        self._span = last - first
        self._u = u = self._edges[:-1] + self._span / _BINS / 2
        self._detail = values.noise.at(u)
        self._shares, self._step = self._binned()
        self._dark = 1 - smoothstep(u, 0.1, 0.25)

        # The field is the lowest values, as far as their noise reaches. Many pixels at the
        # highest values are one too, as glass is, unless there is a dark field already.
        low = _near_end(u, values.dark_sigma)
        high = _near_end(1 - u, min(values.noise.detail[-1], values.sigma))
        bright = smoothstep(self._share(high), 0.15, 0.35)
        bright *= 1 - smoothstep(self._share(low), 0.02, 0.08)
        self._field = low + bright * high
        self._tissue = 1 - self._field

    def likelihood(self, *, masked: bool) -> float:
        """From 0 to 1: how much it looks like tissues, and not like signal on a field."""
        shares, values, above = self._shares, self._values, self._u > 0.15
        # Signal has a histogram that only falls, and tissue makes humps.
        smooth, tissue = _blurred(shares, 0.02 * _BINS)[above], self._tissue[above]
        falling = (np.minimum.accumulate(smooth) * tissue).sum() + 1e-9
        humped = 1 - falling / ((smooth * tissue).sum() + 1e-9)
        # Nuclei make a hump too, but too low to rise above an even spread of all the pixels.
        heaped = (np.maximum(shares - 1 / _BINS, 0) * self._tissue * (1 - self._dark)).sum()
        likelihood = smoothstep(humped, 0.15, 0.4) * smoothstep(heaped, 0.02, 0.1)
        if masked or not values.sigma:
            return likelihood
        # So does a frame of noise alone, whose middle 98% span 4.65 sigmas.
        spread = np.ptp(values.quantiles([0.01, 0.99])) / (4.65 * values.sigma)
        return likelihood * smoothstep(spread, 1.2, 2)

    def curve(self, grain: float, power: float, *, known: bool) -> tuple[Knots, float]:
        """The curve, and from 0 to 1 how far it has taken the image for CT.

        `known` says that the image is anatomy, which is otherwise a guess.
        """
        u, shares, field, tissue = self._u, self._shares, self._field, self._tissue
        dark_share = self._share(self._dark)
        soft, soft_slope = self._soft_tissue() if known else (0.0, 0.0)
        # CT has its tissues in a small part of its range, and air far below them.
        narrow = smoothstep(_narrowness(shares * tissue), 2.2, 3.7) * (1 - soft)
        ct = narrow if known else narrow * smoothstep(dark_share, 0.06, 0.16)

        counted = tissue + soft * field
        sigma, texture = self._values.noise.overall(lambda at: np.interp(at, u, counted, 0, 0))
        # Values whose detail stands far above the noise, such as bone, show with little contrast.
        need = np.minimum(4 * sigma / self._detail, 1) if sigma else 1
        weights = (shares * need * (1 - 0.9 * ct * self._dark)) ** power
        # The values beside a peak share in it, or spongy bone would be flat white.
        weights += 0.28 * _blurred(weights * tissue, 0.12 * _BINS)

        used = np.minimum(10 * _BINS * shares, 1)
        # With no air, a narrow peak may be an even background, and the rest the subject on it.
        edge_slope = _EDGE_SLOPE * (1 - ct) + _SUBJECT_SLOPE * (narrow - ct)
        least = np.maximum(edge_slope * used, _LEAST_SLOPE)
        lung = (u > 0) * (1 - smoothstep(u, 0.18, 0.28)) * smoothstep(dark_share, 0.02, 0.08)
        least = np.maximum(least, _LUNG_SLOPE * lung)

        most = self._steepest(grain, sigma, texture)
        if not known:
            most = np.minimum(most, _GUESSED_SLOPE / max(1 - ct, 1e-3))
        in_field = max(_FIELD_SLOPE * (1 - 0.9 * ct), soft * soft_slope)
        most = np.minimum(most, in_field**field * most**tissue)

        y = _rising(weights, np.minimum(least, most) / _BINS, most / _BINS)
        # If noise leaves some of the range unused, tissue with no air below it is set at mid-grey.
        y += (1 - y[-1]) / 2 * (1 - smoothstep(dark_share, 0.05, 0.3))
        return Knots(self._edges, y), ct

    def _steepest(self, grain: float, sigma: float, texture: float) -> Floats:
        """The slope at which noise spans `grain`.

        Texture and coarse steps are not raised past that either, but are never made flatter than
        a straight line leaves them. A value may have less detail than is usual, as the shadows of
        a photograph do. It is not taken to have more, since edges pass for detail too.
        """
        rough = np.maximum(np.minimum(self._detail, texture), self._step / math.sqrt(12))
        noise = np.maximum(np.minimum(self._detail, sigma), 1e-9)
        return np.minimum(grain * self._span / noise, np.maximum(grain * self._span / rough, 1))

    def _share(self, where: Floats) -> float:
        """The share of the pixels, each counted as far as `where` says."""
        return float((self._shares * where).sum())

    def _binned(self) -> tuple[Floats, float]:
        """Each bin's share of the pixels, and the usual step from one value to the next."""
        values, first = self._values, self._edges[0]
        counts = values.counts.astype(np.float64)
        if counts.size > 2:  # a heap at an end is clipped pixels, which no slope can tell apart
            counts[0], counts[-1] = counts[:2].min(), counts[-2:].min()
        within = slice(
            values.u.searchsorted(first), values.u.searchsorted(self._edges[-1], "right")
        )
        u, per_bin = values.u[within], _BINS / self._span
        step = middle(np.sort(np.diff(u))) if u.size > 1 else self._span
        bins = np.minimum((u - first) * per_bin, _BINS - 1).astype(np.intp)
        # Without the blur, noise and coarse steps would leave a comb in the histogram.
        blur = max(min(self._detail.min(), values.sigma), 0.7 * step) * per_bin
        shares = _blurred(np.bincount(bins, counts[within], _BINS), max(blur, 2))
        return shares / shares.sum(), step

    def _soft_tissue(self) -> tuple[float, float]:
        """From 0 to 1, how surely the field is soft tissue in a crop of CT; and its slope then.

        It has Hounsfield units a little above water's, and fills most of the crop. If there is
        much else, that is bone. The air of CT lies at -1000, and that of MR at about 0.
        """
        values, weights = self._values, self._shares * self._field + 1e-15
        level = (weights * self._u).sum() / weights.sum()
        spread = math.sqrt((weights * (self._u - level) ** 2).sum() / weights.sum())
        sure = smoothstep(values.value_of(values.median), 14, 22)
        sure *= 1 - smoothstep(abs(values.value_of(level)), 100, 200)
        low, high = values.value_of(0), values.value_of(1)
        denser = smoothstep((self._u - level) * min(high - low, 1e300), 25, 50)
        rest = self._share(self._tissue * (1 - self._dark) * denser)
        sure *= 1 - smoothstep(rest, 0.35, 0.55)
        # MR has no values below 0, and seldom an empty field as bright as this beside 1000.
        may_be_mr = smoothstep(low, -4, 0) * (1 - smoothstep(high, 750, 1000))
        sure *= 1 - smoothstep(rest, 0.05, 0.15) * may_be_mr
        return sure, 0.14 * self._span / spread


def _near_end(distance: Floats, sigma: float) -> Floats:
    """From 1 to 0: how far a value at this distance from an end still belongs to a field there."""
    return 1 - smoothstep(distance / min(5.5 * sigma + 0.055, 0.25), 0.6, 1.4)


def _narrowness(shares: Floats) -> float:
    """How many times the range is as wide as the part that these pixels fill, by their entropy."""
    shares = shares + 1e-15
    shares /= shares.sum()
    return math.exp((shares * np.log(shares * _BINS)).sum())


def _blurred(counts: NDArray[Any], sigma: float) -> Floats:
    """A Gaussian blur, near enough, as three moving means. They take no longer for a wide one."""
    narrow = 2 * int(sigma - 0.5) + 1
    wider = sigma - narrow / 2  # from 0 to 1, so that the width never jumps
    means = np.empty((2, counts.size))
    for _ in range(3):
        uniform_filter1d(counts, narrow, output=means[0])
        uniform_filter1d(counts, narrow + 2, output=means[1])
        counts = (1 - wider) * means[0] + wider * means[1]
    return np.maximum(counts, 0)


def _rising(weights: Floats, least: Floats, most: Floats) -> Floats:
    """The curve from 0 whose rises follow `weights`. It ends at 1 if their limits allow."""
    # The sum of the rises is linear in their factor between the factors at which one meets a
    # limit. The least weight lets empty bins rise once all the others are at their limit.
    weights = np.maximum(weights / weights.max(), 1e-9)
    most = np.minimum(most, 1)
    factors = np.concatenate([least / weights, most / weights])
    order = np.argsort(factors, kind="stable")
    factors, slopes = factors[order], np.concatenate([weights, -weights])[order].cumsum()
    sums = least.sum() + _from_zero(slopes[:-1] * np.diff(factors))
    factor = np.interp(1, np.maximum.accumulate(sums), factors)
    y = _from_zero(np.minimum(np.maximum(factor * weights, least), most))
    return y / y[-1] if most.sum() > 1 else y


def _from_zero(rises: Floats) -> Floats:
    """0, and then the running sum."""
    running = np.zeros(rises.size + 1)
    rises.cumsum(out=running[1:])
    return running
