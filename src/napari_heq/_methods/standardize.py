"""Nyul and Udupa's standard scale."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._auto.values import smoothstep
from .._curve.curve import Curve
from .._engine import VARIED, Histogram, Region, Table
from .._spec.options import VOLUME, Shared
from .._spec.parameters import Limits
from .common import LANDMARKS, each_curve
from .declare import method


def _is_in_percent(own: dict[str, Any]) -> None:
    if any(each.inputs[0] < 0 or each.inputs[-1] > 100 for each in each_curve(own["scale"])):
        raise ValueError(
            "scale must lead from percentiles, 0 to 100, to greys. Learn one with "
            "fit(images, 'standardize'), or give this curve to apply_curve."
        )


@method(
    "Standardize (Nyul)",
    rank=155,
    axes=VOLUME,
    takes_window=False,
    check=_is_in_percent,
)
def standardize(
    region: Region,
    *,
    scale: Annotated[
        Curve | Sequence[Curve] | Sequence[Sequence[float]] | None, Limits(0, none="Straight line")
    ] = None,
    **shared: Unpack[Shared],
) -> Table:
    """Move each scan's percentiles to those of a standard scale, so that MR scans are comparable.

    The percentiles are those of each whole volume: within the mask, or else without the air.

    Parameters
    ----------
    scale : Curve, optional
        The grey of each percentile, as `fit(images, "standardize")` learns it. By default the 1st
        to the 99th percentile are stretched linearly.

    References
    ----------
    L. G. Nyul, J. K. Udupa and X. Zhang, "New variants of a method of MRI scale
    standardization", 2000.

    Examples
    --------
    >>> scale = heq.fit([ct[:2], ct[2:]], "standardize")
    >>> standard = heq.standardize(ct, scale=scale)
    """
    histogram, known = region.histogram, scale if isinstance(scale, Curve) else None
    is_chosen = region.survey.masked or region.survey.on_subject
    running = histogram.running if is_chosen else _running_without_air(histogram)
    landmarks = _percentiles(histogram.levels, running, known.inputs if known else LANDMARKS)
    levels, place = np.unique(landmarks, return_inverse=True)
    if levels.size == 1:  # nearly all pixels have one value
        levels, greys = histogram.levels[[0, -1]].astype(float), np.array([0.0, 1.0])
    elif known:  # landmarks that coincide share the mean of their greys, but the ends stay
        greys = np.bincount(place, known.outputs) / np.bincount(place)
        greys[[0, -1]] = known.outputs[[0, -1]]
    else:
        levels, greys = levels[[0, -1]], np.array([0.0, 1.0])
    table = np.interp(np.arange(histogram.ramp.top + 2), levels, greys)
    return Table(histogram.ramp, table, cuts=histogram.values(landmarks).tolist())


def learnt_scale(landmarks: Iterable[Sequence[float]]) -> Curve:
    """The mean of several images' landmarks, each carried linearly onto 0 to 1."""
    shares = [(np.array(own) - own[0]) / (own[-1] - own[0]) for own in landmarks]
    return Curve(LANDMARKS, np.maximum.accumulate(np.mean(shares, axis=0).clip(0, 1)))


def _running_without_air(histogram: Histogram) -> NDArray[Any]:
    """The running count of the pixels, in which neither the air nor a blanked surround counts.

    The air is the lower class of Otsu's split of the logarithms, which no gain or gamma moves.
    `find_subject` follows a gamma, and so would give each scan other landmarks.
    """
    if histogram.levels.size < VARIED:  # a drawing has no air
        return histogram.running
    counts = histogram.counts.copy()
    counts[0] = counts[:2].min()  # any more at the lowest level have been blanked
    running = counts.cumsum()
    # From the 0.1 percentile. Those below the 5th lie far apart, and would draw the split down.
    zero, darkest = histogram.levels[running.searchsorted(running[-1] / np.array([1000, 20]))]
    logs = np.log(np.maximum(histogram.levels, max(darkest, zero + 1)) - zero)
    logs -= np.average(logs, weights=counts)
    if not (splits := np.flatnonzero(np.diff(logs))).size:
        return running
    lower, sums = (each[splits] / running[-1] for each in (running, (logs * counts).cumsum()))
    log_ratios = -sums / (lower * (1 - lower))
    explained = -sums * log_ratios / np.average(logs**2, weights=counts)  # of the variance
    best = explained.argmax()
    # A crop has no air. Its classes are tissues, which overlap or are less than five times apart.
    is_air = smoothstep(explained[best], 0.72, 0.8) * smoothstep(log_ratios[best], *np.log([5, 9]))
    return np.round(running - is_air * np.minimum(running, running[splits[best]]))


def _percentiles(levels: NDArray[Any], running: NDArray[Any], percents: Any) -> NDArray[np.float64]:
    """As levels, linear between neighbouring pixels."""
    rank = np.asarray(percents) / 100 * (running[-1] - 1)
    below, above = (
        levels[running.searchsorted(each, "right")] for each in (np.floor(rank), np.ceil(rank))
    )
    return below + (above - below) * (rank % 1)
