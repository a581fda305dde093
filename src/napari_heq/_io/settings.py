"""Between a scan and the settings of a napari layer, in both directions."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._system.arrays import as_array, axis_names, is_lazy
from .._system.warning import warn_caller
from . import world
from .axes import SPACE, TIMES, UNKNOWN, Axis, Level, in_one_unit, measured, name_of, unit_of
from .formats.imagej import lut_of
from .limits import EMISSION, limits_and_padding
from .record import from_geometry, geometry_of
from .scan import Channel, Scan, Source

#: The key of a layer's metadata that holds its scan's geometry, as JSON data.
GEOMETRY = "heq_scan"
#: The key that holds the contrast limits that we chose. They are no window.
OUR_LIMITS = "heq_limits"
#: The settings that place a layer in the world.
TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine")
#: How the names of colormaps start that hold a header's tone curve: a rising one, and a falling.
TONES = ("VOI gray", "VOI gray_r")
_COLOURS = {
    "red": "FF0000",
    "green": "00FF00",
    "blue": "0000FF",
    "cyan": "00FFFF",
    "magenta": "FF00FF",
    "yellow": "FFFF00",
}
# A path may name a patient, so a layer has only a key to its source.
_sources: dict[str, Source] = {}


def as_layer(scan: Scan, name: str) -> tuple[Any, dict[str, Any]]:
    """The arguments of `viewer.add_image` for a scan whose colour is decided."""
    key = hashlib.sha256(repr(scan.source).encode()).hexdigest()[:16]
    _sources[key] = scan.source
    metadata: dict[str, Any] = {GEOMETRY: geometry_of(scan) | {"source": key}}
    if scan.enhanced:
        name, metadata["enhanced"] = name if "enhanced" in name else f"{name} enhanced", True
    elif scan.modality:
        metadata["modality"] = scan.modality
    space = iter("zyx"[-sum(name in SPACE for name in scan.labels) :])
    labels = (
        next(space) if name in SPACE else str(place) if name == UNKNOWN else name.lower()
        for place, name in enumerate(scan.labels, -len(scan.axes))
    )
    settings: dict[str, Any] = {
        "name": scan.modality or name,
        "rgb": bool(scan.colour),
        "axis_labels": tuple(labels),
        "metadata": metadata,
    }
    if not is_lazy(scan.data) and scan.data.dtype.kind in "iuf" and scan.data.size:
        settings["contrast_limits"], padding = limits_and_padding(scan)
        metadata[OUR_LIMITS] = settings["contrast_limits"]
        metadata |= padding if scan.modality else {}
    if scan.window and scan.enhanced and not (scan.colour or scan.source.frames):
        settings["contrast_limits"] = metadata[OUR_LIMITS] = scan.window
    elif scan.window and not scan.colour:
        metadata["window"] = scan.window
        # That of a PET mostly runs up to its hottest voxel, and shows nothing else.
        if scan.modality not in EMISSION:
            settings["contrast_limits"] = scan.window
    if any(axis.step for axis in scan.axes):
        settings["scale"] = tuple(axis.step or 1.0 for axis in scan.axes)
        settings["units"] = tuple(axis.unit or "pixel" for axis in scan.axes)
    if scan.affine is not None:
        settings["affine"] = world.layer_affine(scan)
    elif any(axis.start for axis in scan.axes):
        settings["translate"] = tuple(axis.start or 0.0 for axis in scan.axes)
    if not scan.colour:
        settings["colormap"] = _colormap(scan)
    return scan.data.astype(scan.data.dtype.newbyteorder("="), copy=False), settings


def scan_of(data: Any, settings: Mapping[str, Any], *, is_layer: bool) -> Scan:
    """The scan that `data` is, by the settings that `as_layer` gave, or by a layer's."""
    levels = list(data) if settings.get("multiscale") else [data]
    names, array = axis_names(levels[0]), as_array(levels[0], "data")
    array = array if is_lazy(array) else np.asarray(array)
    if array.dtype.kind not in "biuf" or array.ndim < 2 or not array.size:
        raise ValueError(
            f"The data is {array.dtype} of shape {array.shape}. Give an image of real numbers."
        )
    known = (settings.get("metadata") or {}).get(GEOMETRY)
    if known and (shape := (*known["shape"], *array.shape[-1:] * known["colour"])) != array.shape:
        mismatch = f"The data has shape {array.shape}, but its source has {shape}"
        if not is_layer:
            raise ValueError(f"{mismatch}, so its place is unknown. Leave out like.")
        warn_caller(f"{mismatch}. It is saved with the layer's scale, and no place in the patient.")
        known = None
    if known:
        scan = replace(
            from_geometry(array, known), source=_sources.get(known.get("source"), Source())
        )
    else:
        scan = _plain(array, settings, names)
    # The source's limits need not suit this data.
    scan = replace(scan, channels=tuple(each._replace(limits=None) for each in scan.channels))
    scan = _as_placed(scan, settings)
    if len(levels) > 1:
        sizes = zip(*(level.shape for level in levels[1:]), strict=True)
        axes = [
            axis._replace(levels=tuple(Level(n, full / n, (full / n - 1) / 2) for n in coarser))
            for axis, full, coarser in zip(scan.axes, scan.shape, sizes, strict=False)
        ]
        scan = replace(scan, axes=tuple(axes))
    if is_layer and (limits := settings.get("contrast_limits")) is not None:
        scan = replace(scan, window=(float(limits[0]), float(limits[1])))
    return scan if known else scan.with_planes_last()


def channel_names(metadata: Mapping[str, Any]) -> list[str | None]:
    """The names that a layer's file gave its channels."""
    return [each[0] for each in (metadata.get(GEOMETRY) or {}).get("channels", ())]


def scan_beneath(metadata: Mapping[str, Any]) -> Scan:
    """The scan that `as_layer` gave this metadata for, with no pixels."""
    if not (known := metadata.get(GEOMETRY)):
        raise ValueError(
            "like has no geometry. Give the settings or the layer of a scan from read."
        )
    data = np.broadcast_to(False, (*known["shape"], *[3] * bool(known["colour"])))
    return replace(from_geometry(data, known), source=_sources.get(known.get("source"), Source()))


def _colormap(scan: Scan) -> Any:
    if scan.tones and scan.modality not in EMISSION:
        greys = 1 - np.array(scan.tones) if scan.inverted else np.array(scan.tones)
        name = f"{TONES[scan.inverted]} {hashlib.sha256(greys.tobytes()).hexdigest()[:6]}"
        return {"name": name, "colors": np.repeat(greys[:, None], 3, axis=1)}
    if len(scan.channels) != 1 or not (channel := scan.channels[0]).colour or scan.inverted:
        return "gray_r" if scan.inverted else "gray"
    named = {"FFFFFF": "gray"} | {colour: name for name, colour in _COLOURS.items()}
    if not channel.lut and channel.colour in named:
        return named[channel.colour]
    lut = lut_of(channel)
    return {"name": f"LUT {hashlib.sha256(lut.tobytes()).hexdigest()[:6]}", "colors": lut.T / 255}


def _plain(array: Any, settings: Mapping[str, Any], names: tuple[Any, ...]) -> Scan:
    """An array that no file of ours gave, with what its settings say of its axes and colour."""
    labels = "".join(map(name_of, settings.get("axis_labels") or ()))
    labels = labels if labels.strip(UNKNOWN) else "".join(map(name_of, names))
    colour = settings.get("rgb")
    if colour is None:
        colour = Scan.plain(array).with_colour().colour and not labels.endswith("X")
    ndim = array.ndim - bool(colour)
    if not set("YX") <= set(labels := (labels + UNKNOWN * ndim)[:ndim]):
        labels = labels[:-2].replace("Y", UNKNOWN).replace("X", UNKNOWN) + "YX"
    shown = settings.get("colormap")
    shown = shown.get("name") if isinstance(shown, Mapping) else getattr(shown, "name", shown)
    is_tinted = isinstance(shown, str) and shown in _COLOURS and "C" not in labels and not colour
    channels = (Channel(colour=_COLOURS[str(shown)]),) if is_tinted else ()
    return Scan(array, tuple(map(Axis, labels)), bool(colour), channels=channels)


def _as_placed(scan: Scan, settings: Mapping[str, Any]) -> Scan:
    """The scan with the scale and position of its layer. A place in the patient stays as it is."""
    ndim = len(scan.axes)

    def stated(key: str, default: Any) -> list[Any]:
        value = settings.get(key)
        values = [] if value is None else list(np.ravel(value))
        return ([default] * ndim + values * (ndim if isinstance(value, str) else 1))[-ndim:]

    scale, translate = np.array(stated("scale", 1.0), float), stated("translate", 0.0)
    matrix = np.diag([*scale, 1.0])
    matrix[:-1, -1] = translate
    if np.shape(affine := settings.get("affine", 1)) == matrix.shape:
        matrix = np.array(affine) @ matrix
    rotate = settings.get("rotate", 0)
    is_turned = np.ndim(rotate) == 2 and not np.allclose(np.array(rotate), np.eye(ndim))
    is_turned |= any(stated("shear", 0.0))
    steps = np.linalg.norm(matrix[:-1, :-1], axis=0)
    if scan.affine is not None:
        expected = world.layer_affine(scan) @ np.diag([*(a.step or 1 for a in scan.axes), 1])
        space = [name in SPACE for name in scan.labels]
        moved = not np.allclose(matrix[:-1][space], expected[:-1][space], 1e-4, 1e-3)
        if is_turned or (moved and "affine" in settings):
            warn_caller("The layer was moved, scaled or turned. The file has its source's place.")
    elif is_turned or not np.allclose(matrix[:-1, :-1], np.diag(steps)):
        warn_caller("The layer is turned or flipped, and the file is not.")
    axes = []
    for axis, step, unit, start in zip(
        scan.axes, steps, stated("units", None), matrix[:-1, -1], strict=True
    ):
        if axis.name == UNKNOWN and unit_of(unit) in TIMES and "T" not in scan.labels:
            axis = axis._replace(name="T")
        name = "Z" if axis.name == UNKNOWN else axis.name  # as a format takes it
        own = measured(name, step, unit, start or (None if axis.start is None else 0.0))
        is_fixed = scan.affine is not None and axis.name in SPACE
        if is_fixed or not (own.unit or step != 1 or start):
            axes.append(axis)
        else:
            axes.append(own._replace(name=axis.name, levels=axis.levels))
    return replace(scan, axes=in_one_unit(axes))
