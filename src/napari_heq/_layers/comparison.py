"""Several methods on the current slice: their figures, and a contact sheet."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from napari.layers import Image
from numpy.typing import NDArray
from PIL import Image as Picture

from .._data.inputs import load, unmasked
from .._measures.measure import as_table, figures
from .._system.threads import Progress
from . import drawing
from .board import add_panels
from .geometry import look_at
from .panels import PanelGroup, View
from .preview import SliceEnhancer
from .request import Request
from .results import contrast_limits
from .slices import Counts

if TYPE_CHECKING:
    import pandas

_TILE = 512  # pixels along a tile's longer side


class _Look(NamedTuple):
    """How the viewer shows a slice of the source."""

    colours: NDArray[np.uint8]
    limits: tuple[float, float]
    size: tuple[int, int]  # of a tile: across and down
    steps: tuple[int, int]  # -1 along an axis that runs backward
    transposed: bool

    @classmethod
    def of(cls, request: Request) -> "_Look":
        source, view = request.source, View.of(request.viewer)
        transposed = view.displayed[-2] > view.displayed[-1]
        axes = request.plane[:: -1 if transposed else 1]
        height, width = (abs(source.scale[axis]) * request.data.shape[axis] for axis in axes)
        across, down = (
            max(32, round(_TILE * side / max(height, width))) for side in (width, height)
        )
        down_step, across_step = (
            -1 if (source.scale[axis] < 0) != flipped else 1
            for axis, flipped in zip(axes, (view.upward, view.leftward), strict=True)
        )
        colours = (source.colormap.map(np.linspace(0, 1, 256))[:, :3] * 255).round().astype("u1")
        limits = request.plan.options.in_range or source.contrast_limits
        return cls(colours, limits, (across, down), (down_step, across_step), transposed)

    def tile(self, plane: NDArray[Any], limits: tuple[float, float]) -> Picture.Image:
        plane = (plane.swapaxes(0, 1) if self.transposed else plane)[
            :: self.steps[0], :: self.steps[1]
        ]
        shades = np.nan_to_num((plane.astype(float) - limits[0]) / (limits[1] - limits[0]))
        shades = (255 * shades.clip(0, 1) + 0.5).astype(np.uint8)
        pixels = shades[..., :3] if plane.ndim == 3 else self.colours[shades]
        return Picture.fromarray(pixels).resize(self.size, Picture.Resampling.BILINEAR)


class Comparison:
    """Only `compute` may be called off the viewer's thread."""

    def __init__(self, requests: list[Request]) -> None:
        """The requests differ in their method alone."""
        self._requests, self._look = requests, _Look.of(requests[0])
        self._source_limits = requests[0].source.contrast_limits
        self._palette = drawing.Palette.of(requests[0].viewer.theme)
        self.histograms: dict[str, Counts] = {}
        self.status = ""

    def compute(self, progress: Progress) -> "pandas.DataFrame":
        """Run every method on the slice, and return the table of `compare`."""
        tiles: dict[str, Picture.Image] = {}
        rows = []
        for request in self._requests:
            reader = SliceEnhancer().enhance(request, progress)
            call, key = reader.call, reader.key(request.index)
            summary = reader.summarize(key, progress)
            if summary is None:
                raise ValueError(
                    "This slice has no pixel in the mask and the window. Move to another slice, "
                    "or change them."
                )
            where = tuple(slice(None) if i is None else slice(i, i + 1) for i in key)
            mask = call.mask
            mask = mask if mask is None else np.broadcast_to(mask, call.layout.shape)[where]
            before, after = load(unmasked(request.data)[where], reader.result[where])
            rows.append(figures(before, after, mask, call.layout.for_part(after), progress))
            plane = tuple(slice(None) if i is None else 0 for i in key)
            if not tiles:
                tiles["Original"] = self._look.tile(before[plane], self._look.limits)
                self.histograms["original"] = summary.before
                self.status = call.findings.describe()
            limits = contrast_limits(self._source_limits, call, call.findings.out_range)
            tiles[request.plan.title] = self._look.tile(after[plane], limits)
            self.histograms[request.plan.name] = summary.after
            progress.advance(1 / len(self._requests))
        self._columns = math.ceil(math.sqrt(len(tiles) * self._look.size[1] / self._look.size[0]))
        self._columns = min(self._columns, len(tiles))
        self._sheet = drawing.draw_contact_sheet(tiles, self._columns, self._palette)
        return as_table([request.plan.name for request in self._requests], rows)

    def add_sheet(self) -> Image:
        """Add the contact sheet beside the image, and turn the camera to it."""
        request = self._requests[0]
        viewer, (height, width) = request.viewer, self._sheet.shape[:2]
        selected = set(viewer.layers.selection)
        group = PanelGroup(
            request.source, request.plane, ("comparison",), (height, width), height / _TILE
        )
        group.pixels["comparison"] = self._sheet
        add_panels(viewer, group)
        viewer.layers.selection = selected
        sheet = group.layers["comparison"]
        look_at(viewer, [sheet])
        return sheet
