"""A scan's geometry as JSON data: its axes, its place in the patient, and its channels.

Each output's record holds this, since a format may have no room for all of it. So does a layer's
metadata, from which a file is written again.

A *scan* is an image with all that its file says of it. The *record* is the JSON that we store in
each output, to say how it was made. A scan's *affine* takes the indices (X, Y, Z) to a position in
the patient, toward the right, front and head (RAS).
"""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from .axes import SPACE, UNKNOWN, Axis, Level, measured
from .laziness import in_shape
from .scan import Channel, Pixels, Scan, usable_affine

#: Formats round their numbers. A header agrees with the record if its step is within this share of
#: the recorded step, and its start within this share of a step.
_STEP_TOLERANCE = 0.01
_START_TOLERANCE = 0.1


def geometry_of(scan: Scan) -> dict[str, Any]:
    """Return all that is known of `scan` but its pixels and their source, as JSON data."""
    geometry: dict[str, Any] = {
        "shape": list(scan.shape),
        "colour": scan.colour,
        "labels": scan.labels,
        "spacing": None,
        "unit": scan.unit,
        "affine": None,
        "inverted": scan.inverted,
    }
    if any(axis.step for axis in scan.axes):
        geometry["spacing"] = [axis.step for axis in scan.axes]
    if scan.affine is not None:
        geometry["affine"] = scan.affine.tolist()

    # The other keys are left out where they have nothing to say.
    if scan.axis("T").unit:
        geometry["time_unit"] = scan.axis("T").unit
    if any(axis.start is not None for axis in scan.axes):
        geometry["origin"] = [axis.start for axis in scan.axes]
    if scan.slices:
        geometry["slices"] = list(scan.slices)
    if any(axis.levels for axis in scan.axes):
        geometry["levels"] = [[list(level) for level in axis.levels] for axis in scan.axes]
    if scan.channels:
        geometry["channels"] = [_channel_as_list(channel) for channel in scan.channels]
    if scan.composite:
        geometry["composite"] = True
    if scan.nifti:
        geometry["nifti"] = scan.nifti
    if scan.keeps_unit:
        geometry["keeps_unit"] = True
    if scan.directions is not None:
        geometry["directions"] = scan.directions.tolist()
    return geometry


def from_geometry(data: Pixels, geometry: dict[str, Any]) -> Scan:
    """Return the scan that `geometry_of` described, with the array `data` as its pixels.

    The records of early releases have fewer keys, so most are optional.
    """
    colour = geometry["colour"]
    ndim = len(data.shape) - bool(colour)
    affine = usable_affine(geometry["affine"]) if geometry["affine"] else None
    directions = geometry.get("directions")
    return Scan(
        data,
        axes=_recorded_axes(geometry, ndim, has_place=affine is not None),
        colour=None if colour is None else bool(colour),
        affine=affine,
        slices=tuple(map(float, geometry.get("slices", ()))) or None,
        inverted=bool(geometry["inverted"]),
        channels=tuple(_channel_from_list(*fields) for fields in geometry.get("channels", ())),
        composite=bool(geometry.get("composite")),
        nifti=geometry.get("nifti"),
        keeps_unit=bool(geometry.get("keeps_unit")),
        directions=None if directions is None else np.array(directions, float).reshape(3, 3),
    )


def with_geometry(scan: Scan, record: Any) -> Scan:
    """Return the scan with the record's geometry, unless the file was edited since we wrote it."""
    try:
        geometry = record["geometry"]
        recorded = from_geometry(_in_recorded_shape(scan.data, geometry), geometry)
    except (KeyError, TypeError, ValueError, AttributeError):  # It has none that fits the pixels.
        return scan
    if not all(_agree(axis, recorded.axis(axis.name)) for axis in scan.axes):
        return scan

    recorded = replace(recorded, source=scan.source, unread=scan.unread)
    # The first release recorded no shape, and kept the axes in the order of the file.
    is_from_first_release = "shape" not in geometry
    if scan.affine is None:
        return recorded.with_planes_last() if is_from_first_release else recorded
    # Programs copy a header's comments to images in other places, so the header's place stands.
    if is_from_first_release:
        return replace(scan, inverted=recorded.inverted)
    axes = [scan.axis(axis.name) if axis.name in SPACE else axis for axis in recorded.axes]
    return replace(
        recorded, axes=tuple(axes), affine=scan.affine, nifti=scan.nifti, directions=None
    )


def _recorded_axes(geometry: dict[str, Any], ndim: int, *, has_place: bool) -> tuple[Axis, ...]:
    """Return the `ndim` axes of a recorded geometry."""
    if geometry["labels"]:
        # "I" is tifffile's letter for an axis with no meaning.
        labels = re.sub("[^A-HJ-Z]", UNKNOWN, geometry["labels"])
    elif has_place and ndim <= len("TZYX"):
        labels = "TZYX"[-ndim:]
    else:
        labels = UNKNOWN * (ndim - 2) + "YX"

    unstated = [None] * ndim
    steps = geometry.get("spacing") or unstated
    starts = geometry.get("origin") or unstated
    pyramids = geometry.get("levels") or unstated
    axes = []
    for name, step, start, pyramid in zip(labels, steps, starts, pyramids, strict=True):
        unit = geometry["unit"] if name in SPACE else geometry.get("time_unit")
        levels = [
            Level(int(size), float(zoom), float(shift)) for size, zoom, shift in pyramid or ()
        ]
        axes.append(measured(name, step, unit, start)._replace(levels=tuple(levels)))
    return tuple(axes)


def _channel_as_list(channel: Channel) -> list[Any]:
    limits = list(channel.limits) if channel.limits else None
    return [channel.name, channel.colour, channel.lut, limits]


def _channel_from_list(
    name: str | None, colour: str | None, lut: str | None, limits: list[float] | None = None
) -> Channel:
    if not limits:
        return Channel(name, colour, lut)
    return Channel(name, colour, lut, (float(limits[0]), float(limits[1])))


def _in_recorded_shape(data: Pixels, geometry: dict[str, Any]) -> Pixels:
    """Undo a format's adding or dropping of axes of length 1. Any other change is a ValueError."""
    if "shape" not in geometry:
        return data
    shape = tuple(geometry["shape"])
    if geometry["colour"]:
        shape += data.shape[-1:]
    if [size for size in shape if size != 1] != [size for size in data.shape if size != 1]:
        raise ValueError("The image has another shape than its record.")
    return in_shape(data, shape)


def _agree(stated: Axis, recorded: Axis) -> bool:
    """Tell whether the axis that a header states could be the recorded one."""
    if not (stated.step and recorded.step and stated.unit and recorded.unit):
        return True
    stated = stated.to(recorded.unit)
    if not math.isclose(stated.step or 0, recorded.step, rel_tol=_STEP_TOLERANCE):
        return False
    if stated.start is None or recorded.start is None:
        return True
    return abs(stated.start - recorded.start) <= _START_TOLERANCE * recorded.step
