"""The controls for the options that all methods share."""

from typing import Any

from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes

from .._layers.geometry import displayed_plane
from .controls import ChoiceOrNumber, NumberEdit, RangeEdit

_OUTPUT_TYPES = ("uint8", "uint16", "int16", "float32")


def shared_controls(viewer: ViewerModel) -> list[Any]:
    """One control for each option, with its name. The layer decides `channel_axis`."""

    def masks(_: Any) -> list[tuple[str, Any]]:
        layers = [layer for layer in viewer.layers if isinstance(layer, Labels | Shapes)]
        return [("None", None), *((layer.name, layer) for layer in layers)]

    rows: dict[str, tuple[str, Any, str]] = {
        "axes": (
            "Process",
            ComboBox(choices=[("Each slice", "slice"), ("Whole volume", "volume")]),
            "Give each displayed slice its own mapping, or pool the volume's statistics, "
            "which avoids flicker from slice to slice.",
        ),
        "in_range": (
            "Input window",
            RangeEdit("the input window"),
            "The values to enhance, such as -160 to 240 for soft tissue in CT. Those beyond "
            "turn black or white. Leave it blank to use all.",
        ),
        "mask": (
            "Mask",
            ComboBox(choices=masks),
            "A Labels or Shapes layer that marks the region to enhance.",
        ),
        "outside": (
            "Outside mask",
            ComboBox(choices=[("Keep the values", "keep"), ("Map them too", "apply")]),
            "What becomes of the pixels outside the mask. They never feed the histogram.",
        ),
        "background": (
            "Padding",
            ChoiceOrNumber(
                [("Find it", "auto"), ("None", None)], NumberEdit("The padding value", "value")
            ),
            "The filler outside a scan's field of view. It is not counted, and keeps its value.",
        ),
        "color": (
            "Colour",
            ComboBox(choices=[("Brightness only", "luma"), ("Each channel", "channels")]),
            "Enhance brightness and keep hue and saturation, or enhance each channel alone.",
        ),
        "out_range": (
            "Output range",
            RangeEdit("the output range"),
            "Leave it blank for the output type's usual range. A masked result then stays in "
            "the input's units.",
        ),
        "dtype": (
            "Output type",
            ComboBox(choices=[("Same as input", None), *((t, t) for t in _OUTPUT_TYPES)]),
            "The data type of the new layer.",
        ),
    }
    for name, (label, control, tooltip) in rows.items():
        control.name, control.label, control.tooltip = name, label, tooltip
    return [control for _, control, _ in rows.values()]


def axes_for(viewer: ViewerModel, layer: Image, scope: str) -> tuple[int, ...]:
    """The `axes` option for the displayed slices, or for the volume that they make up."""
    plane = displayed_plane(viewer, layer)
    others = [axis - layer.ndim for axis in range(layer.ndim) if axis not in plane]
    # Counted from the end, so that the recipe also fits data with more or fewer axes.
    return (*(others[-1:] if scope == "volume" else ()), *(axis - layer.ndim for axis in plane))
