"""Pictures as layers beside an image: where they stand in each view."""

from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from numpy.typing import NDArray

from ..layers.geometry import unit_factors

#: In the metadata of every panel, and of every preview.
PANEL, PREVIEW = "heq_plot", "heq_preview"
_GAP = 8  # panel pixels, between panels and beside the image


def is_input(layer: Layer) -> bool:
    """Whether `layer` is an image that can be enhanced, and not one of our displays."""
    return (
        isinstance(layer, Image) and PANEL not in layer.metadata and PREVIEW not in layer.metadata
    )


class View(NamedTuple):
    """All that placing a panel depends on in the viewer. Axes count from the end."""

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


class PanelGroup:
    """A column of pictures of one size, beside `anchor` and in one of its planes.

    In any other view they are parked: hidden, one pixel in size, at the anchor's corner and
    with its step, because even a hidden layer counts toward the sliders' range and step.
    """

    #: Whether it is one of those groups of which only one shows at a time.
    takes_turns = False

    def __init__(
        self,
        anchor: Image,
        plane: tuple[int, int],
        kinds: dict[str, str],
        size: tuple[int, int],
        height: float = 1.0,
        *,
        below: bool = False,
    ) -> None:
        """`kinds` has the words for each picture, which has `size` in pixels.

        The column is `height` times as tall as the image. Or else, `below` it, they form a row
        that is so many times as wide.
        """
        self.anchor, self._kinds, self._size, self.height = anchor, kinds, size, height
        self._below = below
        self._plane = {axis - anchor.ndim for axis in plane}
        # As few dimensions as reach the plane: two, unless the view was rolled.
        self._ndim = -min(self._plane)
        self.pixels: dict[str, NDArray[np.uint8]] = {}
        self._shown: dict[str, tuple[_Place, Any]] = {}
        self._was_visible: dict[str, bool] = {}  # of the layers that we have hidden
        self.layers = {kind: self._new_layer(kind) for kind in kinds}

    def draw(self, viewer: ViewerModel) -> None:
        """Put new arrays in `pixels` if the pictures must change."""

    def rest(self, viewer: ViewerModel) -> None:
        """Take note that the pictures are hidden, and need not be drawn."""

    def update(self, viewer: ViewerModel, view: View, taken: list[Any], *, shown: bool) -> None:
        """Bring the layers up to date. `taken` lists the columns that other groups fill."""
        places = self._places(view, taken, viewer.dims.units)
        shown = shown and places[0].view is not None
        (self.draw if shown else self.rest)(viewer)
        for kind, place in zip(self._kinds, places, strict=True):
            if (layer := self.layers.get(kind)) is None:
                continue
            if not shown:
                self._was_visible.setdefault(kind, layer.visible)
                if layer.visible:
                    layer.visible = False
            was_place, was_pixels = self._shown.get(kind, (None, None))
            pixels = self.pixels.get(kind) if place.view else None
            if place != was_place or pixels is not was_pixels:
                self._show(layer, place, pixels, moved=place != was_place)
                self._shown[kind] = place, pixels
            if shown and self._was_visible.pop(kind, False):
                layer.visible = True

    def _blank(self) -> NDArray[np.uint8]:
        return np.zeros((1,) * self._ndim + (4,), np.uint8)

    def _new_layer(self, kind: str) -> Image:
        return Image(
            self._blank(),
            name=f"{self.anchor.name} {self._kinds[kind]}",
            rgb=True,
            contrast_limits=(0, 255),
            interpolation2d="linear",
            units=self.anchor.units[-self._ndim :],
            axis_labels=self.anchor.axis_labels[-self._ndim :],
            metadata={PANEL: {"kind": kind}},
        )

    def _places(self, view: View, taken: list[Any], units: Any) -> list[_Place]:
        """Where each panel stands: beside the image or below it, in its grid cell, or parked."""
        extent, count, (height, width) = self.anchor.extent, len(self._kinds), self._size
        (start, stop), step = extent.world[:, -self._ndim :], extent.step[-self._ndim :]
        if set(view.displayed) != self._plane:
            return [_Place(tuple(step), tuple(start), None)] * count
        down, across = view.displayed
        size = stop - start + step
        corner, scale, translate = start - step / 2, step.copy(), start.copy()
        if view.grid:
            pixel = min(size[down] / height, size[across] / width)
            tops = [corner[down] + (size[down] - pixel * height) / 2] * count
            lefts = [corner[across] + (size[across] - pixel * width) / 2] * count
        elif self._below:
            length = self.height * max(size[across], 0.9 * size[down])
            pixel = length / (count * (width + _GAP) - _GAP)
            left, pitch = corner[across] + (size[across] - length) / 2, pixel * (width + _GAP)
            lefts = [left + i * pitch for i in range(count)][:: -1 if view.leftward else 1]
            above = corner[down] - pixel * (height + _GAP)
            tops = [above if view.upward else corner[down] + size[down] + pixel * _GAP] * count
        else:
            pixel = (
                self.height * max(size[down], 0.9 * size[across]) / (count * (height + _GAP) - _GAP)
            )
            pitch = pixel * (height + _GAP)
            tops = [corner[down] + i * pitch for i in range(count)]
            tops = tops[::-1] if view.upward else tops
            # Groups may have different units, so they compare columns in the viewer's.
            factor = unit_factors(self.anchor.units, units)[across]
            left = factor * (corner[across] + size[across])
            room = factor * pixel * (width + _GAP)
            for other_left, other_right in sorted(taken):
                if left < other_right and other_left < left + room:
                    left = other_right
            taken.append((left, left + room))
            lefts = [left / factor + pixel * _GAP] * count
        scale[[down, across]] = pixel
        places = []
        for top, left in zip(tops, lefts, strict=True):
            translate[[down, across]] = top + pixel / 2, left + pixel / 2
            places.append(_Place(tuple(scale), tuple(translate), view))
        return places

    def _show(self, layer: Image, place: _Place, pixels: Any, *, moved: bool) -> None:
        if pixels is None:
            layer.data = self._blank()
        if moved:
            layer.scale, layer.translate = place.scale, place.translate
        if pixels is not None and place.view is not None:
            layer.data = self._oriented(pixels, place.view)

    def _oriented(self, pixels: NDArray[np.uint8], view: View) -> NDArray[np.uint8]:
        """Undo what the view does to the pixels, and repeat them along the image's sliders."""
        pixels = pixels[:: -1 if view.upward else 1, :: -1 if view.leftward else 1]
        if view.displayed[0] > view.displayed[1]:
            pixels = pixels.swapaxes(0, 1)
        pixels = np.ascontiguousarray(pixels)
        others = [axis for axis in range(-self._ndim, 0) if axis not in self._plane]
        if not others:
            return pixels
        pixels = np.expand_dims(pixels, [axis - 1 for axis in others])
        shape, extent = list(pixels.shape), self.anchor.extent
        for axis in others:
            shape[axis - 1] = round(np.ptp(extent.world[:, axis]) / extent.step[axis]) + 1
        return np.broadcast_to(pixels, shape)
