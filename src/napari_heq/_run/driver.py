"""Fitting a formula to one image, and painting any part of the image with the fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._data.block import Band, Image
from .._data.layout import Layout
from .._data.region import Region
from .._data.stack import Block, Source, Strip
from .._kernels.casting import saturate
from .._mappings.curves import Curve, Mapping
from .._mappings.output import Painter, checked_units, fixed_range, own_range
from .._system.threads import Progress
from .findings import Findings


class Task(NamedTuple):
    """A method with all its settings, checked against one array."""

    layout: Layout
    formula: Callable[[Region], Mapping | None]  # its region has two different values or more
    reach: int  # the rows above and below a pixel that the formula reads
    corner: tuple[int, ...] = ()  # the first image's index, if this is a part of an array
    guide: Callable[[tuple[int, ...]], "Fit"] | None = None  # from an image to a finer one's fit

    def sources(self, pixels: Any, mask: Any) -> Callable[[tuple[int, ...]], Source]:
        """The way from an index in `layout.loops` to that image."""
        layout = self.layout
        pixels, mask = layout.images(pixels), layout.masks(mask)
        return lambda index: Source(
            pixels[index],
            None if mask is None else mask[index],
            colour=layout.on_luma,
            reach=self.reach,
            index=tuple(map(sum, zip(index, self.corner, strict=True))) if self.corner else index,
        )

    def region(self, source: Source, progress: Progress) -> Region:
        """Find the image's region, which depends on the shared options alone."""
        image = Image.survey(source, self.layout.options, progress)
        if self.guide:
            finer = self.guide(source.index).image
            image = image._replace(window=finer.window, origin=finer.origin)
        return Region(source, image, progress, keep_strays=bool(self.guide))

    def fit(self, region: Region) -> "Fit":
        """Take the region's statistics."""
        layout = self.layout
        mapping: Mapping | None = None  # keeps the values
        finer = self.guide(region.source.index) if self.guide else None
        if (
            finer
            and finer.painter
            and (mapping := finer.painter.mapping.resized(region.image.shape))
        ):
            findings = replace(finer.findings, strays=0, crowded=False)  # said once is enough
            return Fit(region.image, replace(finer.painter, mapping=mapping), findings)
        if region.is_varied():
            mapping = self.formula(region)
        elif region.image.window:
            mapping = Curve.linear(*region.image.window)
        elif layout.options.outside == "apply" and not region.histogram.total:
            region = region.unmasked()
            if region.histogram.low < region.histogram.high:
                mapping = Curve.linear(region.histogram.low, region.histogram.high)
        if mapping is None:
            return Fit(region.image, None, Findings.of(region))
        if mapping.units and not layout.options.out_range:
            out_range = checked_units(mapping.units, layout.out_dtype)
        else:
            out_range = fixed_range(layout, masked=region.source.masked) or own_range(region)
        keep = layout.options.outside == "keep"
        painter = Painter(mapping, out_range, layout.out_dtype, keep)
        return Fit(region.image, painter, Findings.of(region, out_range))


class Fit(NamedTuple):
    """All that mapping an image needs besides its pixels."""

    image: Image
    painter: Painter | None
    findings: Findings

    def paint(
        self,
        source: Source,
        target: NDArray[Any],
        progress: Progress,
        block: Block | None = None,
        share: float = 0.0,
    ) -> None:
        """Write the image, or its `block`, to `target`. The image is `share` of the progress."""
        corner = [part.start for part in block or source.whole]

        def paint(strip: Strip) -> None:
            band = Band(strip, self.image)
            plane = tuple(index - start for index, start in zip(band.plane, corner, strict=False))
            rows = target[plane][band.rows.start - corner[-1] : band.rows.stop - corner[-1]]
            if self.painter:
                self.painter.paint(band, rows)
            else:
                rows[...] = saturate(band.source, target.dtype)
            progress.advance(share / source.strip_count)

        source.each(paint, progress, block)
