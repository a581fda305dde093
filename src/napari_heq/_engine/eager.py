"""Running a formula over every image of an array in memory."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .bands import Band, cut_image
from .casting import saturate
from .findings import Findings
from .layout import Layout
from .mappings import Curve, Mapping
from .output import Painter, fixed_range
from .region import Region
from .threads import Progress, parallel_map

#: A method with its own parameters set. Its region has at least two different values.
Formula = Callable[[Region], Mapping]

_FITTING_SHARE = 0.4  # of an image's time, roughly: it only paces the progress bar


def enhance_array(
    array: NDArray[Any],
    mask: NDArray[Any] | None,
    layout: Layout,
    formula: Formula,
    progress: Progress,
) -> tuple[NDArray[Any], Findings]:
    """Enhance `array`, which may be a block of whole images from the one that `layout` fits.

    `mask` has as many axes as `layout.shape`.
    """
    result = np.empty(array.shape, layout.out_dtype)
    source, target = layout.arrange(array), layout.arrange(result)
    if mask is not None:
        mask = np.broadcast_to(mask.transpose(layout.order), source.shape[: mask.ndim])

    colour = layout.channel_axis is not None
    if colour and layout.options.color == "channels":
        if source.shape[-1] == 4:
            target[..., 3] = saturate(source[..., 3], layout.out_dtype)
            source, target = source[..., :3], target[..., :3]
        source, target, colour = np.moveaxis(source, -1, 0), np.moveaxis(target, -1, 0), False
        mask = None if mask is None else np.broadcast_to(mask, source.shape)

    loops = source.shape[: source.ndim - colour - len(layout.axes)]
    indices = list(itertools.product(*map(range, loops)))
    out_range = fixed_range(layout, masked=mask is not None)
    job = _Job(layout, formula, progress, out_range, colour, share=1 / len(indices))
    found = parallel_map(
        lambda i: job.enhance(source[i], None if mask is None else mask[i], target[i]), indices
    )
    return result, Findings.total(found)


@dataclass(frozen=True)
class _Job:
    layout: Layout
    formula: Formula
    progress: Progress
    out_range: tuple[float, float] | None
    colour: bool
    share: float  # of the run, for each image

    def enhance(
        self, source: NDArray[Any], mask: NDArray[Any] | None, target: NDArray[Any]
    ) -> Findings:
        """Enhance one image. Its passes follow each other, while it is in the cache."""
        options, progress = self.layout.options, self.progress
        image = cut_image(source, mask, options, progress, colour=self.colour)
        region, mapping = self._fit(Region(image, options.in_range, progress))
        progress.advance(self.share * _FITTING_SHARE)
        step = self.share * (1 - _FITTING_SHARE) / len(image.bands)
        painter = mapping and Painter(
            mapping,
            self.out_range or self._own_range(region),
            target.dtype,
            keep=options.outside == "keep",
        )

        def paint(band: Band) -> None:
            rows = target[band.plane][band.rows]
            if painter:
                painter.paint(band, region.gate(band), rows)
            else:
                rows[...] = saturate(band.source, target.dtype)
            progress.advance(step)

        region.each(paint)
        return Findings.of(region)

    def _fit(self, region: Region) -> tuple[Region, Mapping | None]:
        """The mapping and the region that it came from. `None` keeps the values."""
        if region.is_varied():
            return region, self.formula(region)
        if region.window:
            return region, Curve.linear(*region.window)
        if self.layout.options.outside == "apply" and not region.histogram.total:
            region = Region(region.image.unmasked(), None, self.progress)
            if region.histogram.low < region.histogram.high:
                return region, Curve.linear(region.histogram.low, region.histogram.high)
        return region, None

    def _own_range(self, region: Region) -> tuple[Any, Any]:
        """The whole image's range, without padding and strays."""
        low, high = Region(region.image.unmasked(), None, self.progress).nominal
        return region.image.to_user(low), region.image.to_user(high)
