"""TIFF files."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._system.memory import require_memory
from . import scan as limits
from .raw import RawArray, read_lazily, store
from .scan import Scan, check_claim, parse_record

_IMAGEJ_AXES = "TZCYX"
_UNITS = {"micron": "um", "µm": "um", "μm": "um", "\\u00B5m": "um", "pixel": None}


def read(path: Path) -> Scan:
    """The file's first series."""
    with tifffile.TiffFile(path) as file:
        series, page = file.series[0], file.pages.first
        compressed = page.compression != tifffile.COMPRESSION.NONE
        packed = series.dtype.itemsize * 8 != page.bitspersample
        size = check_claim(
            series.shape,
            series.dtype.itemsize,
            path.stat().st_size,
            compressed=compressed or packed,
        )
        _check_whole(file, series, path)
        samples = series.axes.find("S")
        colour = samples >= 0 and page.photometric in (2, 6) and series.shape[samples] in (3, 4)
        if size <= limits.LAZY_BYTES:
            data = series.asarray()
        elif series.dataoffset is not None:
            dtype = series.dtype.newbyteorder(file.byteorder)
            raw = RawArray(path.resolve(), series.dataoffset, series.shape, dtype)
            data = read_lazily(raw, 2 + series.axes.endswith("S"))
        else:
            require_memory(
                2 * math.prod(page.chunks) * series.dtype.itemsize,
                "One tile",
                "Convert it to zarr.",
            )
            data = read_lazily(_Packed(path.resolve(), series), 2 + series.axes.endswith("S"))
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not file.is_imagej:
            raise ValueError("Its pixels are indices into a palette. Save it as grey or RGB.")
        labels = series.axes.replace("S", "")
        if samples >= 0:
            data = np.moveaxis(data, samples, -1 if colour else len(labels) - 2)
            labels = labels if colour else f"{labels[:-2]}C{labels[-2:]}"
        spacing, unit = _spacing(file, labels)
        inverted = page.photometric == tifffile.PHOTOMETRIC.MINISWHITE
        scan = Scan(data, colour, spacing, unit, labels=labels, inverted=inverted)
        return scan.with_record(_record(file))


def record(path: Path) -> Any:
    """The record that `write` stored."""
    with tifffile.TiffFile(path) as file:
        return _record(file)


def write(scan: Scan, path: Path, record: dict[str, Any]) -> None:
    """Write it in ImageJ's form where that can hold it, so that Fiji reads the spacing."""
    data, ndim = scan.data, len(scan.shape)
    labels = _imagej_labels(scan)
    imagej = bool(labels) and data.nbytes < 2**32 - 2**27 and not scan.inverted
    imagej &= data.dtype.char in ("B" if scan.colour else "BHhf") and 1 not in scan.shape[:-2]
    imagej &= not scan.colour or data.shape[-1] == 3
    metadata: dict[str, Any] = {"Info": json.dumps(record)}
    if labels:
        metadata["axes"] = labels + "S" * bool(scan.colour)
    settings: dict[str, Any] = {}
    if scan.spacing:
        settings = {"resolution": (1 / scan.spacing[-1], 1 / scan.spacing[-2]), "resolutionunit": 1}
        metadata |= {"unit": scan.unit} if scan.unit else {}
        if ndim > 2:
            metadata["spacing"] = scan.spacing[labels.find("Z") if "Z" in labels else -3]
    grey = "miniswhite" if scan.inverted else "minisblack"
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


class _Packed:
    """A compressed series, which opens its file anew for each block, in any process."""

    def __init__(self, path: Path, series: Any) -> None:
        self._path, self.shape, self.dtype, self.ndim = (
            path,
            series.shape,
            series.dtype,
            series.ndim,
        )

    def __getitem__(self, where: Any) -> Any:
        return tifffile.imread(self._path, selection=where, level=0)


def _check_whole(file: Any, series: Any, path: Path) -> None:
    """tifffile reads what it can of a cut-off stack, and only logs the rest."""  # noqa: D403
    described = (file.shaped_metadata or [{}])[0].get("shape") if file.is_shaped else None
    images = (file.imagej_metadata or {}).get("images", 0)
    planes = series.size // series.keyframe.size
    pages = [] if series.dataoffset is not None else list(series.pages)
    ends = (
        o + n for p in pages if p for o, n in zip(p.dataoffsets, p.databytecounts, strict=False)
    )
    if (
        (described and math.prod(described) > series.size)
        or images > planes * series.keyframe.samplesperpixel
        or None in pages
        or max(ends, default=0) > path.stat().st_size
    ):
        raise ValueError("It holds fewer planes than it should. It is cut off: copy it again.")


def _record(file: Any) -> Any:
    metadata = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
    return parse_record(metadata.get("Info"))


def _spacing(file: Any, labels: str) -> tuple[tuple[float, ...] | None, str | None]:
    page, sizes = file.pages.first, {}
    if file.is_ome:
        image = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
        pixels = (image[0] if isinstance(image, list) else image)["Pixels"]
        sizes = {a: pixels[f"PhysicalSize{a}"] for a in "ZYX" if f"PhysicalSize{a}" in pixels}
        unit = pixels.get("PhysicalSizeXUnit", "um")
    else:
        metadata = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
        unit = metadata.get("unit") or {2: "inch", 3: "cm"}.get(page.resolutionunit)
        if (
            "XResolution" in page.tags
            and all(page.resolution)
            and (unit or page.resolution != (1, 1))
        ):
            sizes = {"X": 1 / page.resolution[0], "Y": 1 / page.resolution[1]}
            sizes |= (
                {"Z": metadata["spacing"]}
                if isinstance(metadata.get("spacing"), int | float)
                else {}
            )
    if not sizes:
        return None, None
    return tuple(abs(float(sizes.get(axis, 1))) or 1.0 for axis in labels), _UNITS.get(unit, unit)


def _imagej_labels(scan: Scan) -> str:
    """The axes as ImageJ knows them, or nothing if there are too many."""
    ndim, labels = len(scan.shape), scan.labels or ""
    if labels and labels == "".join(axis for axis in _IMAGEJ_AXES if axis in labels):
        return labels
    return {2: "YX", 3: "ZYX", 4: "TZYX", 5: _IMAGEJ_AXES}.get(ndim, "")
