"""The record in each output: its recipe, and the geometry that its format may have no room for."""

import json
import math
import re
from dataclasses import replace
from typing import Any

from .axes import SPACE, UNKNOWN, Axis, Level, measured
from .scan import Channel, Scan, usable_affine

#: The name under which a format stores the record.
KEY = "napari-heq"
#: Of a folder's numbered files only the first holds a record with more characters than this.
SHORT = 1 << 14
#: The characters that DICOM has for a series' description.
LONGEST_DESCRIPTION = 64


def checked_description(text: Any) -> str:
    """`text`, if it can describe a DICOM series."""
    if not (isinstance(text, str) and text.isprintable()) or "\\" in text:
        raise ValueError(f"The description cannot be {text!r}. Give one line, with no backslash.")
    if len(text.strip()) > LONGEST_DESCRIPTION:
        raise ValueError(
            f"The description has {len(text)} characters. Give at most {LONGEST_DESCRIPTION}."
        )
    return text.strip()


def parse_record(text: Any) -> Any:
    """Our record from the JSON in a file's metadata, or `None` if that is something else."""
    try:
        record = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) and "recipe" in record else None


def geometry_of(scan: Scan) -> dict[str, Any]:
    """All but the pixels and their source, as JSON data."""
    steps, starts = [axis.step for axis in scan.axes], [axis.start for axis in scan.axes]
    geometry = {
        "shape": list(scan.shape),
        "colour": scan.colour,
        "labels": scan.labels,
        "spacing": steps if any(steps) else None,
        "unit": scan.unit,
        "affine": None if scan.affine is None else scan.affine.tolist(),
        "inverted": scan.inverted,
    }
    levels = [list(map(list, axis.levels)) for axis in scan.axes]
    rarer = {
        "time_unit": scan.axis("T").unit,
        "origin": any(start is not None for start in starts) and starts,
        "slices": list(scan.slices or ()),
        "levels": any(levels) and levels,
        "channels": [[*each[:3], each.limits and list(each.limits)] for each in scan.channels],
        "composite": scan.composite,
        "nifti": scan.nifti,
        "keeps_unit": scan.keeps_unit,
    }
    return geometry | {name: value for name, value in rarer.items() if value}


def from_geometry(data: Any, known: dict[str, Any]) -> Scan:
    """The scan that `geometry_of` described, with these pixels. Early records have fewer keys."""
    ndim = len(data.shape) - bool(known["colour"])
    affine = known["affine"] and usable_affine(known["affine"])
    implied = ("TZYX" if affine is not None and ndim <= 4 else UNKNOWN * ndim + "YX")[-ndim:]
    labels = re.sub("[^A-HJ-Z]", UNKNOWN, known["labels"] or implied)
    columns = (known.get(key) or [None] * ndim for key in ("spacing", "origin", "levels"))
    axes = []
    for name, step, start, levels in zip(labels, *columns, strict=True):
        unit = known["unit"] if name in SPACE else known.get("time_unit")
        coarser = tuple(Level(int(n), float(zoom), float(at)) for n, zoom, at in levels or ())
        axes.append(measured(name, step, unit, start)._replace(levels=coarser))
    return Scan(
        data,
        tuple(axes),
        None if known["colour"] is None else bool(known["colour"]),
        affine,
        tuple(map(float, known.get("slices", ()))) or None,
        bool(known["inverted"]),
        tuple(_channel(*each) for each in known.get("channels", ())),
        bool(known.get("composite")),
        nifti=known.get("nifti"),
        keeps_unit=bool(known.get("keeps_unit")),
    )


def _channel(name: Any, colour: Any, lut: Any, limits: Any = None) -> Channel:
    return Channel(name, colour, lut, limits and (float(limits[0]), float(limits[1])))


def is_enhanced(record: Any) -> bool:
    """Whether this is the record of an enhanced image, and not of one that was only converted."""
    return isinstance(record, dict) and bool(record.get("recipe") or record.get("recipes"))


def with_record(scan: Scan, record: Any) -> Scan:
    """The scan with what our record adds to its header."""
    scan = replace(_with_geometry(scan, record), enhanced=is_enhanced(record))
    # So that one value has one grey in all the outputs of a run.
    match record.get("out_range") if scan.enhanced else None:
        case [int() | float() as low, int() | float() as high] if low < high:
            return replace(scan, window=(low, high))
    return scan


def _with_geometry(scan: Scan, record: Any) -> Scan:
    """The scan with the record's geometry, unless it was edited since we wrote it."""
    try:
        known, data = record["geometry"], scan.data
        shape = (*known.get("shape", ()), *data.shape[-1:] * bool(known["colour"]))
        if "shape" in known and shape != data.shape:
            if _squeezed(shape) != _squeezed(data.shape):
                return scan
            data = data.reshape(shape)  # formats add and drop axes of length 1
        recorded = from_geometry(data, known)
    except (KeyError, TypeError, ValueError, AttributeError):
        return scan
    if not all(_agree(axis, recorded.axis(axis.name)) for axis in scan.axes):
        return scan
    recorded = replace(recorded, source=scan.source, unread=scan.unread)
    if scan.affine is None:
        return recorded if "shape" in known else recorded.with_planes_last()
    # Programs copy a header's comments to images in other places, so the header's place stands.
    if "shape" not in known:
        return replace(scan, inverted=recorded.inverted)
    axes = (scan.axis(a.name) if a.name in SPACE else a for a in recorded.axes)
    return replace(recorded, axes=tuple(axes), affine=scan.affine, nifti=scan.nifti)


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]


def _agree(stated: Axis, recorded: Axis) -> bool:
    """Whether a header's axis is the recorded one, as closely as formats store their numbers."""
    if not (stated.step and recorded.step and stated.unit and recorded.unit):
        return True
    stated = stated.to(recorded.unit)
    moved = stated.start is not None and recorded.start is not None
    moved = moved and abs((stated.start or 0) - (recorded.start or 0)) > recorded.step / 10
    return not moved and math.isclose(stated.step or 0, recorded.step, rel_tol=0.01)
