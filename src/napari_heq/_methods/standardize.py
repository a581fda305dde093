"""Nyul and Udupa's standard scale."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._curve.curve import Curve
from .._engine import Histogram, Region, Table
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
    on_subject=True,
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

    The percentiles are those of the mask, or else of the subject, in each whole volume.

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
    landmarks = _percentiles(histogram, known.inputs if known else LANDMARKS)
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


def _percentiles(histogram: Histogram, percents: Any) -> NDArray[np.float64]:
    """As levels, linear between neighbouring pixels."""
    rank = np.asarray(percents) / 100 * (histogram.total - 1)
    below, above = (
        histogram.levels[histogram.running.searchsorted(each, "right")]
        for each in (np.floor(rank), np.ceil(rank))
    )
    return below + (above - below) * (rank % 1)
