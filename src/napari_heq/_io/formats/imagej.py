"""ImageJ's form of TIFF. Plain TIFFs have their spacing in the same tags."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..._system.warning import warn_caller
from ..axes import finite, in_one_unit, measured
from ..record import parse_record
from ..scan import Channel, Scan, rescaled
from .raw import RawArray, store

#: The bytes of pixels that fit in a TIFF that is not a BigTIFF.
CLASSIC_BYTES = 2**32 - 2**27
_WHITE = "FFFFFF"
_STRAIGHT_LINE = 0
_NAME = re.compile(r"(?!C\d-)(?:[^\W_]|[ +()-]){1,24}")  # Split Channels puts "C1-" before a title
_RESOLUTION_UNITS = {"inch": 2, "cm": 3}


def described(file: Any, page: Any, labels: str) -> Scan:
    """A scan with no pixels, with what the file's description and the tags of `page` say."""
    stated = _description(file)
    unit = stated.get("unit") or {2: "inch", 3: "cm"}.get(page.resolutionunit)
    steps = {}
    if "XResolution" in page.tags and all(page.resolution) and (unit or page.resolution != (1, 1)):
        steps = {"X": 1 / page.resolution[0], "Y": 1 / page.resolution[1]}
    # ImageJ leaves out a step of 1 between calibrated slices.
    steps["Z"] = stated.get("spacing", 1 if file.is_imagej and steps and "unit" in stated else None)
    steps["T"] = stated.get("finterval")
    units = {"X": unit, "Y": stated.get("yunit", unit), "Z": stated.get("zunit", unit)}
    units["T"] = stated.get("tunit", "s")
    axes = []
    for name in labels:
        axis, origin = measured(name, steps.get(name), units.get(name)), f"{name.lower()}origin"
        if axis.step and (pixels := finite(stated.get(origin))) is not None:
            axis = axis._replace(start=-pixels * axis.step)
        axes.append(axis)
    luts = stated.get("LUTs", [])
    if file.is_imagej and not len(luts) and page.colormap is not None:
        luts = page.colormap >> 8
    channels = tuple(map(channel_of, np.reshape(luts, (-1, 3, 256)).astype(np.uint8)))
    if channels == (Channel(colour=_WHITE),):
        channels = ()
    ranges = np.reshape(stated.get("Ranges", ()), (-1, 2)).tolist()
    if len(ranges) == len(channels) > 1 and "cf" not in stated and page.dtype.kind != "i":
        pairs = zip(channels, ranges, strict=True)
        channels = tuple(each._replace(limits=(a, b) if a < b else None) for each, (a, b) in pairs)
    if names := _channel_names(stated):
        own = channels if len(channels) == len(names) else (Channel(),) * len(names)
        channels = tuple(each._replace(name=name) for each, name in zip(own, names, strict=True))
    composite = stated.get("mode") == "composite"
    return Scan(None, in_one_unit(axes), channels=channels, composite=composite)


def calibrated(data: Any, stated: dict[str, Any]) -> Any:
    """The values that ImageJ shows, by the calibration in a file's description.

    It has no signed type, and saves CT as uint16 with the straight line that subtracts 32768.
    """
    if "cf" not in stated or data.dtype.kind == "f" or data.dtype.itemsize > 2:
        return data
    intercept, slope = finite(stated.get("c0")), finite(stated.get("c1"))
    if stated["cf"] != _STRAIGHT_LINE or intercept is None or not slope:
        warn_caller("ImageJ's calibration is no straight line, so the values are the stored ones.")
        return data
    if data.dtype.kind == "i":  # ImageJ has added this to them before its calibration
        intercept += 32768 * slope
    data = rescaled(data, slope, intercept)
    return np.maximum(data, 0) if stated.get("zeroclip") else data


def record_of(file: Any) -> Any:
    """The record that `write` stored."""
    return parse_record(_description(file).get("Info"))


def write(scan: Scan, path: Path, record: dict[str, Any]) -> None:
    """Write it in ImageJ's form where that can hold it, so that Fiji reads the spacing."""
    data, (z, y, x, time) = scan.data, map(scan.axis, "ZYXT")
    imagej = len(scan.axes) <= 5 and data.nbytes < CLASSIC_BYTES and not scan.inverted
    imagej &= data.dtype.char in ("B" if scan.colour else "BHhf") and 1 not in scan.shape[:-2]
    imagej &= not scan.colour or data.shape[-1] == 3
    metadata: dict[str, Any] = {
        "Info": json.dumps(record),
        "axes": scan.labels + "S" * bool(scan.colour),
    }
    if x.unit and not imagej and x.unit not in _RESOLUTION_UNITS:  # no program would find it
        z, y, x = (axis.to("cm") for axis in (z, y, x))
    settings: dict[str, Any] = {}
    if x.step and y.step:
        unit = _RESOLUTION_UNITS.get(x.unit or "", 1)
        settings = {"resolution": (1 / x.step, 1 / y.step), "resolutionunit": unit}
    stated = {"unit": x.unit, "spacing": z.step}
    if time.unit:
        stated["finterval"] = time.to("s").step
    metadata |= {key: value for key, value in stated.items() if value}
    if imagej and "C" in scan.labels and not scan.colour:
        coloured = any(channel.colour for channel in scan.channels)
        metadata["mode"] = "composite" if scan.composite else "color" if coloured else "grayscale"
        metadata |= {"LUTs": list(map(lut_of, scan.channels))} if coloured else {}
        metadata |= _labels_and_ranges(scan)
    elif imagej and scan.channels and scan.channels[0].colour:
        settings["colormap"] = lut_of(scan.channels[0]).astype(np.uint16) * 257
    grey = "miniswhite" if scan.inverted else None if "colormap" in settings else "minisblack"
    offset, _ = tifffile.imwrite(  # type: ignore[misc]
        path,
        shape=data.shape,
        dtype=data.dtype,
        imagej=imagej,
        ome=False,
        photometric="rgb" if scan.colour else grey,
        metadata=metadata,
        returnoffset=True,
        **settings,
    )
    store(data, RawArray(path, offset, data.shape, data.dtype))


def _channel_names(stated: dict[str, Any]) -> list[str]:
    """The planes' labels, if they name the channels.

    They often hold a file's name instead, which differs among wells and may be a patient's.
    """
    labels, count = stated.get("Labels"), stated.get("channels")
    if not (isinstance(labels, list) and isinstance(count, int) and count > 1):
        return []
    names = labels[:count]
    repeat = len(set(names)) == count and labels == names * (len(labels) // count)
    of_one_file = len({name[:3] for name in names}) == 1
    return names if repeat and all(map(_NAME.fullmatch, names)) and not of_one_file else []


def _labels_and_ranges(scan: Scan) -> dict[str, Any]:
    """The channels' names and limits. ImageJ has a label for each plane, and channels come last."""
    channels, found = scan.channels or (Channel(),) * scan.size("C"), dict[str, Any]()
    if any(channel.name for channel in channels):
        repeats = math.prod(scan.shape[:-2]) // len(channels)
        found["Labels"] = [channel.name or "" for channel in channels] * repeats
    limits = [channel.limits or scan.window for channel in channels]
    if all(limits):
        shift = 32768 * (scan.data.dtype.kind == "i")  # as ImageJ stores signed values
        found["Ranges"] = tuple(np.ravel(np.array(limits, float) + shift).tolist())
    return found


def lut_of(channel: Channel) -> NDArray[np.uint8]:
    """The channel's 256 reds, greens and blues."""
    if channel.lut:
        return np.frombuffer(bytes.fromhex(channel.lut), np.uint8).reshape(3, 256)
    top = list(bytes.fromhex(channel.colour or _WHITE))
    return np.outer(top, np.linspace(0, 1, 256)).round().astype(np.uint8)


def channel_of(lut: NDArray[np.uint8]) -> Channel:
    """The channel that has these 256 reds, greens and blues."""
    even = Channel(colour=lut[:, -1].tobytes().hex().upper())
    is_even = np.allclose(lut, lut_of(even), rtol=0, atol=1)
    return even if is_even else even._replace(lut=lut.tobytes().hex())


def _description(file: Any) -> dict[str, Any]:
    return file.imagej_metadata or (file.shaped_metadata or [{}])[0]
