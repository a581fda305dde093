"""A DICOM file or series as one array, in order and in real units."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.layout import Layout
from .._data.region import Region
from .._data.stack import Stack
from .._spec.options import Options
from .._system.memory import require_memory
from .._system.threads import Progress
from .dicom_files import Frame, frames_of, read_pixels
from .dicom_series import affine_of, in_order, one_series, slice_gap
from .scan import Scan

_MODALITIES = frozenset({"CT", "MR", "CR", "DX", "MG", "PT", "NM", "US", "XA", "RF"})


def read_dicom(path: str | os.PathLike[str]) -> tuple[NDArray[Any], dict[str, Any]]:
    """Read a DICOM file, or a folder with one series.

    Slices are in order of position, toward the head for an axial scan. Values are rescaled,
    to Hounsfield units for CT. No detail of the patient is read into the result.

    Parameters
    ----------
    path : str or path
        The file or the folder. Files in it that are not DICOM images are passed over.

    Returns
    -------
    array : ndarray
        A plane, a stack of slices, or a stack for each time point.
    settings : dict
        Keyword arguments for `viewer.add_image`: a name, the spacing in mm, a colormap, and
        contrast limits that leave out the padding.
    """
    return as_layer(Path(path), Progress())


def as_layer(path: Path, progress: Progress) -> tuple[NDArray[Any], dict[str, Any]]:
    """`read_dicom`, with progress."""
    scan, header = _read(path, progress)
    ndim, modality = len(scan.shape), str(header.get("Modality"))
    limits, metadata = _limits_and_padding(scan)
    settings: dict[str, Any] = {
        "name": modality if modality in _MODALITIES else "DICOM",
        "rgb": scan.colour,
        "axis_labels": tuple("tzyx"[-ndim:]),
        "contrast_limits": limits,
        "metadata": metadata,
    }
    if scan.spacing:
        settings |= {"scale": scan.spacing, "units": ("pixel", "mm", "mm", "mm")[-ndim:]}
    if not scan.colour:
        settings["colormap"] = "gray_r" if scan.inverted else "gray"
    return scan.data, settings


def read(path: Path) -> Scan:
    """The file, or the folder's series."""
    return _read(path, Progress())[0]


def _read(path: Path, progress: Progress) -> tuple[Scan, Any]:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Give a DICOM file, or a series' folder.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")  # these quote tags, a patient's too
        headers = one_series(path, progress)
        header = next(iter(headers.values()))
        frames = [frame for file, dataset in headers.items() for frame in frames_of(file, dataset)]
        frames, times, places = in_order(frames)
        shape = (len(frames), header.Rows, header.Columns)
        require_memory(
            4 * int(np.prod(shape, dtype=object)), f"{shape} pixels", "Read a part of the series."
        )
        stored = {}
        for file in headers:
            stored[file] = read_pixels(file)
            progress.advance(1 / len(headers))
    planes = [stored[frame.file][frame.number] for frame in frames]
    data = _rescaled(planes, frames, is_ct=header.get("Modality") == "CT")
    if times > 1:
        data = data.reshape(times, -1, *data.shape[1:])
    elif len(data) == 1:
        data = data[0]
    first, colour = frames[0], planes[0].ndim == 3
    gap = slice_gap(places) or first.thickness or 1.0
    spacing = first.spacing and (1.0, gap, *first.spacing)[colour - data.ndim :]
    inverted = header.get("PhotometricInterpretation") == "MONOCHROME1"
    affine = affine_of(frames[: len(frames) // times], gap)
    unit, tag = "mm" if spacing else None, _padding_tag(header, first)
    return Scan(data, colour, spacing, unit, affine, inverted=inverted, padding_tag=tag), header


def _rescaled(planes: list[NDArray[Any]], frames: list[Frame], *, is_ct: bool) -> NDArray[Any]:
    lines = [(frame.slope, frame.intercept) for frame in frames]
    if set(lines) == {(1, 0)} and not (is_ct and planes[0].dtype == np.uint16):
        return np.stack(planes)
    dtype: Any = np.result_type(planes[0].dtype, np.float32)
    if planes[0].dtype.kind != "f" and not np.any(np.mod(lines, 1)):
        pairs = zip(planes, lines, strict=True)
        ends = [int(end) * m + b for plane, (m, b) in pairs for end in (plane.min(), plane.max())]
        fitting = (
            t for t in ("i2", "i4") if np.iinfo(t).min <= min(ends) <= max(ends) <= np.iinfo(t).max
        )
        dtype = next(fitting, "f8")
    data = np.empty((len(planes), *planes[0].shape), dtype)
    for index, (plane, (slope, intercept)) in enumerate(zip(planes, lines, strict=True)):
        data[index] = plane * np.float64(slope) + intercept
    return data


def _padding_tag(header: Any, first: Frame) -> tuple[float, float] | None:
    """The lowest and highest value that the header calls padding, rescaled as the pixels are."""
    value, limit = header.get("PixelPaddingValue"), header.get("PixelPaddingRangeLimit")
    if not isinstance(value, int):
        return None
    ends = [value, limit if isinstance(limit, int) else value]
    if header.get("PixelRepresentation") == 1:  # some scanners write it into an unsigned tag
        ends = [end - 65536 * (end > 32767) for end in ends]
    rescaled = [float(end * first.slope + first.intercept) for end in ends]
    low, high = sorted(int(end) if end.is_integer() else end for end in rescaled)
    return low, high


def _limits_and_padding(scan: Scan) -> tuple[tuple[float, float], dict[str, Any]]:
    """The range without padding, and the metadata that tells a layer's methods of the padding."""
    data, tag = scan.data, scan.padding_tag
    if scan.colour:
        return (0, 255 if data.dtype == np.uint8 else max(float(data.max()), 1)), {}
    layout = Layout.of(data, Options(channel_axis=None), padding_tag=tag)
    region = Region.of(Stack(layout, data), Progress(), keep_strays=True)
    histogram, found = region.histogram, region.survey.without_constants().padding
    low, high = (histogram.low, histogram.high) if histogram.total else (0.0, 1.0)
    metadata = {"padding": max(found, key=found.__getitem__)} if found else {}
    if tag and tag[0] < tag[1] and any(np.isclose(value, tag[0]) for value in found):
        metadata = {"padding": tag[0], "padding_limit": tag[1]}
    return (low, high if low < high else low + 1), metadata
