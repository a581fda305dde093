"""Cutting one image into bands of rows, in the form that kernels take."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.colour import to_luma
from .._kernels.levels import survey
from .casting import for_kernels, is_wide, read_only
from .options import Options
from .padding import Padding, find_padding, named_padding
from .threads import Progress, parallel_map

# Fixed, so that no result can depend on the number of threads.
BAND_PIXELS = 1 << 19


@dataclass(frozen=True)
class Band:
    """Some rows of one plane: the unit of work for a thread."""

    plane: tuple[int, ...]  # the plane's index in its image
    rows: slice
    source: NDArray[Any]  # the user's pixels, with a third axis for colour
    values: NDArray[Any]  # those, or their luma, less the image's origin
    bounds: tuple[Any, Any]  # enclose the finite values, padding included
    extent: tuple[Any, Any] | None  # the plane's ends without padding, where that came free
    pad: float  # a value that is padding wherever it occurs, or NaN
    usable: NDArray[np.bool_] | None  # false at other padding, and where not finite
    mask: NDArray[np.bool_] | None


@dataclass(frozen=True)
class Image:
    """The planes whose statistics are pooled."""

    bands: list[Band]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    whole: bool  # all values are integers
    origin: Any  # subtracted from wide types, so that float64 holds their differences
    padding: dict[Any, int]  # pixels by padding value

    def unmasked(self) -> "Image":
        """The same image with no mask."""
        return replace(self, bands=[replace(band, mask=None) for band in self.bands])

    def from_user(self, number: float) -> float:
        """A number in the user's units, as one of the bands' values."""
        return float(number - self.origin)

    def to_user(self, value: float) -> Any:
        """One of the bands' values, in the user's units."""
        return self.origin + (int(value) if self.whole and value % 1 == 0 else value)


@dataclass
class _Plane:
    source: NDArray[Any]
    values: NDArray[Any]
    mask: NDArray[np.bool_] | None
    grey: bool
    bounds: tuple[Any, Any]
    extent: tuple[Any, Any] | None
    padding: Padding | None
    pad: float
    usable: NDArray[np.bool_] | None


def cut_image(
    source: NDArray[Any],
    mask: NDArray[Any] | None,
    options: Options,
    progress: Progress,
    *,
    colour: bool,
) -> Image:
    """Examine each plane of `source`, which lies in its last two axes before any colour."""
    shape = source.shape[:-1] if colour else source.shape
    dtype = source.dtype.newbyteorder("=")
    indices = _plane_indices(shape)

    def examine(index: tuple[int, ...]) -> _Plane:
        progress.check()
        selected = None if mask is None else read_only(mask[index].astype(bool, copy=False))
        return _examine(np.ascontiguousarray(source[index], dtype), selected, options.background)

    planes = parallel_map(examine, indices)
    origin = _origin(planes, options) if is_wide(dtype) and not colour else 0
    bands: list[Band] = []
    padding: dict[Any, int] = {}
    for index, plane in zip(indices, planes, strict=True):
        values = for_kernels(plane.values, origin)
        for rows in _row_ranges(values):
            usable, selected = (a if a is None else a[rows] for a in (plane.usable, plane.mask))
            bands.append(
                Band(
                    index,
                    rows,
                    plane.source[rows],
                    values[rows],
                    plane.bounds,
                    plane.extent,
                    plane.pad,
                    usable,
                    selected,
                )
            )
        if plane.padding:
            value = plane.padding.value.item()
            padding[value] = padding.get(value, 0) + plane.padding.pixels
    whole = dtype.kind != "f" and all(plane.grey for plane in planes)
    return Image(bands, shape, dtype, whole, origin, padding)


def to_brightness(plane: NDArray[Any]) -> NDArray[Any]:
    """A plane's values, or its luma if it has a third axis for colour."""
    return _luma(plane)[0] if plane.ndim == 3 else plane


def _plane_indices(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    return list(np.ndindex(shape[:-2])) if len(shape) > 2 else [()]


def _row_ranges(plane: NDArray[Any]) -> list[slice]:
    rows, columns = plane.shape[:2]
    step = math.ceil(rows / math.ceil(rows * columns / BAND_PIXELS))
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]


def _luma(source: NDArray[Any]) -> tuple[NDArray[np.float64], bool]:
    rgb, luma = for_kernels(source), np.empty(source.shape[:2])
    return luma, all(parallel_map(lambda rows: to_luma(rgb[rows], luma[rows]), _row_ranges(rgb)))


def _examine(
    source: NDArray[Any], mask: NDArray[np.bool_] | None, background: float | str | None
) -> _Plane:
    values, grey = _luma(source) if source.ndim == 3 else (source, True)
    usable = like_corner = extent = None
    if source.dtype == np.uint8:
        bounds: tuple[Any, Any] = (0, 255)
    elif values.dtype in (np.int16, np.uint16):
        like_corner, low, high = survey(read_only(values))
        corner = values[0, 0]
        bounds = min(corner, corner.dtype.type(low)), max(corner, corner.dtype.type(high))
    else:
        bounds = values.min(), values.max()
        if values.dtype.kind == "f" and not np.isfinite(bounds).all():
            usable = np.isfinite(values)
            bounds = (
                values.min(where=usable, initial=np.inf),
                values.max(where=usable, initial=-np.inf),
            )

    padding = None
    if isinstance(background, str):
        padding = find_padding(values, *bounds, like_corner) if source.dtype.itemsize > 1 else None
    elif background is not None:
        padding = named_padding(source if source.ndim == 2 else source[..., :3], background)

    pad = math.nan
    if padding and padding.where is None and not is_wide(values.dtype):
        pad = float(padding.value)  # the common case needs no array
    elif padding:
        real = values != padding.value if padding.where is None else ~padding.where
        usable = real if usable is None else usable & real
    if like_corner and not padding:
        extent = bounds
    elif like_corner and pad == corner and low <= high:
        extent = low, high
    usable = None if usable is None else read_only(usable)
    return _Plane(source, values, mask, grey, bounds, extent, padding, pad, usable)


def _origin(planes: list[_Plane], options: Options) -> Any:
    """A value among the bulk of the region, if float64 cannot hold the values as they are."""
    integers = planes[0].values.dtype.kind != "f"
    if integers and all(abs(int(end)) < 2**52 for plane in planes for end in plane.bounds):
        return 0
    middles = []
    for plane in planes:
        wanted = np.ones(plane.values.shape, bool)
        for condition in (plane.usable, plane.mask):
            wanted &= True if condition is None else condition
        if options.in_range:
            wanted &= (plane.values >= options.in_range[0]) & (plane.values <= options.in_range[1])
        if (values := plane.values[wanted]).size:
            middles.append(np.partition(values, values.size // 2)[values.size // 2].item())
    return sorted(middles)[len(middles) // 2] if middles else 0
