"""The numbers behind the plots: one slice's region, before and after."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.bands import Band, Image
from .._engine.casting import FLOAT_MAX
from .._engine.output import fixed_range
from .._engine.region import Region
from .._engine.run import Outcome
from .._engine.source import Source, luma
from .._engine.threads import Progress
from .._kernels.pixel import Ramp

_MOST_BINS = 128


class Counts(NamedTuple):
    """A histogram with bins of one width."""

    edges: NDArray[np.float64]
    counts: NDArray[np.int64]


class SliceSummary(NamedTuple):
    """One slice's histograms, and its outputs in each bin of `before` (NaN if that is empty)."""

    before: Counts
    after: Counts
    lowest: NDArray[np.float64]
    mean: NDArray[np.float64]
    highest: NDArray[np.float64]
    chosen: dict[str, float]  # by the method itself
    cuts: list[float]


@dataclass(frozen=True)
class SliceReader:
    """Summarizes any slice of a run. Of lazy arrays it reads that slice alone."""

    source: Any
    outcome: Outcome
    plane: tuple[int, int]

    def key(self, index: tuple[int, ...]) -> tuple[int | None, ...]:
        """`index` with `None` along the plane: equal for all points of one slice."""
        return tuple(None if axis in self.plane else i for axis, i in enumerate(index))

    def summarize(self, key: tuple[int | None, ...], progress: Progress) -> SliceSummary | None:
        """The summary of a slice, or `None` if it has no pixel of the region."""
        result, layout, mask, *_ = self.outcome
        if any(i is not None and not 0 <= i < n for i, n in zip(key, layout.shape, strict=True)):
            return None
        where = tuple(slice(None) if i is None else i for i in key)
        masked = mask is not None
        if masked:
            mask = np.asarray(np.broadcast_to(mask, layout.shape)[where])
        source, enhanced = np.asarray(self.source[where]), np.asarray(result[where])
        colour = source.ndim == 3
        pixels = Source(source[..., :3] if colour else source, mask, colour=colour, other=enhanced)
        region = Region(pixels, Image.survey(pixels, layout.options, progress), progress)
        image = region.image

        def pair(band: Band) -> Any:
            members, other = band.members(), band.strip.other
            return band.values[members], (luma(other)[0] if colour else other)[members]

        x, y = (np.concatenate(part, dtype=float) for part in zip(*region.each(pair), strict=True))
        if not x.size:
            return None
        x += float(image.origin)
        low, high = (float(image.to_user(end)) for end in region.nominal)
        before, bins = _count(x, low, high, whole=layout.in_dtype.kind != "f")
        out_low, out_high = fixed_range(layout, masked=masked) or (y.min(), y.max())
        after, _ = _count(
            y, min(out_low, y.min()), max(out_high, y.max()), whole=layout.out_dtype.kind != "f"
        )
        lowest, highest = np.full((2, before.counts.size), [[np.inf], [-np.inf]])
        np.minimum.at(lowest, bins, y)
        np.maximum.at(highest, bins, y)
        mean = np.bincount(bins, y / before.counts[bins], before.counts.size)
        lowest, mean, highest = np.where(before.counts > 0, [lowest, mean, highest], np.nan)
        return SliceSummary(before, after, lowest, mean, highest, *self._choices(key, progress))

    def _choices(
        self, key: tuple[int | None, ...], progress: Progress
    ) -> tuple[dict[str, float], list[float]]:
        """What the method chose for the slice, unless that cuts across its images."""
        layout = self.outcome.layout
        if not set(self.plane) <= set(layout.axes):
            return {}, []
        images = layout.images_at(tuple(index or 0 for index in key))
        found = [self.outcome.findings_in(image, progress) for image in images]
        if len(found) == 1:
            return found[0].chosen, found[0].cuts
        by_channel = zip("RGB", found, strict=False)
        return {f"{k} {c}": v for c, each in by_channel for k, v in each.chosen.items()}, []


def _count(
    values: NDArray[Any], low: float, high: float, *, whole: bool
) -> tuple[Counts, NDArray[np.intp]]:
    """The histogram from `low` to `high`, and each value's bin."""
    low, high = (min(max(float(end), -FLOAT_MAX / 8), FLOAT_MAX / 8) for end in (low, high))
    bins = _MOST_BINS
    if whole and max(abs(low), abs(high)) < 2**50:
        # Equally many integers in each bin, or the plot would show a comb that is not there.
        first, levels = math.floor(low), math.ceil(high) - math.floor(low) + 1
        width = -(-levels // bins)
        bins = -(-levels // width)
        low, high = first - 0.5, first - 0.5 + bins * width
    elif high - low <= 1e-12 * abs(high) + 1e-300:
        margin = 1e-6 * abs(high) or 0.5
        low, high = low - margin, high + margin
    index = np.minimum(Ramp.over(low, high, bins).positions(values).astype(np.intp), bins - 1)
    return Counts(np.linspace(low, high, bins + 1), np.bincount(index, minlength=bins)), index
