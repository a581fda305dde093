"""Between a scan with channels and a blended layer for each of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._system.arrays import is_lazy
from .axes import SPACE, Axis, Level
from .formats.imagej import channel_of
from .scan import Channel, Scan
from .settings import TRANSFORMS, as_layer, channel_names, scan_of

#: With more, they are likelier to be slices that ImageJ has called channels.
_MOST_CHANNELS = 12
_DISTINCT = """
    FF00FF 00FF00 00FFFF FFFF00 FF0000 0000FF FF8000 8000FF 00FF80 FF0080 80FF00 0080FF
    """.split()  # noqa: SIM905
LayerData = tuple[Any, dict[str, Any]]


def as_layers(scan: Scan, name: str) -> list[LayerData]:
    """`as_layer`, with a blended layer for each channel."""
    count = scan.size("C")
    if not 1 < count <= _MOST_CHANNELS or scan.colour or scan.inverted:
        return [as_layer(scan, name)]
    axis, layers = scan.labels.index("C"), []
    others = scan.axes[:axis] + scan.axes[axis + 1 :]
    for number, channel in enumerate(_coloured(scan.channels or (Channel(),) * count)):
        pixels = scan.data[(*[slice(None)] * axis, number)]
        window = channel.limits or scan.window
        own = replace(scan, data=pixels, axes=others, channels=(channel,), window=window)
        data, settings = as_layer(own, name)
        words = channel.name or f"Channel {number + 1}"
        named = {"name": f"{words} enhanced" if scan.enhanced else words, "blending": "additive"}
        layers.append((data, settings | named))
    return layers


def composite_of(layers: Sequence[LayerData]) -> Scan:
    """One scan, whose channels are these image layers with their names, colours and limits."""
    scans = [scan_of(data, settings, is_layer=True) for data, settings in layers]
    first, (_, placed) = scans[0], layers[0]
    for scan, (_, settings) in zip(scans, layers, strict=True):
        if scan.colour or "C" in scan.labels:
            raise ValueError(
                f"{settings['name']!r} has colours or channels of its own, so it cannot be one "
                "channel of a composite. Leave it out."
            )
        if not (scan.shape == first.shape and _lie_alike(settings, placed)):
            raise ValueError(
                f"{settings['name']!r} and {placed['name']!r} do not share a grid: they differ in "
                "shape, scale or position. Save them one by one."
            )
    axis = next(number for number, name in enumerate(first.labels) if name in SPACE)
    same_levels = tuple(Level(len(scans), 1.0) for _ in first.axes[-1].levels)
    files = dict.fromkeys(file for scan in scans for file in scan.source.files)
    return replace(
        first,
        data=_stacked([scan.data for scan in scans], axis),
        axes=(*first.axes[:axis], Axis("C", levels=same_levels), *first.axes[axis:]),
        channels=tuple(_channel(settings) for _, settings in layers),
        composite=True,
        inverted=False,
        window=None,
        source=first.source._replace(files=tuple(files), frames=()),
    )


def _coloured(channels: Sequence[Channel]) -> list[Channel]:
    """Those that have no colour get distinct ones, as do all if they all have the same."""
    colours = {channel.colour for channel in channels}
    free = (colour for colour in _DISTINCT if colour not in colours or len(colours) == 1)
    return [
        each if each.colour and len(colours) > 1 else each._replace(colour=next(free), lut=None)
        for each in channels
    ]


def _lie_alike(settings: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return settings["units"] == other["units"] and all(
        np.allclose(settings[key], other[key], 1e-6, 1e-6) for key in TRANSFORMS
    )


def _stacked(arrays: list[Any], axis: int) -> Any:
    if any(map(is_lazy, arrays)):
        import dask.array as da

        return da.stack(arrays, axis)
    return np.stack(arrays, axis)


def _channel(settings: Mapping[str, Any]) -> Channel:
    """A layer's look. A result goes by its channel's own name, unless the user has renamed it."""
    name, metadata, colormap = settings["name"], settings["metadata"], settings["colormap"]
    origins = (*channel_names(metadata), metadata.get("heq", {}).get("source"))
    name = next((each for each in origins if each and name.startswith(each)), name)
    colours, shares = np.asarray(colormap["colors"]), np.linspace(0, 1, 256)
    places = np.linspace(0, 1, len(colours))
    lut = [np.interp(shares, places, colours[:, column]) for column in range(3)]
    low, high = map(float, settings["contrast_limits"])
    channel = channel_of(np.round(255 * np.array(lut)).astype(np.uint8))
    return channel._replace(name=name, limits=(low, high))
