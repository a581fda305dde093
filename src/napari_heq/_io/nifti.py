"""NIfTI files. Their slices lie on the last axis in space, and are moved to the front."""

import gzip
import json
import shutil
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.nifti1 import Nifti1Extension, Nifti1Header
from nibabel.nifti2 import Nifti2Header

from . import scan as limits
from .raw import RawArray, read_lazily, store
from .scan import Scan, check_claim, parse_record

_UNITS = {"mm": "mm", "micron": "um", "meter": "m"}
_MM_PER = {"cm": 10.0, "inch": 25.4, "nm": 1e-6}  # units that NIfTI has no code for


def read(path: Path) -> Scan:
    """The volume, with its scaling applied."""
    image: Any = nib.load(path, mmap=False)
    proxy, header = image.dataobj, image.header
    compressed = path.name.lower().endswith(".gz")
    held = path.stat().st_size - (0 if compressed else proxy.offset)
    size = check_claim(proxy.shape, proxy.dtype.itemsize, held, compressed=compressed)
    if proxy.dtype.kind not in "iuf" or proxy.ndim < 2:
        raise ValueError(f"It holds {proxy.ndim}-D {proxy.dtype}, not a grey image. Convert it.")
    stored = _Stored(proxy)
    data = read_lazily(stored) if size > limits.LAZY_BYTES else stored[(slice(None),) * proxy.ndim]
    if (proxy.slope, proxy.inter) != (1, 0):
        data = _rescaled(data, float(proxy.slope), float(proxy.inter))
    spacing = tuple(abs(float(step)) or 1.0 for step in header.get_zooms()[::-1])
    unit = _UNITS.get(header.get_xyzt_units()[0], "mm")
    # The planes keep the file's own order of axes, so that a method sees what axes=(0, 1) would.
    return Scan(data, False, spacing, unit, image.affine, nifti=header).swapped()


def record(path: Path) -> Any:
    """The record that `write` stored."""
    header: Any = nib.load(path).header
    return next(filter(None, (parse_record(each.content) for each in header.extensions)), None)


def write(scan: Scan, path: Path, record: dict[str, Any], *, compress: bool = False) -> None:
    """Write a new header: that of an input may hold a patient's details."""
    data = scan.data
    if scan.colour or data.ndim > 7 or data.dtype.name in ("float16", "float128"):
        what = "colour" if scan.colour else f"{data.ndim}-D {data.dtype.name}"
        raise ValueError(f"NIfTI is not written for {what}. Write TIFF or zarr.")
    header = _header(scan)
    header.extensions.append(Nifti1Extension("comment", json.dumps(record).encode()))
    plain = path.with_name(f"{path.name}.nii") if compress else path
    try:
        with plain.open("wb") as file:
            header.write_to(file)
        store(data, RawArray(plain, header.get_data_offset(), data.shape, data.dtype))
        if compress:
            with (
                plain.open("rb") as source,
                path.open("wb") as file,
                gzip.GzipFile("", "wb", 1, file, 0) as target,
            ):
                shutil.copyfileobj(source, target)
    finally:
        if compress:
            plain.unlink(missing_ok=True)


class _Stored:
    """A file's stored values, with the axes reversed: then they are in C order."""

    def __init__(self, proxy: Any) -> None:
        spec = (proxy.shape, proxy.dtype, proxy.offset, 1.0, 0.0)
        self._proxy = type(proxy)(str(Path(proxy.file_like).resolve()), spec, mmap=False)
        self.shape, self.dtype, self.ndim = proxy.shape[::-1], proxy.dtype, proxy.ndim

    def __getitem__(self, where: tuple[Any, ...]) -> Any:
        return self._proxy[(*where, *[slice(None)] * (self.ndim - len(where)))[::-1]].T


def _rescaled(data: Any, slope: float, intercept: float) -> Any:
    """Whole numbers stay integers, and int16 where they fit."""
    if data.dtype.kind == "f" or data.dtype.itemsize > 2 or slope % 1 or intercept % 1:
        return data.astype(np.result_type(data.dtype, np.float32)) * slope + intercept
    ends = [int(end) * slope + intercept for end in (data.min(), data.max())]
    dtype = next(
        t
        for t in ("i2", "i4", "i8")
        if np.iinfo(t).min <= min(ends) <= max(ends) <= np.iinfo(t).max
    )
    return (data.astype(np.result_type(dtype, np.int32)) * int(slope) + int(intercept)).astype(
        dtype
    )


def _header(scan: Scan) -> Any:
    shape, old = scan.data.shape[::-1], scan.nifti
    kind: Any = Nifti2Header if max(shape) > 32767 else Nifti1Header
    header = kind()
    header.set_data_dtype(scan.data.dtype)
    header.set_data_shape(shape)
    steps = [*(scan.spacing or [1.0] * len(shape))[::-1], 1.0]
    steps[:3] = [step * _MM_PER.get(scan.unit or "", 1.0) for step in steps[:3]]
    affine = np.diag([*steps[:3], 1.0]) if scan.affine is None else scan.affine
    codes = (0, 2) if scan.affine is None else (1, 1)  # only aligned, or in the scanner's space
    if old is None:
        names: dict[str | None, str] = {unit: name for name, unit in _UNITS.items()}
        header.set_xyzt_units("mm" if scan.unit in _MM_PER else names.get(scan.unit))
        header.set_qform(affine, codes[0])
    else:
        codes = (int(old["qform_code"]), int(old["sform_code"]))
        header["xyzt_units"] = old["xyzt_units"]
        resizing = np.linalg.pinv(old.get_best_affine()) @ affine
        header.set_qform(old.get_qform() @ resizing if codes[0] else affine, codes[0])
    header.set_sform(affine, codes[1])
    header.set_zooms(steps[: len(shape)])
    return header
