"""Turning a napari layer, or an array with a layer's settings, into a scan that can be written.

*Settings* are the keywords of `viewer.add_image`, as `heq.read` or a layer gives them. If one of
our readers made them, their metadata holds the *geometry* of the file, and the scan gets that back.

A *scan* is an image with all that its file says of it. A scan's *affine* takes the indices (X, Y,
Z) to a position in the patient, toward the right, front and head (RAS).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._system.arrays import as_array, axis_names, is_lazy
from .._system.warning import warn_caller
from . import world
from .axes import (
    SPACE,
    TIMES,
    UNKNOWN,
    Axis,
    Level,
    in_one_unit,
    measured,
    name_of,
    unit_of,
    with_plane_last,
)
from .scan import Channel, Pixels, Scan
from .settings import GEOMETRY, TINTS, scan_with

_Settings = Mapping[str, Any]
#: A file's axes, place and channels as JSON data, which `geometry.geometry_of` makes.
_Geometry = dict[str, Any]
#: Anything like an array, or for a pyramid a list of them.
_LayerData = Any
#: A matrix that takes a layer's indices, with a 1 after them, to a position in the viewer.
_Transform = NDArray[np.float64]


def scan_of_array(data: _LayerData, like: _Settings) -> Scan:
    """Return the scan of an array that is placed as the settings `like` say, which must fit it."""
    mismatch = _shape_mismatch(data, like)
    if mismatch:
        raise ValueError(f"{mismatch}, so its place is unknown. Leave out like.")
    return _scan_of(data, like, _geometry_in(like))


def scan_of_layer(data: _LayerData, settings: _Settings) -> Scan:
    """Return the scan of a layer's data and settings, with its contrast limits as the window."""
    geometry = _geometry_in(settings)
    mismatch = _shape_mismatch(data, settings)
    if mismatch:  # The layer was cropped, for example.
        warn_caller(f"{mismatch}. It is saved with the layer's scale, and no place in the patient.")
        geometry = None
    scan = _scan_of(data, settings, geometry)
    limits = settings.get("contrast_limits")
    if limits is None:
        return scan
    return replace(scan, window=(float(limits[0]), float(limits[1])))


def _geometry_in(settings: _Settings) -> _Geometry | None:
    return (settings.get("metadata") or {}).get(GEOMETRY)


def _levels_of(data: _LayerData, settings: _Settings) -> list[Pixels]:
    """Return the arrays of a pyramid, finest first, or a list of the only array."""
    return list(data) if settings.get("multiscale") else [data]


def _shape_mismatch(data: _LayerData, settings: _Settings) -> str | None:
    """Say how the data's shape differs from that of the geometry in `settings`, if it does."""
    geometry = _geometry_in(settings)
    if not geometry:
        return None
    shape = tuple(as_array(_levels_of(data, settings)[0], "data").shape)
    source_shape = tuple(geometry["shape"])
    if geometry["colour"]:
        source_shape += shape[-1:]
    if shape == source_shape:
        return None
    return f"The data has shape {shape}, but its source has {source_shape}"


def _scan_of(data: _LayerData, settings: _Settings, geometry: _Geometry | None) -> Scan:
    """Make the scan from its file's `geometry` if that is given, and else from the settings."""
    finest, *coarser = _levels_of(data, settings)
    pixels = checked_pixels(finest)
    if not is_lazy(pixels):
        pixels = np.asarray(pixels)  # No file stores the mask of a masked array.
    if geometry:
        scan = scan_with(pixels, geometry)
        # The source's limits need not suit this data.
        channels = tuple(channel._replace(limits=None) for channel in scan.channels)
        scan = replace(scan, channels=channels)
    else:
        scan = _described_by_settings(pixels, settings, axis_names(finest))
    scan = _placed_as_layer(scan, settings)
    if coarser:
        scan = _with_pyramid(scan, [level.shape for level in coarser])
    return scan if geometry else scan.with_planes_last()


def checked_pixels(data: _LayerData) -> Pixels:
    """Return `data` as a NumPy or a dask array, if it is an image. A masked array stays one."""
    pixels = as_array(data, "image")
    if not is_lazy(pixels):
        pixels = np.asanyarray(pixels)
    if pixels.dtype.kind not in "biuf" or pixels.ndim < 2 or not pixels.size:
        raise ValueError(
            f"The image is {pixels.dtype} of shape {pixels.shape}. Give an array of real numbers "
            "with rows and columns, or an Image layer."
        )
    return pixels


def _described_by_settings(
    pixels: Pixels, settings: _Settings, names_in_array: Sequence[object]
) -> Scan:
    """Make the scan of an array that none of our readers gave, with its axes' names and colour.

    `names_in_array` are those that an xarray or a zarr array has for its axes.
    """
    labels = "".join(map(name_of, settings.get("axis_labels") or ()))
    if not labels.strip(UNKNOWN):
        labels = "".join(map(name_of, names_in_array))
    is_colour = settings.get("rgb")
    if is_colour is None:
        is_colour = Scan.plain(pixels).with_colour().colour and not labels.endswith("X")

    ndim = pixels.ndim - 1 if is_colour else pixels.ndim
    labels = labels.ljust(ndim, UNKNOWN)[:ndim]
    if "Y" not in labels or "X" not in labels:
        labels = with_plane_last(labels)

    channels: tuple[Channel, ...] = ()
    tint = TINTS.get(_colormap_name(settings.get("colormap")))
    if tint and "C" not in labels and not is_colour:
        channels = (Channel(colour=tint),)
    return Scan(pixels, tuple(map(Axis, labels)), bool(is_colour), channels=channels)


def _colormap_name(colormap: object) -> str:
    """Return the name of a colormap that is given as its name, as a dict or as napari's object."""
    if isinstance(colormap, Mapping):
        return str(colormap.get("name"))
    return str(getattr(colormap, "name", colormap))


def _with_pyramid(scan: Scan, coarser_shapes: list[tuple[int, ...]]) -> Scan:
    """Give the scan's axes coarser levels of these shapes, which cover the same field of view."""
    axes = []
    for index, axis in enumerate(scan.axes):
        levels = []
        for shape in coarser_shapes:
            zoom = scan.shape[index] / shape[index]
            levels.append(Level(shape[index], zoom, shift=(zoom - 1) / 2))
        axes.append(axis._replace(levels=tuple(levels)))
    return replace(scan, axes=tuple(axes))


def _placed_as_layer(scan: Scan, settings: _Settings) -> Scan:
    """Give the axes the layer's scale, units and position. A place in a patient stays as it is."""
    ndim = len(scan.axes)
    transform = _transform(settings, ndim)
    _warn_of_unsaved_moves(scan, settings, transform)
    steps = np.linalg.norm(transform[:-1, :-1], axis=0)
    starts = transform[:-1, -1]
    units = _for_each_axis(settings.get("units"), ndim, default=None)

    axes = []
    for axis, step, unit, start in zip(scan.axes, steps, units, starts, strict=True):
        if axis.name == UNKNOWN and unit_of(unit) in TIMES and "T" not in scan.labels:
            axis = axis._replace(name="T")
        if scan.affine is None or axis.name not in SPACE:
            axis = _remeasured(axis, step, unit, start)
        axes.append(axis)
    return replace(scan, axes=in_one_unit(axes))


def _remeasured(axis: Axis, step: float, unit: object, start: float) -> Axis:
    """Give the axis a layer's step, unit and start, unless those are just napari's defaults."""
    # A format will take an axis with no meaning for Z, so it may have a unit of length.
    name = "Z" if axis.name == UNKNOWN else axis.name
    has_start = start != 0 or axis.start is not None
    in_layer = measured(name, step, unit, start if has_start else None)
    if in_layer.unit is None and step == 1 and start == 0:
        return axis
    return in_layer._replace(name=axis.name, levels=axis.levels)


def _transform(settings: _Settings, ndim: int) -> _Transform:
    """Combine the layer's scale, translation and affine. Its rotation and shear are left out."""
    scale = _for_each_axis(settings.get("scale"), ndim, default=1.0)
    transform = np.diag(np.array([*scale, 1.0], float))
    transform[:-1, -1] = _for_each_axis(settings.get("translate"), ndim, default=0.0)
    affine = settings.get("affine")
    if affine is not None and np.shape(affine) == transform.shape:
        return np.array(affine) @ transform
    return transform


def _warn_of_unsaved_moves(scan: Scan, settings: _Settings, transform: _Transform) -> None:
    """Warn if the layer lies otherwise in the viewer than its file will say."""
    ndim = len(scan.axes)
    rotate = settings.get("rotate", 0)
    is_rotated = np.ndim(rotate) == 2 and not np.allclose(np.array(rotate), np.eye(ndim))
    is_sheared = any(_for_each_axis(settings.get("shear"), ndim, default=0.0))

    if scan.affine is None:
        linear = transform[:-1, :-1]
        only_scales = np.allclose(linear, np.diag(np.linalg.norm(linear, axis=0)))
        if is_rotated or is_sheared or not only_scales:
            warn_caller("The layer is turned or flipped, and the file is not.")
        return
    as_opened = world.layer_affine(scan) @ np.diag([*(axis.step or 1 for axis in scan.axes), 1])
    in_space = [index for index, name in enumerate(scan.labels) if name in SPACE]
    # The tolerances allow for the rounding of a file's header.
    is_in_place = np.allclose(transform[in_space], as_opened[in_space], rtol=1e-4, atol=1e-3)
    if is_rotated or is_sheared or ("affine" in settings and not is_in_place):
        warn_caller("The layer was moved, scaled or turned. The file has its source's place.")


def _for_each_axis(setting: Any, ndim: int, default: object) -> list[Any]:
    """Return a setting's value for each axis. Too few values are those of the last axes."""
    if isinstance(setting, str):  # One unit serves all the axes.
        return [setting] * ndim
    values = [] if setting is None else list(np.ravel(setting))
    return ([default] * ndim + values)[-ndim:]
