"""What a user asks of a layer, resolved at one moment, so that another thread can do it."""

import re
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer

from .._data.inputs import as_array, axis_names
from .._data.layout import axis_numbers
from .._recipe import plan_of
from .._run.call import Call
from .._spec.parameters import as_number
from .._system.memo import Memo
from .geometry import current_index, displayed_plane, levels_of, unwrap
from .masks import LayerMask


class Request:
    """A method and its options on an image layer, with the slice that was being shown."""

    def __init__(
        self, viewer: ViewerModel, layer: Any, method: Any, options: dict[str, Any]
    ) -> None:
        """The arguments are those of `enhance_layer`."""
        self.viewer = viewer = unwrap(viewer)
        self.source = source = _image_layer(_find_layer(viewer, layer), "layer")
        self.levels = [as_array(level, "image") for level in levels_of(source)]
        self.data, self.stored = self.levels[0], source.data  # the latter tells if it is replaced
        self.plane, self.index = displayed_plane(viewer, source), current_index(viewer, source)

        options = dict(options)
        all_slices = options.pop("mask_all_slices", False)
        channel_axis = -1 if source.rgb else None
        agreeing = ("auto", channel_axis, source.ndim if source.rgb else None)
        if options.get("channel_axis", "auto") not in agreeing:
            raise ValueError(
                f"channel_axis cannot be {options['channel_axis']!r}, because {source.name!r} has "
                f"rgb={source.rgb}. Leave it out: a layer's rgb setting decides."
            )
        options["channel_axis"] = channel_axis
        if isinstance(unwrap(options.get("reference")), Layer):
            options["reference"] = levels_of(
                _image_layer(unwrap(options["reference"]), "reference")
            )[0]
        self.reference = options.get("reference")
        self.plan = plan_of(method, options)
        self._names, self._padding_tag = _axis_names(source), _padding_tag(source)

        self.mask = _find_layer(viewer, options.get("mask"))
        if isinstance(self.mask, Layer):
            shape = self.data.shape[: source.ndim]
            axes = axis_numbers(self.plan.options.axes or (-2, -1), shape, self._names)
            rows, columns = sorted(axes[-2:])
            self.mask = LayerMask(self.mask, source, (rows, columns), all_slices=all_slices)
        elif all_slices:
            raise ValueError(
                "mask_all_slices needs a Labels or Shapes layer as mask. An array of one plane "
                "serves every slice by itself."
            )

    def call(self, *, slice_only: bool = False, memo: Memo | None = None) -> Call:
        """The call on the finest level. With `slice_only`, its mask fits this slice alone."""
        mask = self.mask
        if isinstance(mask, LayerMask):
            mask = mask.around(self.index) if slice_only else mask.whole()
        names, tag = self._names, self._padding_tag
        return Call(
            self.plan, self.data, mask, self.reference, names=names, padding_tag=tag, memo=memo
        )

    def require_slice(self) -> None:
        """Refuse to work on the current slice if the sliders are beyond the layer."""
        for axis, (index, size) in enumerate(zip(self.index, self.data.shape, strict=False)):
            if axis not in self.plane and not 0 <= index < size:
                raise ValueError(
                    f"The slider is beyond the slices of {self.source.name!r}. Move it to one."
                )


def _axis_names(layer: Image) -> tuple[str, ...]:
    """The layer's axis labels; or its DataArray's names, if those labels are only numbers."""
    numbered = all(re.fullmatch(r"(axis )?-?\d+", label) for label in layer.axis_labels)
    own = axis_names(levels_of(layer)[0])[: layer.ndim] if numbered else layer.axis_labels
    return tuple(map(str, own))


def _padding_tag(layer: Image) -> tuple[float, float] | None:
    """The values that `read_dicom` has noted as padding."""
    first = as_number(layer.metadata.get("padding"))
    last = as_number(layer.metadata.get("padding_limit", first))
    return None if first is None or last is None else (first, last)


def _image_layer(layer: Any, role: str) -> Image:
    if not isinstance(layer, Image):
        what = repr(layer.name) if isinstance(layer, Layer) else role
        raise TypeError(
            f"{what} is of type {type(layer).__name__}. Choose an Image layer as {role}."
        )
    return layer


def _find_layer(viewer: ViewerModel, layer: Any) -> Any:
    """The layer of this name, or `layer` itself if it is no name."""
    if not isinstance(layer, str):
        return unwrap(layer)
    if layer not in (names := [each.name for each in viewer.layers]):
        raise ValueError(f"The viewer has no layer named {layer!r}. Its layers are {names}.")
    return viewer.layers[layer]
