"""One run's three plots: the histogram before, the histogram after, and the transfer curve."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._system.threads import Progress
from ..export.reports import axis_titles
from ..layers.camera import room_around, size_of
from ..layers.geometry import current_index
from ..layers.request import Request
from ..layers.slices import Key, SliceReader, SliceSummary
from . import drawing
from .panels import PANEL, PanelGroup

_EMPTY, _FAILED = "No pixels to count in this slice", "This slice cannot be computed"
_NAMES = {"before": "histogram before", "after": "histogram after", "transfer": "transfer curve"}


class PlotGroup(PanelGroup):
    """The plots of the slice that `anchor` shows. Their numbers are in their metadata."""

    takes_turns = True

    def __init__(self, anchor: Image, request: Request) -> None:
        height, below = _arrangement(request.viewer, anchor)
        size = drawing.HEIGHT, drawing.WIDTH
        super().__init__(anchor, request.plane, _NAMES, size, height, below=below)
        self._request = request
        self._log: bool | None = None  # of both histograms. The first slice decides for all.

    def show(self, request: Request, reader: SliceReader, *, follow: bool) -> None:
        """Plot the request's slice. With `follow`, read the others as the sliders move."""
        if request.plan != self._request.plan:
            self._log = None
        self._request, self._reader, self._follow = request, reader, follow
        self._drawn: tuple[Key, str] | None = None

    def draw(self, viewer: ViewerModel) -> None:
        """Redraw if the slice or the theme has changed."""
        if self._drawn != (state := (self._key(viewer), viewer.theme)):
            self._drawn, palette = state, drawing.Palette.of(viewer.theme)
            summary, notice = self._read(viewer)
            for kind, layer in self.layers.items():
                self.pixels[kind] = self._picture(kind, summary, notice, palette)
                layer.metadata[PANEL] = self._numbers(kind, summary)

    def rest(self, viewer: ViewerModel) -> None:
        """Stop drawing. A script that reads the numbers still gets those of the current slice."""
        if self._drawn is not None or not self.pixels:
            self._drawn = None
            for kind, layer in self.layers.items():
                layer.metadata[PANEL] = _OnDemand(partial(self._numbers_now, kind, viewer))

    def _key(self, viewer: ViewerModel) -> Key:
        # With fewer dimensions than the anchor, the viewer has lost the stack and its sliders.
        follow = self._follow and viewer.dims.ndim >= self.anchor.ndim
        index = current_index(viewer, self.anchor) if follow else self._request.index
        return self._reader.key(index)

    def _read(self, viewer: ViewerModel) -> tuple[SliceSummary | None, str]:
        try:
            return self._reader.summarize(self._key(viewer), Progress()), _EMPTY
        except (ValueError, OSError):  # from a lazy slice: napari reports it as it shows it
            return None, _FAILED

    def _numbers_now(self, kind: str, viewer: ViewerModel) -> dict[str, Any]:
        return self._numbers(kind, self._read(viewer)[0])

    def _numbers(self, kind: str, summary: SliceSummary | None) -> dict[str, Any]:
        if summary is None:
            return {"kind": kind}
        if kind == "transfer":
            edges, output = summary.before.edges.tolist(), summary.mean.tolist()
            return {"kind": kind, "edges": edges, "output": output, "chosen": dict(summary.chosen)}
        edges, counts = (each.tolist() for each in getattr(summary, kind))
        cuts = list(summary.cuts) if kind == "before" else []
        log = self._is_log(summary)
        return {"kind": kind, "edges": edges, "counts": counts, "cuts": cuts, "log": log}

    def _is_log(self, summary: SliceSummary) -> bool:
        if self._log is None:
            self._log = drawing.needs_log_scale(summary.before.counts, summary.after.counts)
        return self._log

    def _picture(
        self, kind: str, summary: SliceSummary | None, notice: str, palette: drawing.Palette
    ) -> drawing.Pixels:
        plan, (inputs, outputs) = self._request.plan, axis_titles(self._request)
        curve = "Transfer curve" if plan.is_global else "Output against input"
        title = {"before": "Before", "after": f"After: {plan.title}", "transfer": curve}[kind]
        if summary is None:
            return drawing.draw_notice(title, notice, palette)
        if kind == "transfer":
            return drawing.draw_transfer(drawing.Titles(title, inputs, outputs), summary, palette)
        across, cuts = (inputs, summary.cuts) if kind == "before" else (outputs, [])
        titles, colour = drawing.Titles(title, across, "Pixels"), getattr(palette, kind)
        log = self._is_log(summary)
        return drawing.draw_histogram(
            titles, getattr(summary, kind), cuts, colour, palette, log=log
        )


def _arrangement(viewer: ViewerModel, image: Image) -> tuple[float, bool]:
    """The plots' length as a share of the image's, and whether they stand in a row below it.

    They go where they can be larger without taking much of the image's size on the screen.
    """
    if (room := room_around(viewer, image)) is None:
        return 1.0, False
    (height, width), aspect = (
        np.maximum(size_of(viewer, image), 1e-30),
        drawing.WIDTH / drawing.HEIGHT,
    )
    # A plot's width in each place: as the room allows, and as three of them fit along the image.
    most_beside, most_below = aspect * max(height, 0.9 * width) / 3, max(width, 0.9 * height) / 3
    beside = min(room[1] * width, most_beside)
    below = min(room[0] * height * aspect, 1.25 * most_below)
    if below > beside:
        return below / most_below, True
    return max(beside / most_beside, 0.3), False


class _OnDemand(Mapping[str, Any]):
    """The numbers of a hidden plot. Counting them on every scroll would slow the viewer."""

    def __init__(self, numbers: Callable[[], dict[str, Any]]) -> None:
        self._numbers = numbers

    def __getitem__(self, name: str) -> Any:
        return self._numbers()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers())

    def __len__(self) -> int:
        return len(self._numbers())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._numbers(),)
