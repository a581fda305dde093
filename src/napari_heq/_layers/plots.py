"""One run's three plot layers: what they show, and where they stand."""

from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from .._engine.method import Method
from .._engine.threads import Progress
from . import drawing
from .geometry import current_index, unit_factors
from .slices import SliceReader, SliceSummary

_KEY = "heq_plot"
_KINDS = ("before", "after", "transfer")
_GAP = 8  # plot pixels, between plots and beside the image
_COLUMN = len(_KINDS) * (drawing.HEIGHT + _GAP) - _GAP


def is_plot(layer: Layer) -> bool:
    """Whether `layer` is one of our plots."""
    return _KEY in layer.metadata


class View(NamedTuple):
    """All that placing a plot depends on in the viewer. Axes count from the end."""

    displayed: tuple[int, ...]
    grid: bool
    upward: bool
    leftward: bool

    @classmethod
    def of(cls, viewer: ViewerModel) -> "View":
        """The viewer's present state."""
        vertical, horizontal = map(str, viewer.scene.camera.orientation2d)
        displayed = tuple(axis - viewer.dims.ndim for axis in viewer.dims.displayed)
        return cls(displayed, viewer.canvas.grid.enabled, vertical == "up", horizontal == "left")


class _Place(NamedTuple):
    scale: tuple[float, ...]
    translate: tuple[float, ...]
    view: View | None  # None while parked


class PlotGroup:
    """The plots of one run. They lie in the plane that was displayed when it ran.

    In any other view they are parked: hidden, one pixel in size, at the image's corner and
    with its step, because even a hidden layer counts toward the sliders' range and step.
    """

    def __init__(
        self, result: Image, reader: SliceReader, method: Method, first: dict[Any, Any]
    ) -> None:
        """`first` holds a summary that is already computed, by its slice's key."""
        self.result, self._reader, self._method, self._summaries = result, reader, method, first
        self._plane = {axis - result.ndim for axis in reader.plane}
        # As few dimensions as reach the plane: two, unless the view was rolled.
        self._ndim = -min(self._plane)
        self._key: tuple[int | None, ...] = next(iter(first))
        self._drawn: tuple[Any, ...] = ()
        self._pixels: dict[str, drawing.Pixels] = {}
        self._shown: dict[str, tuple[Any, ...]] = {}
        self._was_visible: dict[str, bool] = {}
        self.layers = {kind: self._new_layer(kind) for kind in _KINDS}

    def update(self, viewer: ViewerModel, view: View, taken: list[Any]) -> None:
        """Bring the layers up to date. `taken` lists the columns that other groups fill."""
        places = self._places(view, taken, viewer.dims.units)
        if places[0].view:
            if viewer.dims.ndim >= self.result.ndim:  # else the sliders went with the stack
                self._key = self._reader.key(current_index(viewer, self.result))
            if self._drawn != (self._key, viewer.theme):
                self._draw(drawing.Palette.of(viewer.theme))
                self._drawn = (self._key, viewer.theme)
        for kind, place in zip(_KINDS, places, strict=True):
            state = (place, self._drawn if place.view else None)
            if kind in self.layers and self._shown.get(kind) != state:
                self._show(kind, place)
                self._shown[kind] = state

    def _new_layer(self, kind: str) -> Image:
        return Image(
            np.zeros((1,) * self._ndim + (4,), np.uint8),
            name=f"{self.result.name} {kind}",
            rgb=True,
            contrast_limits=(0, 255),
            interpolation2d="linear",
            units=self.result.units[-self._ndim :],
            axis_labels=self.result.axis_labels[-self._ndim :],
            metadata={_KEY: {"kind": kind}},
        )

    def _draw(self, palette: drawing.Palette) -> None:
        notice = "No pixels to count in this slice"
        if self._key not in self._summaries:
            try:
                self._summaries = {self._key: self._reader.summarize(self._key, Progress())}
            except (ValueError, OSError):  # from a lazy slice: napari reports it as it shows it
                self._summaries, notice = {}, "This slice cannot be computed"
        summary: SliceSummary | None = self._summaries.get(self._key)
        curve = "Transfer curve" if self._method.is_global else "Output against input"
        titles = {"before": "Before", "after": f"After: {self._method.title}", "transfer": curve}
        for kind, layer in self.layers.items():
            numbers: dict[str, Any] = {}
            if summary is None:
                self._pixels[kind] = drawing.draw_notice(titles[kind], notice, palette)
            elif kind == "transfer":
                self._pixels[kind] = drawing.draw_transfer(titles[kind], summary, palette)
                numbers = {"edges": summary.before.edges, "output": summary.mean}
            else:
                counts, colour = getattr(summary, kind), getattr(palette, kind)
                cuts = summary.cuts if kind == "before" else []
                self._pixels[kind] = drawing.draw_histogram(
                    titles[kind], counts, cuts, colour, palette
                )
                numbers = counts._asdict() | ({"cuts": np.array(cuts)} if cuts else {})
            layer.metadata[_KEY] = {"kind": kind} | {k: v.tolist() for k, v in numbers.items()}
            if summary and summary.chosen and kind == "transfer":
                layer.metadata[_KEY]["chosen"] = dict(summary.chosen)

    def _places(self, view: View, taken: list[Any], units: Any) -> list[_Place]:
        """Where each plot stands: in a column beside the image, in its grid cell, or parked."""
        extent = self.result.extent
        (start, stop), step = extent.world[:, -self._ndim :], extent.step[-self._ndim :]
        if set(view.displayed) != self._plane:
            return [_Place(tuple(step), tuple(start), None)] * len(_KINDS)
        down, across = view.displayed
        size = stop - start + step
        corner, scale, translate = start - step / 2, step.copy(), start.copy()
        if view.grid:
            pixel = min(size[down] / drawing.HEIGHT, size[across] / drawing.WIDTH)
            tops = [corner[down] + (size[down] - pixel * drawing.HEIGHT) / 2] * len(_KINDS)
            left = corner[across] + (size[across] - pixel * drawing.WIDTH) / 2
        else:
            pixel = max(size[down], 0.9 * size[across]) / _COLUMN
            pitch = pixel * (drawing.HEIGHT + _GAP)
            tops = [corner[down] + i * pitch for i in range(len(_KINDS))]
            tops = tops[::-1] if view.upward else tops
            # Groups may have different units, so they compare columns in the viewer's.
            factor = unit_factors(self.result.units, units)[across]
            left = factor * (corner[across] + size[across])
            width = factor * pixel * (drawing.WIDTH + _GAP)
            for other_left, other_right in sorted(taken):
                if left < other_right and other_left < left + width:
                    left = other_right
            taken.append((left, left + width))
            left = left / factor + pixel * _GAP
        scale[[down, across]] = pixel
        places = []
        for top in tops:
            translate[[down, across]] = top + pixel / 2, left + pixel / 2
            places.append(_Place(tuple(scale), tuple(translate), view))
        return places

    def _show(self, kind: str, place: _Place) -> None:
        layer = self.layers[kind]
        if place.view is None:
            self._was_visible.setdefault(kind, layer.visible)
            layer.visible = False
            layer.data = np.zeros((1,) * self._ndim + (4,), np.uint8)
        if kind not in self._shown or self._shown[kind][0] != place:
            layer.scale, layer.translate = place.scale, place.translate
        if place.view is not None:
            layer.data = self._oriented(self._pixels[kind], place.view)
            if kind in self._was_visible:
                layer.visible = self._was_visible.pop(kind)

    def _oriented(self, pixels: drawing.Pixels, view: View) -> drawing.Pixels:
        """Undo what the view does to the pixels, and repeat them along the image's sliders."""
        pixels = pixels[:: -1 if view.upward else 1, :: -1 if view.leftward else 1]
        if view.displayed[0] > view.displayed[1]:
            pixels = pixels.swapaxes(0, 1)
        pixels = np.ascontiguousarray(pixels)
        others = [axis for axis in range(-self._ndim, 0) if axis not in self._plane]
        if not others:
            return pixels
        pixels = np.expand_dims(pixels, [axis - 1 for axis in others])
        shape, extent = list(pixels.shape), self.result.extent
        for axis in others:
            shape[axis - 1] = round(np.ptp(extent.world[:, axis]) / extent.step[axis]) + 1
        return np.broadcast_to(pixels, shape)
