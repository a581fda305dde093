"""The bounded curve: a stretch that is bent toward the values at which the image has edges.

The stretch's range is cut into bins, and each bin gets a slope. Slopes are in units of the
stretch's own. They stay between two bounds, so no picture comes out far from its stretch. An even
field has no edges, so it takes few greys however large it is, and no subject need be found.

Levels, steps and noise are measured here on the stretch's scale, from 0 (black) to 1 (white).
"""

from typing import NamedTuple

import numpy as np

from .._curve.slopes import Floats, bounded_rises, heights
from .._system.arrays import read_only
from .blur import blurred
from .edges import Edges, Plane

#: One bin for each grey of a screen.
BINS = 256
# A step of 3% of the range, or 8 greys, is plain to see. Stronger ones count no more, or a few
# bright rims would take all the greys.
_PLAIN_STEP = 0.03
# A step is clear of the noise by as much as it exceeds this many times the noise's usual step.
# Noise alone passes that in 2% of the cells.
_NOISE_MARGIN = 2
# The slope changes over about 3% of the range. A sharper bend would show as a false contour.
_BLUR = 0.03 * BINS
#: The greys of the plain stretch, at the ends of the bins.
_STRAIGHT = read_only(np.linspace(0, 1, BINS + 1))


class Bend(NamedTuple):
    """How far the curve may leave the stretch."""

    #: The slope follows this power of the edges' density. At 1 it would equalize them, harshly.
    power: float
    #: The least and the steepest slope.
    least_slope: float
    steepest_slope: float
    #: No value comes out more than this much brighter than in the stretch, if it is given.
    lift: float | None = None


#: An edge that keeps half its strength is not lost, and the least slope leaves that much after the
#: tails have taken their greys. At over 2.5 times the stretch's slope, even areas look mottled.
USUAL = Bend(power=0.7, least_slope=0.52, steepest_slope=2.5)
#: A click asks for one tissue, so it bends a little further.
AT_A_CLICK = Bend(power=0.8, least_slope=0.52, steepest_slope=3)
#: Channels add up on the screen, so dim signal that is lifted in each would burn out their sum.
EMISSION_LIFT = 0.15


def edge_weights(edges: Edges, sigma: float) -> Plane:
    """From 0 to 1, how plainly each cell shows an edge. `sigma` is the noise of a pixel."""
    clear = edges.squared_steps - (_NOISE_MARGIN * edges.step_noise(sigma)) ** 2
    np.maximum(clear, 0, out=clear)
    weights: Plane = clear / (clear + _PLAIN_STEP**2)
    return weights


def weighted_histogram(levels: Plane, weights: Plane) -> Floats:
    """The sum of the `weights` of the cells in each bin of `levels`. NaN weighs nothing."""
    known = weights > 0
    bins = np.minimum(levels[known] * BINS, BINS - 1).astype(np.intp)
    return np.bincount(bins, weights[known], BINS).astype(np.float64)


def bounded_greys(edge_histogram: Floats, bend: Bend, sigma: float, grain: float) -> Floats:
    """The curve's grey at each of the `BINS + 1` ends of the bins. It rises from 0 to 1.

    No slope is so steep that noise of `sigma` spans more than `grain`, unless the stretch's is.
    So noise can stop the bending, but never makes the picture flatter than the stretch.
    """
    steepest = bend.steepest_slope
    if sigma:
        steepest = min(steepest, grain / sigma)
    if steepest <= 1 or not edge_histogram.any():
        return _STRAIGHT

    density = blurred(edge_histogram * (BINS / edge_histogram.sum()), _BLUR)
    # Bins with no edge at all get a small, equal weight. They share what the others cannot take.
    wanted = (density + 1e-3) ** bend.power
    least_rises = np.full(BINS, bend.least_slope / BINS)
    steepest_rises = np.full(BINS, steepest / BINS)
    greys = heights(bounded_rises(wanted, least_rises, steepest_rises))
    if bend.lift:
        # This moves each slope toward the stretch's, so the bounds still hold.
        lifted = _STRAIGHT + bend.lift * np.tanh((greys - _STRAIGHT) / bend.lift)
        greys = np.where(greys > _STRAIGHT, lifted, greys)
    return greys
