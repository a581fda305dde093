"""The curve for CT, and the one test for it.

The tissues of CT lie in a fiftieth of its range, which no bounded curve can show. This curve
equalizes the histogram, between a least and a steepest slope for each bin. Slopes are in units of
a straight line's. The *field* is the lowest values, which are air unless the image is a crop.

Lengths along the input are places, as `values` defines them. In a whole slice, 0 is air and 1 is
bone. The constants were tuned by eye and on the lesions of the manual's page on validation.
"""

import math

import numpy as np

from .._curve.slopes import Floats, bounded_rises, even_steps, heights
from .._engine import Histogram
from .blur import blurred
from .noise import Noise
from .values import Knots, Values, smoothstep

# Bands of Hounsfield units: air with lung, what lies between, and fat with soft tissue.
_AIR = (-1100, -800)
_BETWEEN = (-650, -350)
_TISSUE = (-150, 150)
_BANDS = np.array([_AIR, _BETWEEN, _TISSUE], float)
_LEAST_SHARE = 0.005  # Of the pixels, for air and for tissue. The top of a head has little more.

# Each bin is about 5 HU wide, which is no more than the noise of a scan. NumPy keeps the GIL for
# arrays of up to 500 entries, and that is quicker here than letting go of it.
_BINS = 480
_COARSE_WIDTH = 4  # So many bins make a coarse one.
_BIN_MIDDLES = np.arange(_BINS) + 0.5
_COARSE_MIDDLES = np.arange(0, _BINS, _COARSE_WIDTH) + _COARSE_WIDTH / 2
_LEAST_SLOPE = 0.1  # So that no values merge.
_EDGE_SLOPE = 0.5  # So that no edge is lost, where the tissues fill the range.
_LUNG_SLOPE = 0.63  # So that the lung's vessels and ground glass stay visible.
_FIELD_SLOPE = 1.3  # The most for the field, whose noise is of no interest.
_AIR_DISCOUNT = 0.9  # Air beside narrow tissues loses this share of its weight and of its slope.
# Where the darkest values end. They are air and lung.
_DARK = (0.1, 0.25)
_LUNG = (0.18, 0.28)
# The standard deviation of soft tissue in a crop may span this share of the greys.
_SOFT_TISSUE_SPREAD = 0.14


def has_hounsfield_units(histogram: Histogram, origin: float) -> bool:
    """Whether there is a peak of air near -1,000 and one of tissue near 0, with a valley between.

    `origin` has been subtracted from the histogram's values.
    """
    if histogram.low + origin > _AIR[1]:
        return False
    ends = histogram.values(histogram.levels).searchsorted(_BANDS - origin)
    pixels_below = np.where(ends > 0, histogram.running[ends - 1], 0)
    air, between, tissue = (pixels_below[:, 1] - pixels_below[:, 0]).tolist()
    # The three bands are equally wide, so their counts compare as densities.
    return bool(min(air, tissue) > max(1.5 * between, _LEAST_SHARE * histogram.total))


def ct_curve(values: Values, noise: Noise, grain: float, power: float) -> Knots:
    """The curve. Noise spans at most `grain` of the greys, and counts are raised to `power`."""
    return _Tissues(values, noise).curve(grain, power)


class _Tissues:
    """A histogram in even bins, read as tissues above a field. Its arrays go by bin."""

    def __init__(self, values: Values, noise: Noise) -> None:
        self._values = values
        self._noise = noise
        # The bins cover all but the outermost pixels, and stop short of metal.
        first = max(values.quantile(0.0001), -0.1)
        last = min(values.quantile(0.9999), 1.15)
        if first >= last:
            first, last = 0, 1
        self._span = last - first
        self._edges = even_steps(first, last, _BINS)
        self._places = self._edges[:-1] + self._span / _BINS / 2

        band_levels, band_details = noise.detail_by_level()
        self._detail = np.interp(self._places, band_levels, band_details)
        self._shares, self._value_step = self._binned()
        self._dark = 1 - smoothstep(self._places, *_DARK)
        self._dark_share = self._share(self._dark)
        # The field starts 3 sigmas below its mean, and so reaches some 5.5 sigmas from place 0.
        reach = min(5.5 * min(band_details[0], noise.sigma) + 0.055, 0.25)
        self._tissue = smoothstep(self._places, 0.6 * reach, 1.4 * reach)
        self._field = 1 - self._tissue

    def curve(self, grain: float, power: float) -> Knots:
        """See `ct_curve`."""
        soft, soft_slope = self._soft_tissue_as_field()
        # From 0 to 1, how far the tissues lie in a small part of the range, with air far below.
        narrow = smoothstep(_narrowness(self._shares * self._tissue), 2.2, 3.7) * (1 - soft)
        in_body = self._tissue + soft * self._field
        patch_weights = np.interp(self._noise.levels, self._places, in_body, 0, 0)
        sigma, texture = self._noise.sigma_and_texture(patch_weights)

        steepest = self._steepest_slopes(grain, sigma, texture)
        field_slope = max(_FIELD_SLOPE * (1 - _AIR_DISCOUNT * narrow), soft * soft_slope)
        steepest = np.minimum(steepest, field_slope**self._field * steepest**self._tissue)
        least = np.minimum(self._least_slopes(narrow), steepest)
        weights = self._weights(sigma, narrow, power)
        greys = heights(bounded_rises(weights, least / _BINS, np.minimum(steepest / _BINS, 1)))

        # If noise leaves some greys unused, tissue with no air below it is set at mid-grey.
        has_no_air = 1 - smoothstep(self._dark_share, 0.05, 0.3)
        return Knots(self._edges, greys + (1 - greys[-1]) / 2 * has_no_air)

    def _weights(self, sigma: float, narrow: float, power: float) -> Floats:
        """How many greys each bin asks for."""
        weights = self._shares * (1 - _AIR_DISCOUNT * narrow * self._dark)
        if sigma:
            # Values whose detail stands far above the noise, such as bone, need little contrast.
            weights *= np.minimum(4 * sigma / self._detail, 1)
        weights **= power
        # The values beside a peak share in it, or spongy bone would be flat white.
        return weights + 0.28 * _widely_blurred(weights * self._tissue, 0.12 * _BINS)

    def _least_slopes(self, narrow: float) -> Floats:
        """The slope that each bin gets however few pixels it has."""
        is_used = np.minimum(10 * _BINS * self._shares, 1)  # From a tenth of an even share on.
        least = np.maximum(_EDGE_SLOPE * (1 - narrow) * is_used, _LEAST_SLOPE)
        is_lung = (self._places > 0) * (1 - smoothstep(self._places, *_LUNG))
        has_air = smoothstep(self._dark_share, 0.02, 0.08)
        return np.maximum(least, _LUNG_SLOPE * has_air * is_lung)

    def _steepest_slopes(self, grain: float, sigma: float, texture: float) -> Floats:
        """The slope at which noise spans `grain`.

        Texture and coarse steps are not raised past that either, but are never made flatter than
        a straight line leaves them. A bin may have less detail than is usual in the image. It is
        not taken to have more, since edges pass for detail too.
        """
        rounding_noise = self._value_step / math.sqrt(12)
        roughness = np.maximum(np.minimum(self._detail, texture), rounding_noise)
        noise = np.maximum(np.minimum(self._detail, sigma), 1e-9)
        allowed = grain * self._span
        return np.minimum(allowed / noise, np.maximum(allowed / roughness, 1))

    def _share(self, membership: Floats) -> float:
        """The share of the pixels, if those of each bin count as far as `membership` says."""
        return float((self._shares * membership).sum())

    def _binned(self) -> tuple[Floats, float]:
        """Each bin's share of the pixels, and the usual step from one value to the next."""
        counts = self._values.counts.astype(np.float64)
        if counts.size > 2:  # A heap at an end is clipped pixels, which no slope can tell apart.
            counts[0] = min(counts[0], counts[1])
            counts[-1] = min(counts[-2], counts[-1])
        start = self._values.places.searchsorted(self._edges[0])
        stop = self._values.places.searchsorted(self._edges[-1], "right")
        places = self._values.places[start:stop]
        steps = np.sort(places[1:] - places[:-1])
        step = float(steps[steps.size // 2]) if steps.size else self._span

        bins_per_place = _BINS / self._span
        bins = np.minimum((places - self._edges[0]) * bins_per_place, _BINS - 1).astype(np.intp)
        # Without the blur, noise and coarse steps would leave a comb in the histogram.
        blur = max(min(self._detail.min(), self._noise.sigma), 0.7 * step) * bins_per_place
        shares = blurred(np.bincount(bins, counts[start:stop], _BINS), max(blur, 1))
        return shares / shares.sum(), step

    def _soft_tissue_as_field(self) -> tuple[float, float]:
        """From 0 to 1, how surely the field is soft tissue and not air; and its slope if it is.

        That is so in a crop of brain with some skull. The field then has Hounsfield units a little
        above water's, and little of the image is denser. If much is, the image is one of bone.
        """
        values = self._values
        field = self._shares * self._field + 1e-15
        field /= field.sum()
        level = float((field * self._places).sum())
        sure = smoothstep(values.value_at(values.quantile(0.5)), 14, 22)
        sure *= 1 - smoothstep(abs(values.value_at(level)), 100, 200)
        if not sure:
            return 0.0, 0.0
        units_above_field = (self._places - level) * values.distance_of(1)
        denser = self._tissue * (1 - self._dark) * smoothstep(units_above_field, 25, 50)
        sure *= 1 - smoothstep(self._share(denser), 0.35, 0.55)
        spread = math.sqrt((field * (self._places - level) ** 2).sum())
        return sure, _SOFT_TISSUE_SPREAD * self._span / spread


def _narrowness(shares: Floats) -> float:
    """How many times the range is as wide as the part that these pixels fill, by their entropy."""
    shares = shares + 1e-15
    shares /= shares.sum()
    return math.exp((shares * np.log(shares * _BINS)).sum())


def _widely_blurred(weights: Floats, sigma: float) -> Floats:
    """Do what `blurred` does in a fifth of its time, since a wide blur needs only coarse bins."""
    coarse = weights.reshape(-1, _COARSE_WIDTH).sum(axis=1) / _COARSE_WIDTH
    return np.interp(_BIN_MIDDLES, _COARSE_MIDDLES, blurred(coarse, sigma / _COARSE_WIDTH))
