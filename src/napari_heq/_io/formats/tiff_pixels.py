"""Reading the pixels of one series of a TIFF, at once or lazily.

tifffile groups a file's pages, each of them one plane, into *series*. The pages of an OME-TIFF's
series may lie in several files. A series' *keyframe* is the page whose tags all its pages share.
"""

import math
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, TiffFile, TiffPageSeries

from ..._system.errors import InputError
from ..._system.memory import require_memory
from ..axes import UNKNOWN
from ..claims import DEFLATE_RATIO, ZSTD_RATIO, check_claim
from ..laziness import in_shape, is_read_lazily
from ..scan import Pixels
from . import ome_tiff
from .raw import RawArray, read_lazily
from .tiff_damage import cut_off, has_all_its_bytes, has_described_planes
from .tiff_tiles import by_tiles

#: A page's file, and its index in that file.
_PagePlace = tuple[Path, int]


class StoredSeries(NamedTuple):
    """Where a series' pixels are. It holds no open file, so it can be sent to another process."""

    path: Path
    #: The series' index in the file.
    number: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    #: tifffile's letter for each axis. S stands for a pixel's samples.
    letters: str
    #: The byte of `path` at which the pixels start, if they lie uncompressed, one after another.
    offset: int | None
    #: All its pages, if we must gather them ourselves. Otherwise this is empty.
    pages: list[_PagePlace]
    page_shape: tuple[int, ...]
    #: The number of values in one tile or strip, which can only be decoded as a whole.
    tile_size: int
    #: The most that its compression can have shrunk it.
    ratio: int
    #: Whether none of its pages is missing or cut off.
    is_whole: bool

    @classmethod
    def of(cls, file: TiffFile, group: list[TiffPageSeries], number: int) -> "StoredSeries":
        """Locate one of tifffile's series, or a `group` of single pages that form one stack."""
        first = group[0]
        keyframe = first.keyframe
        shape = first.shape
        letters = first.axes
        if len(group) > 1:
            shape = (len(group), *keyframe.shape)
            letters = UNKNOWN + keyframe.axes
        # If an uncompressed series lies in another file, tifffile would read it from this one.
        is_scattered = len(group) > 1 or first.is_multifile or keyframe.parent is not file
        offset = None if is_scattered else first.dataoffset

        is_whole = has_described_planes(file, first)
        places = []
        if offset is None:
            for page in (page for series in group for page in series.pages):
                if page is None or not has_all_its_bytes(page):
                    is_whole = False
                if page is not None and is_scattered:
                    places.append((Path(page.parent.filehandle.path), page.index))
        return cls(
            path=Path(file.filehandle.path),
            number=number,
            shape=shape,
            dtype=first.dtype.newbyteorder("=" if offset is None else file.byteorder),
            letters=letters,
            offset=offset,
            pages=places,
            page_shape=keyframe.shape,
            tile_size=math.prod(keyframe.chunks),
            ratio=_highest_ratio(first),
            is_whole=is_whole,
        )

    @property
    def page_files(self) -> list[Path]:
        """The files of the pages that we gather ourselves, each named once."""
        return list(dict.fromkeys(path for path, _ in self.pages))

    def pixels(self) -> Pixels:
        """Read the stored values, unless the header claims more than the files hold."""
        files = self.page_files or [self.path]
        if not all(file.is_relative_to(self.path.parent) for file in files):
            raise InputError("It names a file outside its folder. Keep the files together.")
        stored_bytes = sum(file.stat().st_size for file in files) - (self.offset or 0)
        size = check_claim(self.shape, self.dtype.itemsize, stored_bytes, ratio=self.ratio)
        if not self.is_whole:
            raise cut_off()
        require_memory(2 * self.tile_size * self.dtype.itemsize, "One tile", "Convert it to zarr.")
        if is_read_lazily(size):
            return self._lazy_pixels()
        if self.pages:
            return _read_pages(self.pages, self.page_shape, self.dtype).reshape(self.shape)
        with open_tiff(self.path) as file:
            return file.series[self.number].asarray()

    def _lazy_pixels(self) -> Pixels:
        """Return a dask array whose chunks are pages, tiles or runs of rows, as the file allows."""
        if self.pages:
            page_axes = _axes_of_pages(self.shape, len(self.pages))
            return in_shape(self._by_pages(page_axes), self.shape)
        if self.offset is None:
            with open_tiff(self.path) as file:
                series = file.series[self.number]
                page_axes = _axes_of_pages(self.shape, len(series.pages))
                return in_shape(by_tiles(series, self.path, page_axes), self.shape)
        plane_ndim = 3 if self.letters.endswith("S") else 2
        return read_lazily(RawArray(self.path, self.offset, self.shape, self.dtype), plane_ndim)

    def _by_pages(self, page_axes: tuple[int, ...]) -> Pixels:
        """Return the pages that we gather ourselves, with a chunk for each."""
        import dask.array as da

        paths = np.array([path for path, _ in self.pages], object)
        indices = np.array([index for _, index in self.pages])
        # Each task is given the place of its own page only.
        shape = (*page_axes, *[1] * len(self.page_shape))
        return da.map_blocks(
            partial(_read_chunk, self.page_shape, self.dtype),
            da.from_array(paths.reshape(shape), 1, name=False),
            da.from_array(indices.reshape(shape), 1, name=False),
            chunks=(*[1] * len(page_axes), *self.page_shape),
            meta=np.empty((0,) * len(shape), self.dtype),
        )


def _axes_of_pages(shape: tuple[int, ...], page_count: int) -> tuple[int, ...]:
    """Return the first axes of a series' `shape`, which count its pages, or else a single axis."""
    for ndim in range(1, len(shape)):
        if math.prod(shape[:ndim]) == page_count:
            return shape[:ndim]
    return (page_count,)


def _read_chunk(
    page_shape: tuple[int, ...], dtype: np.dtype[Any], path: NDArray[Any], index: NDArray[Any]
) -> NDArray[Any]:
    """Read one page, with as many axes as `path` and `index`, which hold one element each."""
    page = _read_pages([(path.item(), index.item())], page_shape, dtype)
    return page.reshape((*path.shape[: -len(page_shape)], *page_shape))


def open_tiff(path: Path) -> TiffFile:
    """Open the file. If it is an OME-TIFF whose XML is kept in another file, use that XML."""
    file = TiffFile(path)
    try:
        xml = ome_tiff.xml_elsewhere(file)
    except BaseException:
        file.close()
        raise
    if xml is None:
        return file
    file.close()
    return TiffFile(path, omexml=xml)


def _highest_ratio(series: TiffPageSeries) -> int:
    """Return the most that the series' pixels can have been shrunk in the file."""
    compression = series.keyframe.compression
    if (
        compression == COMPRESSION.NONE
        and series.keyframe.bitspersample == 8 * series.dtype.itemsize
    ):
        return 1
    if compression in (COMPRESSION.NONE, COMPRESSION.DEFLATE, COMPRESSION.ADOBE_DEFLATE):
        return DEFLATE_RATIO
    return ZSTD_RATIO


def _read_pages(
    pages: list[_PagePlace], page_shape: tuple[int, ...], dtype: np.dtype[Any]
) -> NDArray[Any]:
    """Read these pages into one stack, opening each of their files once."""
    stack = np.empty((len(pages), *page_shape), dtype)
    for path in {path for path, _ in pages}:
        with TiffFile(path) as file:
            for position, (page_path, index) in enumerate(pages):
                if page_path == path:
                    stack[position] = file.pages[index].asarray()
    return stack
