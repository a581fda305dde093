"""The controls for the options that all methods share."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container
from napari.components import ViewerModel
from napari.layers import Labels, Shapes

from .._layers.geometry import displayed_plane
from .._spec.options import WINDOWS
from .controls import describe, in_words, keep_narrow
from .numbers import NumberOrName, RangeEdit

CT_WINDOWS = {in_words(name): ends for name, ends in WINDOWS.items()}
AUTOMATIC, LIMITS, TYPED = "Automatic", "Layer's contrast limits", "Typed"
_SCOPES = [("Each slice", "slice"), ("Whole volume", "volume")]
_TYPES = [
    ("Same as input", None),
    *((name, name) for name in ("uint8", "uint16", "int16", "float32")),
]
_PLAIN = ("in_range", "outside", "background", "color", "out_range", "dtype", "fill")


class SharedOptions(Container[Any]):
    """A control for each shared option, under its name. The layer decides `channel_axis`."""

    def __init__(self, viewer: ViewerModel, source: Callable[[], Any], *, pooling: bool) -> None:
        """`source` gives the chosen layer. Without `pooling`, only slices are processed."""
        self._viewer, self._source, self._pooling = viewer, source, pooling
        self._extra: dict[str, list[Any]] = {"axes": [], "dtype": []}  # choices from a recipe
        windows = [(f"CT: {name.lower()}", name) for name in CT_WINDOWS]
        super().__init__()
        self.margins = (0, 0, 0, 0)
        self.extend(
            [
                describe(
                    ComboBox(choices=lambda _: _SCOPES + self._extra["axes"]),
                    "axes",
                    "Process",
                    "Give each displayed slice its own mapping, or pool the volume's statistics, "
                    "which avoids flicker from slice to slice.",
                ),
                describe(
                    ComboBox(
                        choices=[*((name, name) for name in (AUTOMATIC, LIMITS, TYPED)), *windows]
                    ),
                    "window",
                    "Input window",
                    "The values to enhance. Those beyond it turn black or white. On CT, soft "
                    "tissue stays almost flat without one.",
                ),
                describe(RangeEdit("the input window"), "in_range", " ", "The window's two ends."),
                describe(
                    keep_narrow(ComboBox(choices=self._masks)),
                    "mask",
                    "Mask",
                    "A Labels or Shapes layer that marks the region to enhance.",
                ),
                describe(
                    CheckBox(text="Use the mask on all slices"),
                    "mask_all_slices",
                    "Use the mask on all slices",
                    "Let what is drawn on any slice serve them all.",
                ),
                describe(
                    ComboBox(choices=[("Keep the values", "keep"), ("Map them too", "apply")]),
                    "outside",
                    "Outside mask",
                    "What becomes of the pixels outside the mask. They never feed the histogram.",
                ),
                describe(
                    NumberOrName("The padding value", {"Find it": "auto", "None": None}),
                    "background",
                    "Padding",
                    "The filler outside a scan's field of view. It is not counted, and stays "
                    "black or white. Type a number to name it.",
                ),
                describe(
                    ComboBox(choices=[("Brightness only", "luma"), ("Each channel", "channels")]),
                    "color",
                    "Colour",
                    "Enhance brightness and keep hue and saturation, or each channel alone.",
                ),
                describe(
                    RangeEdit("the output range"),
                    "out_range",
                    "Output range",
                    "Leave it blank for the output type's usual range. A masked result then stays "
                    "in the input's units.",
                ),
                describe(
                    ComboBox(choices=lambda _: _TYPES + self._extra["dtype"]),
                    "dtype",
                    "Output type",
                    "The data type of the new layer.",
                ),
                describe(
                    NumberOrName("The fill value", {"Black or white": None}),
                    "fill",
                    "Fill padding",
                    "What padding and blank slices become. Type a number to give them that value.",
                ),
            ]
        )
        self._filling = False
        self["window"].changed.connect(self.refresh)
        self["mask"].changed.connect(self.refresh)
        self["in_range"].changed.connect(self._on_typed_window)
        self.refresh()

    def values(self) -> dict[str, Any]:
        """The options, as `enhance_layer` takes them."""
        values = {name: self[name].value for name in (*_PLAIN, "mask")}
        if values["mask"] is not None and self["mask_all_slices"].value:
            values["mask_all_slices"] = True
        return values | {"axes": self._axes(self["axes"].value)}

    def show_values(self, values: Any) -> None:
        """Set the controls from a recipe's parameters, or from `values` of other controls."""
        axes, layer = values["axes"], self._source()
        scopes = (scope for _, scope in _SCOPES if _same_axes(self._axes(scope), axes, layer))
        scope = next(scopes, axes or (-2, -1))
        self._extra["axes"] = [] if isinstance(scope, str) else [(f"Axes {scope}", scope)]
        dtype = values["dtype"]
        self._extra["dtype"] = [] if dtype in dict(_TYPES).values() else [(dtype, dtype)]
        self.reset_choices()
        self["axes"].value = scope
        for name in _PLAIN:
            self[name].value = values[name]
        if "mask" in values:
            self["mask"].value = values["mask"]
            self["mask_all_slices"].value = values.get("mask_all_slices", False)
        self.refresh()

    def refresh(self) -> None:
        """Show the controls that apply to the layer, and the ends of the chosen window."""
        layer, masked, window = self._source(), self["mask"].value is not None, self["window"].value
        is_stack = layer is not None and layer.ndim > 2
        self["axes"].visible = self._pooling and (is_stack or bool(self._extra["axes"]))
        self["color"].visible = layer is not None and layer.rgb
        self["outside"].visible = masked
        self["mask_all_slices"].visible = masked and is_stack
        self["in_range"].visible = window != AUTOMATIC
        if window != TYPED:
            limits = layer.contrast_limits if window == LIMITS and layer is not None else None
            self._filling = True
            self["in_range"].value = CT_WINDOWS.get(
                window, limits and [float(end) for end in limits]
            )
            self._filling = False

    def _on_typed_window(self) -> None:
        if self._filling:
            return
        try:
            ends = self["in_range"].value
        except ValueError:
            ends = ()
        known: dict[Any, str] = {window: name for name, window in CT_WINDOWS.items()}
        self["window"].value = (known | {None: AUTOMATIC}).get(ends, TYPED)

    def _masks(self, _: Any) -> list[tuple[str, Any]]:
        layers = [layer for layer in self._viewer.layers if isinstance(layer, Labels | Shapes)]
        return [("None", None), *((layer.name, layer) for layer in layers)]

    def _axes(self, scope: Any) -> tuple[int, ...] | None:
        """The axes of the displayed slices, or of the volume that they make up."""
        layer = self._source()
        if layer is None or not isinstance(scope, str):
            return {"slice": None, "volume": (-3, -2, -1)}.get(scope, scope)
        # Counted from the end, so that a recipe also fits data with more or fewer axes.
        plane = [axis - layer.ndim for axis in displayed_plane(self._viewer, layer)]
        others = [axis for axis in range(-layer.ndim, 0) if axis not in plane]
        axes = (*(others[-1:] if scope == "volume" else ()), *plane)
        return None if axes == (-2, -1) else axes


def _same_axes(first: Any, second: Any, layer: Any) -> bool:
    def from_end(axes: Any) -> list[Any]:
        ndim = 0 if layer is None else layer.ndim
        return [a - ndim if isinstance(a, int) and a >= 0 else a for a in axes or (-2, -1)]

    return from_end(first) == from_end(second)
