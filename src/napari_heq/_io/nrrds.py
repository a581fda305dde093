"""NRRD files, as Slicer and ITK write and read them."""

import bz2
import gzip
import io
import json
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from . import scan as limits
from .axes import UNKNOWN, Axis, measured
from .raw import RawArray, read_lazily, store, unpack
from .record import KEY, parse_record, with_record
from .scan import LPS, Scan, Source, check_claim, usable_affine

_OPENERS: dict[str, Any] = {"gzip": gzip.open, "gz": gzip.open, "bzip2": bz2.open, "bz2": bz2.open}
_COLOURS = {"rgb-color": 3, "3-color": 3, "rgba-color": 4, "4-color": 4}
_TO_RAS = {"right-anterior": (1, 1), "ras": (1, 1), "left-anterior": (-1, 1), "las": (-1, 1)}


def read(path: Path) -> Scan:
    """The array, with its slices first."""
    with path.open("rb") as file:
        header, offset = nrrd.read_header(file), file.tell()
    stored = path
    if name := header.get("data file", header.get("datafile")):
        stored, offset = path.parent / name, 0
        if Path(name).is_absolute() or ".." in Path(name).parts or not stored.is_file():
            raise ValueError("Its pixels are not in one file in its folder. Save it as one .nrrd.")
    data, found = _pixels(header, stored, offset), parse_record(header.get(KEY))
    axes, affine = _geometry(header, ours=found is not None)
    kinds = [kind.lower() for kind in header.get("kinds", [])]
    colour = [i for i, kind in enumerate(kinds) if _COLOURS.get(kind) == header["sizes"][i]][:1]
    if colour:
        data = np.moveaxis(data, -1 - colour[0], -1)
        del axes[colour[0]]
    scan = Scan(data, tuple(axes[::-1]), bool(colour), affine, source=Source((stored,)))
    return with_record(scan.with_planes_last(), found)


def record(path: Path) -> Any:
    """The record that `write` stored."""
    return parse_record(nrrd.read_header(str(path)).get(KEY))


def write(scan: Scan, path: Path, record: dict[str, Any]) -> None:
    """Write it uncompressed. For ITK, time is a fourth axis of space, and channels a vector."""
    labels, dtype = scan.labels, scan.data.dtype
    if len(labels) > 5 or ("C" in labels and scan.colour) or dtype.name in ("float16", "float128"):
        raise ValueError(f"NRRD is not written for {labels} of {dtype.name}. Write TIFF or zarr.")
    space = "XYZT" if "T" in labels else "XYZ" if "Z" in labels or scan.affine is not None else "XY"
    data, count = scan.spread("C" * ("C" in labels) + space[::-1]), len(space)
    matrix = scan.grid() if scan.affine is None else LPS @ scan.affine
    # ITK takes every length for millimetres, whatever `space units` says.
    millimetres, time = Axis("X", 1.0, scan.unit).to("mm").step or 1.0, scan.axis("T")
    time = time.to("s") if time.unit else time
    directions = np.diag([0, 0, 0, time.step or 1.0])
    directions[:3, :3] = matrix[:3, :3] * millimetres
    origin = [*matrix[:3, 3] * millimetres, time.start or 0.0]
    units = [*["mm" if scan.unit else ""] * 3, time.unit or ""][:count]

    before = {3: ["RGB-color"], 4: ["RGBA-color"]}[data.shape[-1]] if scan.colour else []
    after = ["list"] * ("C" in labels)
    vectors = [nrrd.format_vector(each) for each in directions[:count, :count].T]
    fields: dict[str, Any] = {
        "type": {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name),
        "dimension": data.ndim,
        **(
            {"space dimension": count}
            if scan.affine is None
            else {"space": "left-posterior-superior" + "-time" * ("T" in space)}
        ),
        "sizes": " ".join(map(str, data.shape[::-1])),
        "space directions": " ".join(["none"] * len(before) + vectors + ["none"] * len(after)),
        "kinds": " ".join(before + ["domain"] * count + after),
        "endian": "little",
        "encoding": "raw",
        "space origin": nrrd.format_vector(np.array(origin[:count])),
        "space units": " ".join(f'"{unit}"' for unit in units),
    }
    lines = ["NRRD0004", *(f"{name}: {value}" for name, value in fields.items())]
    offset = path.write_bytes("\n".join([*lines, f"{KEY}:={json.dumps(record)}", "\n"]).encode())
    store(data, RawArray(path, offset, data.shape, dtype.newbyteorder("<")))


def _pixels(header: Any, path: Path, offset: int) -> Any:
    """Unlike pynrrd's reader, this keeps to the limits, checks the checksum, and can be lazy."""
    one = {"dimension": 1, "sizes": np.array([1]), "encoding": "raw", "type": header["type"]}
    one["endian"] = header.get("endian", "little")
    dtype = nrrd.read_data(one, io.BytesIO(bytes(8))).dtype
    shape, encoding = tuple(map(int, header["sizes"][::-1])), header["encoding"].lower()
    skip, held = header.get("byte skip", header.get("byteskip", 0)), path.stat().st_size
    size = check_claim(shape, dtype.itemsize, held, compressed=encoding != "raw")
    with path.open("rb") as file:
        file.seek(offset)
        if encoding != "raw" and encoding not in _OPENERS:  # text
            attached = {k: v for k, v in header.items() if k not in ("data file", "datafile")}
            return nrrd.read_data(attached, file, index_order="C")
        for _ in range(min(header.get("line skip", header.get("lineskip", 0)), held)):
            file.readline()
        if encoding != "raw":
            with _OPENERS[encoding](io.BytesIO(file.read())) as stream:
                return unpack(stream, max(skip, 0), size).view(dtype).reshape(shape)
        offset = file.tell() + (skip if skip >= 0 else max(held - size - file.tell(), 0))
    check_claim(shape, dtype.itemsize, held - offset, compressed=False)
    raw = RawArray(path.resolve(), offset, shape, dtype)
    return (
        read_lazily(raw, 2 + (shape[-1] <= 4 < raw.ndim + 2))
        if size > limits.LAZY_BYTES
        else raw[...]
    )


def _geometry(header: Any, *, ours: bool) -> tuple[list[Axis], Any]:
    """The axes in the file's order, fastest first, and the affine."""
    ndim = len(header["sizes"])
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * ndim)]
    vectors = [
        None if each is None or np.isnan(each).any() else np.asarray(each, float)
        for each in header.get("space directions", [None] * ndim)
    ]
    placed = [i for i, vector in enumerate(vectors) if vector is not None]
    domain = placed or [i for i, kind in enumerate(kinds) if kind in ("domain", "space", "???")]
    names = dict(zip(domain, "XYZT", strict=False))
    units = header.get("space units") or ["mm"] * 3
    origin = [*header.get("space origin", []), *[0.0] * 4]
    axes, matrix = [], np.diag([0.0, 0, 0, 1])
    for axis, vector in enumerate(vectors):
        # A list after the axes in space is a sequence, and before them a pixel's components.
        is_time = kinds[axis] == "time" or (not ours and axis > max(domain, default=ndim))
        name = names.get(axis) or (UNKNOWN if axis in domain else "T" if is_time else "C")
        if vector is None:
            step, unit = (header.get(key, [None] * ndim)[axis] for key in ("spacings", "units"))
            axes.append(measured(name, step, unit))
            continue
        column = placed.index(axis)
        unit = units[column] if column < len(units) else None
        axes.append(measured(name, np.linalg.norm(vector), unit))
        if column < 3:
            matrix[: min(3, vector.size), column] = vector[:3]
    matrix[:3, 3], space = origin[:3], header.get("space", "").lower()
    if not placed or (ours and not space):
        return axes, None
    # ITK takes any space that it does not know for its own.
    signs = next((s for start, s in _TO_RAS.items() if space.startswith(start)), (-1, -1))
    return axes, usable_affine(np.diag([*signs, 1, 1]) @ matrix)
