"""One run's three plots: the histogram before, the histogram after, and the transfer curve."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from .._spec.plan import Plan
from .._system.threads import Progress
from . import drawing
from .geometry import current_index
from .panels import PANEL, PanelGroup
from .slices import Key, SliceReader, SliceSummary

_EMPTY, _FAILED = "No pixels to count in this slice", "This slice cannot be computed"


class PlotGroup(PanelGroup):
    """The plots of the slice that `anchor` shows. Their numbers are in their metadata."""

    def __init__(self, anchor: Image, plane: tuple[int, int], plan: Plan) -> None:
        kinds = ("before", "after", "transfer")
        super().__init__(anchor, plane, kinds, (drawing.HEIGHT, drawing.WIDTH))
        curve = "Transfer curve" if plan.is_global else "Output against input"
        self._titles = {"before": "Before", "after": f"After: {plan.title}", "transfer": curve}

    def show(
        self, reader: SliceReader, key: Key, summary: SliceSummary | None, *, follow: bool
    ) -> None:
        """Take the `summary` of a slice. With `follow`, read the others as the sliders move."""
        self._reader, self._key, self._follow = reader, key, follow
        self.summary, self._notice = summary, _EMPTY
        self._theme: str | None = None

    def draw(self, viewer: ViewerModel) -> None:
        """Redraw if the slice or the theme has changed."""
        # With fewer dimensions than the anchor, the viewer has lost the stack and its sliders.
        if self._follow and viewer.dims.ndim >= self.anchor.ndim:
            self._read(self._reader.key(current_index(viewer, self.anchor)))
        if self._theme != viewer.theme:
            self._theme, palette = viewer.theme, drawing.Palette.of(viewer.theme)
            for kind, layer in self.layers.items():
                self.pixels[kind], numbers = self._picture(kind, palette)
                layer.metadata[PANEL] = {"kind": kind} | numbers

    def _read(self, key: Key) -> None:
        if key != self._key:
            try:
                self.show(self._reader, key, self._reader.summarize(key, Progress()), follow=True)
            except (ValueError, OSError):  # from a lazy slice: napari reports it as it shows it
                self.show(self._reader, key, None, follow=True)
                self._notice = _FAILED

    def _picture(
        self, kind: str, palette: drawing.Palette
    ) -> tuple[drawing.Pixels, dict[str, Any]]:
        title, summary = self._titles[kind], self.summary
        if summary is None:
            return drawing.draw_notice(title, self._notice, palette), {}
        if kind == "transfer":
            edges, output = summary.before.edges.tolist(), summary.mean.tolist()
            numbers = {"edges": edges, "output": output, "chosen": dict(summary.chosen)}
            return drawing.draw_transfer(title, summary, palette), numbers
        histogram, cuts = getattr(summary, kind), summary.cuts if kind == "before" else []
        numbers = {"edges": histogram.edges.tolist(), "counts": histogram.counts.tolist()}
        picture = drawing.draw_histogram(title, histogram, cuts, getattr(palette, kind), palette)
        return picture, numbers | {"cuts": list(cuts)}
