"""Reading what `show` is given: arrays, the pairs that `read` gives, and layers.

A *pair* is an array with its settings, which are keyword arguments for napari's `add_image`.
Every input becomes a pair first, and then an `Input`.

A *column* is one `Input`, which is drawn as a column of the figure. A *scan* is an image with its
axes and all else that is known of it, and its *affine* gives its place in a patient. The *plan* is
the methods to apply, if there are any. Its options may say which axis holds the channels.
"""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from numpy.typing import NDArray

from .._figure.channels import ramp_to
from .._figure.content import Floats, Spacing
from .._io.axes import UNKNOWN, Axis, name_of, unit_of
from .._io.composites import as_layers
from .._io.from_layers import checked_pixels
from .._io.patient import Turn, directions_in
from .._io.scan import Channel, Scan
from .._io.settings import GEOMETRY, TONES, channel_names, scan_beneath
from .._spec.plan import Plan
from .._system.arrays import AnyArray, axis_names, channel_coordinates

#: With more columns, the pictures would be too small to compare.
MOST_COLUMNS = 24
#: The colormaps that napari builds from black to a colour.
_TINTS = {
    "gray": (1, 1, 1),
    "red": (1, 0, 0),
    "green": (0, 1, 0),
    "blue": (0, 0, 1),
    "cyan": (0, 1, 1),
    "magenta": (1, 0, 1),
    "yellow": (1, 1, 0),
}
#: With so many colours, a table adds nothing to the rounding of a picture to 8 bits.
_COLOURS_IN_A_TABLE = 4096

Settings = Mapping[str, Any]


class InputChannel(NamedTuple):
    """One channel of an input, or all of a grey or RGB one."""

    name: str
    scan: Scan
    #: Its colormap as rows of red, green and blue, and the colormap that its result gets.
    colours: Floats
    result_colours: Floats
    #: Its contrast limits, if they are known.
    limits: tuple[float, float] | None
    #: The name that its file gave the channel, if any.
    name_in_file: str | None
    #: Whether its light adds up with that of other channels.
    is_blended: bool


@dataclass(frozen=True)
class Input:
    """One column of the figure. Axis numbers skip the axis of channels, and that of RGB."""

    name: str
    channels: list[InputChannel]
    #: The number of the channels' axis in the array that was given, if it has one.
    channel_axis: int | None
    #: The plane that is shown: an index on each axis, and `slice(None)` on the plane's two.
    index: tuple[int | slice, ...]
    #: The axes that run down and across the picture, and whether each of them is reversed.
    picture_axes: tuple[int, int]
    reversed_axes: tuple[bool, bool] = (False, False)
    #: The patient's directions at the top, bottom, left and right, such as "APRL", or "".
    letters: str = ""

    @property
    def spacing(self) -> Spacing:
        """The size of a pixel of the picture."""
        scan = self.channels[0].scan
        down, across = (scan.axes[axis] for axis in self.picture_axes)
        return Spacing.of(
            (down.step or 1, down.unit), (across.step or 1, across.unit), scan.modality
        )

    @property
    def place(self) -> str:
        """The plane in words, such as "19" or "t 2, z 19". It is "" if there is only one."""
        scan = self.channels[0].scan
        numbers = [
            (axis.name, number)
            for axis, size, number in zip(scan.axes, scan.shape, self.index, strict=True)
            if isinstance(number, int) and size > 1
        ]
        if len(numbers) == 1 or any(name == UNKNOWN for name, _ in numbers):
            return ", ".join(str(number) for _, number in numbers)
        return ", ".join(f"{name.lower()} {number}" for name, number in numbers)

    def upright(self, plane: NDArray[Any]) -> NDArray[Any]:
        """Turn a plane of this input as the picture shows it."""
        if self.picture_axes[0] > self.picture_axes[1]:
            plane = plane.swapaxes(0, 1)
        axes_to_flip = [axis for axis in (0, 1) if self.reversed_axes[axis]]
        return np.flip(plane, tuple(axes_to_flip))


def listed_images(images: Any) -> list[Any]:
    """Return `images` as a list with an entry for each column."""
    if isinstance(images, str | bytes) or hasattr(images, "__fspath__"):
        raise TypeError(f"show takes images, not the path {images}. Give heq.read(path).")
    if is_pair(images) or hasattr(images, "shape") or not isinstance(images, Iterable):
        return [images]
    listed = list(images)
    if not listed:
        raise ValueError("The list of images is empty. Give one image or more.")
    if isinstance(listed[0], list) and np.ndim(listed[0]) == 1:  # These are the rows of one image.
        return [listed]
    if len(listed) > MOST_COLUMNS:
        raise ValueError(
            f"There are {len(listed)} images, and a figure holds up to {MOST_COLUMNS}. Show fewer, "
            "or look over a cohort with napari-heq run --sheet."
        )
    if isinstance(images, Set):  # A viewer's selection has no order.
        listed.sort(key=lambda layer: layer.name)
    return listed


def is_pair(image: object) -> bool:
    """Return whether `image` is an array with its settings."""
    return isinstance(image, tuple) and len(image) == 2 and isinstance(image[1], Mapping)


def read_input(data: AnyArray, settings: Settings, plan: Plan | None) -> Input:
    """Split an array into its channels, and choose its middle plane."""
    scan = _scan(data, settings, plan)
    channels = _channels(scan, settings)
    is_split = channels[0].scan.data.ndim < scan.data.ndim
    *stack_shape, _, _ = channels[0].scan.shape
    middle = [(size - 1) // 2 for size in stack_shape]  # napari's sliders start there too.
    column = Input(
        name=str(settings.get("name", "")),
        channels=channels,
        channel_axis=scan.labels.index("C") if is_split else None,
        index=(*middle, slice(None), slice(None)),
        picture_axes=(len(middle), len(middle) + 1),
    )
    return with_head_up(column, settings)


def read_like(data: AnyArray, like: Settings, plan: Plan | None) -> Input:
    """Read a bare array by the settings of another image, which may be the source of this result.

    So the other image's name and contrast limits are left out.
    """
    metadata = dict(like.get("metadata") or {})
    if GEOMETRY in metadata:
        channels = metadata[GEOMETRY].get("channels", ())
        without_limits = [(name, colour, lut) for name, colour, lut, *_ in channels]
        metadata[GEOMETRY] = metadata[GEOMETRY] | {"channels": without_limits}
    settings = {key: like[key] for key in like if key not in ("name", "contrast_limits")}
    column = read_input(data, settings | {"metadata": metadata}, plan)
    scan = column.channels[0].scan
    if scan.modality == "CT" and not (scan.data[column.index] < 0).any():
        # An enhanced CT has no negative values, and is not in Hounsfield units.
        column = read_input(data, settings | {"metadata": metadata | {"modality": None}}, plan)
    return column


def with_head_up(column: Input, settings: Settings) -> Input:
    """Turn the picture as radiologists do, if the settings give it a place in a patient."""
    metadata = settings.get("metadata") or {}
    if not (metadata.get(GEOMETRY) or {}).get("affine"):
        return column
    placed = scan_beneath(metadata)
    shown = column.channels[0].scan
    names = [shown.labels[axis] for axis in column.picture_axes]
    sizes_agree = all(shown.size(name) == placed.size(name) for name in names)
    directions = directions_in(placed, shown.labels)
    if not set(column.picture_axes) <= set(directions) or not sizes_agree:
        return column
    turn = Turn.head_up(directions, column.picture_axes)
    down, across = turn.axes
    return replace(
        column,
        picture_axes=(down, across),
        reversed_axes=(turn.flipped[0], turn.flipped[1]),
        letters=turn.letters(directions),
    )


def _scan(data: AnyArray, settings: Settings, plan: Plan | None) -> Scan:
    """Describe the array by its settings. These may be of the stack that it was cut from."""
    array = checked_pixels(data)
    if array.dtype.kind == "b":
        array = array.astype(np.uint8)

    labels = list(settings.get("axis_labels") or axis_names(data))
    is_rgb = settings.get("rgb")
    channel_axis = plan.options.channel_axis if plan else "auto"
    if plan and isinstance(channel_axis, int) and plan.options.color == "channels":
        labels = ["c" if axis == channel_axis % array.ndim else "" for axis in range(array.ndim)]
        is_rgb = False
    elif isinstance(channel_axis, int):
        array = np.moveaxis(array, channel_axis, -1)
        is_rgb = True
    elif is_rgb is None:
        is_rgb = Scan.plain(array).with_colour(channel_axis).colour
    if plan and plan.channel_curves and not (labels or is_rgb):
        labels = _labels_by_curves(array.shape, len(plan.channel_curves[0]))
    if is_rgb and len(labels) == array.ndim:
        labels.pop()

    metadata = settings.get("metadata") or {}
    padding = metadata.get("padding")
    scan = Scan(
        array,
        _axes(array.ndim - bool(is_rgb), labels, settings),
        colour=bool(is_rgb),
        modality=metadata.get("modality"),
        padding_tag=None if padding is None else (padding, metadata.get("padding_limit", padding)),
    )
    if scan.labels.endswith(("C", "CX")):  # The plane is the last two axes that are not channels.
        order = sorted(range(len(scan.axes)), key=lambda axis: scan.labels[axis] != "C")
        scan = scan.permuted(order)
    file_channels = scan_beneath(metadata).channels if GEOMETRY in metadata else ()
    if len(file_channels) == scan.size("C"):
        return replace(scan, channels=file_channels)
    return replace(scan, channels=tuple(map(Channel, channel_coordinates(data))))


def _labels_by_curves(shape: tuple[int, ...], curve_count: int) -> list[str]:
    """Name a bare array's axis of channels, if only one axis has a place for each curve."""
    labels = ["c" if size == curve_count else "" for size in shape[:-2]]
    return [*labels, "y", "x"] if labels.count("c") == 1 else []


def _axes(ndim: int, labels: list[str], settings: Settings) -> tuple[Axis, ...]:
    """Give each axis its name and its step. The settings are matched from the last axis."""

    def last_entries(entries: Any, default: Any) -> list[Any]:
        """Return a value for each axis. Too few entries are those of the last axes."""
        if entries is None:
            return [default] * ndim
        if isinstance(entries, str):
            return [entries] * ndim
        padded = [default] * ndim + list(entries)
        return padded[-ndim:]

    names = [name_of(label) for label in last_entries(labels, "")]
    steps = last_entries(settings.get("scale"), 1.0)
    units = last_entries(settings.get("units"), None)
    return tuple(
        Axis(name, abs(float(step)), unit_of(unit))
        for name, step, unit in zip(names, steps, units, strict=True)
    )


def _channels(scan: Scan, settings: Settings) -> list[InputChannel]:
    """Split the scan as the reader splits it into layers, with their names and colours."""
    layers = as_layers(scan, "") if scan.size("C") > 1 else []
    if len(layers) < 2:
        return [_channel(scan, {"name": scan.modality or "Image", **settings})]
    axes = tuple(axis for axis in scan.axes if axis.name != "C")
    return [
        _channel(replace(scan, data=data, axes=axes, channels=()), channel_settings)
        for data, channel_settings in layers
    ]


def _channel(scan: Scan, settings: Settings) -> InputChannel:
    """Take one channel's name, colours and contrast limits from its settings."""
    colormap = "gray" if scan.colour else settings.get("colormap") or "gray"
    colours = _colours(colormap, settings.get("gamma", 1))
    result_colours = colours
    if isinstance(colormap, Mapping) and str(colormap.get("name")).startswith(TONES):
        # A header's tone curve is for the input's values, and would bend the result a second time.
        is_inverted = colours[0].sum() > colours[-1].sum()
        result_colours = _colours("gray_r" if is_inverted else "gray", gamma=1)
    limits = settings.get("contrast_limits")
    if limits is not None:
        limits = float(limits[0]), float(limits[1])
    names_in_file = channel_names(settings.get("metadata") or {})
    return InputChannel(
        name=settings["name"],
        scan=scan,
        colours=colours,
        result_colours=result_colours,
        limits=limits,
        name_in_file=names_in_file[0] if len(names_in_file) == 1 else None,
        is_blended=settings.get("blending") == "additive",
    )


def _colours(colormap: str | Mapping[str, Any], gamma: float) -> Floats:
    """Sample a colormap, which is given by its name or as a dict of evenly spaced `colors`."""
    if isinstance(colormap, Mapping):
        table = np.asarray(colormap["colors"], np.float64)[:, :3]
    elif colormap in _TINTS:
        table = ramp_to(_TINTS[colormap])
    else:
        table = matplotlib.colormaps[colormap](np.linspace(0, 1, 256))[:, :3]
    greys = np.linspace(0, 1, _COLOURS_IN_A_TABLE) ** gamma
    places = np.linspace(0, 1, len(table))
    return np.column_stack([np.interp(greys, places, component) for component in table.T])
