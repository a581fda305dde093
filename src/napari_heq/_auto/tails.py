"""What becomes of the values beyond a curve's ends. They keep their order, in a few greys.

A *tail* rises by the logarithm to the outermost value. A *shoulder* is a straight piece above the
white point, for a stack in which a few planes are far brighter than the rest. Lengths along the
input are places, as `values` defines them.
"""

import math

import numpy as np

from .._curve.slopes import Floats, even_steps
from .._engine import MOST_LEVELS, Region, Table
from .._kernels.casting import FLOAT_MAX
from .._kernels.pixel import LinearMap
from .reading import Thumbnail
from .values import Knots, Values, smoothstep

# The shoulder takes at most a quarter of the greys, since the other planes pay for it.
_MOST_FOR_SHOULDER = 0.25
# It takes all of that if the pixels above white would fill this share of a plane, over and above
# those that every plane has. That is twenty times what one plane's own stretch would clip.
_FULL_SURPLUS = 0.02
# And if their median lies far above white: from the first to the second of these, in widths of
# the curve. The bright tail of an ordinary stack lies nearer.
_FAR_ABOVE = (0.3, 0.8)
_SHOULDER_COVERS = 0.99  # The share of the pixels above white that lie on the shoulder.

_BELOW = 0.005  # The most of the greys for the lower tail, which is about one grey of 255.
# How far the tails and the shoulder reach, in widths of the curve. That limits the table's size.
_FARTHEST_BELOW = 32
_FARTHEST_ABOVE = 256
# If only a sample of the planes was counted, the tails reach at least this far. Values that the
# sample lacks then keep their order.
_UNSEEN_BELOW = 1
_UNSEEN_ABOVE = 32
# The table has this many entries across the curve, so that each knot of the bounded curve and of
# the curve for CT has one.
_ENTRIES = 1024
_TAIL_KNOTS = np.linspace(0, 1, 33)[1:]


def with_shoulder(curve: Knots, values: Values, thumbnails: list[Thumbnail], planes: int) -> Knots:
    """The curve with a shoulder, if one is needed. `thumbnails` are of a few of the `planes`."""
    black, white = curve.places[[0, -1]]
    above = 1 - values.share_up_to(white)
    if planes == 1 or not above or not thumbnails:
        return curve
    distance = (values.quantile(1 - above / 2) - white) / (white - black)
    if distance <= _FAR_ABOVE[0]:
        return curve
    white_value = np.float64(values.value_at(white))
    shares_above = [np.mean(pixels[counted] > white_value) for pixels, counted in thumbnails]
    surplus = (above - np.median(shares_above)) * planes
    share = _MOST_FOR_SHOULDER * min(surplus / _FULL_SURPLUS, 1) * smoothstep(distance, *_FAR_ABOVE)
    if share <= 0:
        return curve
    end = values.quantile(1 - above * (1 - _SHOULDER_COVERS))
    end = min(end, white + _FARTHEST_ABOVE / 2 * (white - black))
    return Knots(np.append(curve.places, end), np.append((1 - share) * curve.greys, 1))


def table_with_tails(
    curve: Knots, width: float, most_above: float, values: Values, region: Region
) -> Table:
    """The mapping of `curve`, with tails to the region's outermost values.

    `width` is that of the curve without any shoulder. The upper tail takes at most the share
    `most_above` of the greys.
    """
    first, last = curve.places[[0, -1]].tolist()
    below = (first - values.lowest) / width
    above = (values.highest - last) / width
    if region.is_sample:
        below = max(below, _UNSEEN_BELOW)
        above = max(above, _UNSEEN_ABOVE)
    # Lengths are counted in entries of the table from here on, so that the knots fall on entries.
    entries_below = int(_ENTRIES * min(max(below, 0), _FARTHEST_BELOW))
    entries_above = int(_ENTRIES * min(max(above, 0), _FARTHEST_ABOVE))
    whole = _with_tails(
        curve, width, entries_below / _ENTRIES, entries_above / _ENTRIES, most_above
    )

    start, end = whole.places[[0, -1]].tolist()
    entries = round(_ENTRIES * (end - start) / width)
    low = max(values.value_at(start), -FLOAT_MAX)
    high = min(values.value_at(end), FLOAT_MAX)
    if region.whole and high - low < max(entries, MOST_LEVELS):
        # An entry for each integer is exact. The slack is for the rounding of places.
        low = math.floor(low + 1e-6)
        high = math.ceil(high - 1e-6)
        entries = high - low
    places = even_steps(values.place_of(low), values.place_of(high), entries)
    greys = whole.at(places)
    return Table(LinearMap.over(low, high, entries), np.concatenate([greys, greys[-1:]]))


def _with_tails(curve: Knots, width: float, below: float, above: float, most_above: float) -> Knots:
    """The curve with tails that are `below` and `above` times as long as `width`."""
    lengths_below, rises_below = _tail(below, _BELOW)
    lengths_above, rises_above = _tail(above, most_above)
    share_below = rises_below.max(initial=0)
    share_above = rises_above.max(initial=0)
    greys = share_below + (1 - share_below - share_above) * curve.greys
    places_below = curve.places[0] - width * lengths_below[::-1]
    places_above = curve.places[-1] + width * lengths_above
    all_greys = np.concatenate([greys[0] - rises_below[::-1], greys, greys[-1] + rises_above])
    # Rounding takes off the error of the sums, so that the ends are exactly black and white.
    all_greys = np.minimum(np.maximum(all_greys.round(12), 0), 1)
    return Knots(np.concatenate([places_below, curve.places, places_above]), all_greys)


def _tail(length: float, most: float) -> tuple[Floats, Floats]:
    """The knots of a tail: how far out each lies, in widths of the curve, and its rise in grey."""
    if length <= 0:
        return np.empty(0), np.empty(0)
    # A short tail takes little of its room, so one more pixel changes the picture little.
    rise = most * min(math.log2(1 + length) / 2, 1)
    return np.expm1(math.log1p(length) * _TAIL_KNOTS), rise * _TAIL_KNOTS
