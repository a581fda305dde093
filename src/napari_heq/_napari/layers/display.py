"""Showing a curve through a layer's colormap, which leaves its data alone."""

import itertools
from collections.abc import Callable, Collection
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.colormaps import AVAILABLE_COLORMAPS, Colormap
from numpy.typing import NDArray

from ..._curve.curve import Curve
from .family import family_of
from .geometry import unwrap

_ENTRIES = 1024  # as many as the graphics card is given
_UNSEEN = 0.5 / 255


class Look(NamedTuple):
    """How a layer turns values into colours."""

    colormap: Colormap
    limits: tuple[float, float]
    gamma: float

    @classmethod
    def of(cls, layer: Image) -> "Look":
        """As it is shown now."""
        low, high = layer.contrast_limits
        return cls(layer.colormap, (float(low), float(high)), layer.gamma)


class _Change(NamedTuple):
    own: Look
    own_range: Any
    shown: Look
    shades: "Shades"
    on_reset: Callable[[], None]


_changes: "WeakKeyDictionary[Image, _Change]" = WeakKeyDictionary()


def reset_display(layer: Image) -> None:
    """Undo `enhance_layer(..., display_only=True)`, and remove its plots.

    Parameters
    ----------
    layer : napari.layers.Image
        It gets back its own colormap, contrast limits and gamma. A layer that shows no curve
        stays as it is.
    """
    layer = unwrap(layer)
    if not isinstance(layer, Image):
        raise TypeError(
            f"layer is of type {type(layer).__name__}. Give the Image layer itself, such as "
            "viewer.layers['CT']."
        )
    if layer in _changes:
        now, change = own_look(layer), _changes.pop(layer)
        # Limits that the user has set since were for our colormap, unless we only set a window.
        look = now if change.shades.is_window else change.own._replace(colormap=now.colormap)
        _set_look(layer, look, change.own_range)
        change.on_reset()


def shows_curve(layer: Image) -> bool:
    """Whether there is anything for `reset_display` to undo."""
    return layer in _changes


def own_look(layer: Image) -> Look:
    """The layer's look without our curve. What the user has changed since is theirs."""
    now, change = Look.of(layer), _changes.get(layer)
    if change is None:
        return now
    own, shown = change.own, change.shown
    return Look(
        own.colormap if now.colormap.name == shown.colormap.name else now.colormap,
        own.limits if now.limits == shown.limits else now.limits,
        own.gamma if now.gamma == shown.gamma else now.gamma,
    )


class Shades(NamedTuple):
    """A curve at evenly spaced values, as a colormap holds it."""

    values: NDArray[np.float64]
    greys: NDArray[np.float64]
    error: float  # the most that they are off the curve, from 0 to 1

    @property
    def is_window(self) -> bool:
        """Whether they are a straight line, which contrast limits show by themselves."""
        return self.values.size == 2

    @classmethod
    def of(cls, curve: Curve, padding: Collection[Any], *, windowed: bool) -> "Shades":
        """Sample `curve`, so that `padding` beyond its ends stays black or white."""
        x, y = curve.inputs, curve.outputs
        low, high = x[0], x[-1]
        if not windowed:  # a long tail that hardly rises would use up the entries
            first = x[y.searchsorted(y[0] + _UNSEEN, "right") - 1]
            last = x[y.searchsorted(y[-1] - _UNSEEN)]
            if 0 < last - first < 0.9 * (high - low):
                low, high = first, last
        # The card blends neighbouring entries, so padding gets its own a few steps away.
        margin = 3 * (high - low) / _ENTRIES
        dark = y[0] > _UNSEEN and any(value < low for value in padding)
        bright = y[-1] < 1 - _UNSEEN and any(value > high for value in padding)
        values = np.linspace(low - margin * dark, high + margin * bright, _ENTRIES)
        greys = curve(values)
        greys[0], greys[-1] = 0 if dark else greys[0], 1 if bright else greys[-1]
        inner = slice(1, -1) if windowed and x.size > 2 else slice(None)  # not the window's jumps
        error = abs(np.interp(x, values, greys) - y)[inner].max()
        return cls(values, greys, float(error))


def show_shades(layer: Image, shades: Shades, on_reset: Callable[[], None]) -> None:
    """Lay `shades` over the layer's own colours. `on_reset` is called when they are taken off."""
    own, earlier = own_look(layer), _changes.pop(layer, None)
    if earlier:
        earlier.on_reset()
    own_range = earlier.own_range if earlier else tuple(layer.contrast_limits_range)
    limits = float(shades.values[0]), float(shades.values[-1])
    if shades.is_window:
        _set_look(layer, own._replace(limits=limits), own_range)
    else:
        _set_look(layer, Look(_colormap(own, shades), limits, 1.0), own_range)
    _changes[layer] = _Change(own, own_range, Look.of(layer), shades, on_reset)
    layer.events.contrast_limits()  # only now does `own_look` tell listeners the truth


def _colormap(own: Look, shades: Shades) -> Colormap:
    # napari lists every colormap for good, so names are used again once they are free.
    taken = {change.shown.colormap.name for change in _changes.values()}
    name = next(n for i in itertools.count(1) if (n := f"enhanced {i}") not in taken)
    AVAILABLE_COLORMAPS.pop(name, None)  # or napari would number this one anew
    colours = own.colormap.map(shades.greys**own.gamma)
    return Colormap(colours, name=name, nan_color=own.colormap.nan_color)


def remembered(viewer: ViewerModel, layer: Image) -> Callable[[], None]:
    """What brings back the picture as it is now: any curve, and the results that lie over it."""
    change = _changes.get(layer)
    visible = [(each, each.visible) for each in family_of(viewer, layer)]

    def restore() -> None:
        if change:
            show_shades(layer, change.shades, lambda: None)
        else:
            reset_display(layer)
        for each, was in visible:
            each.visible = was

    return restore


def _set_look(layer: Image, look: Look, reach: Any) -> None:
    if layer.colormap is not look.colormap or layer.gamma != look.gamma:
        layer.colormap, layer.gamma = look.colormap, look.gamma
    layer.contrast_limits_range = min(reach[0], look.limits[0]), max(reach[1], look.limits[1])
    layer.contrast_limits = look.limits
