"""A compressed TIFF as a dask array, whose chunks follow its tiles or strips.

A page is compressed in rectangular *tiles*, or in *strips*, which are tiles as wide as the page.
tifffile has its own way to read them lazily, but that goes through zarr, and fails with some pairs
of their versions.
"""

import itertools
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray
from tifffile import TiffFile, TiffPage, TiffPageSeries

from ..scan import Pixels

#: Tiles are joined into chunks of about this width, and about this many pixels.
_CHUNK_SIDE = 2048
_CHUNK_PIXELS = 1 << 22


def by_tiles(series: TiffPageSeries, path: Path, page_axes: tuple[int, ...]) -> Pixels:
    """Return a series of the file `path` as a dask array with the axes of `_Pages`."""
    pages = _Pages(series, path, page_axes)
    tile_depth, tile_rows, tile_columns = pages.tile_shape
    page_columns = pages.shape[-2]
    tiles_across = max(_CHUNK_SIDE // tile_columns, 1)
    columns = min(tiles_across * tile_columns, page_columns)
    tiles_down = max(_CHUNK_PIXELS // (tile_rows * columns), 1)
    rows = tiles_down * tile_rows
    meta = np.empty((0,) * pages.ndim, pages.dtype)
    chunks = (*[1] * len(page_axes), 1, tile_depth, rows, columns, -1)
    return da.from_array(pages, chunks, name=False, meta=meta)


class _Pages:
    """An array-like view of a series, which decodes only the tiles that are asked for.

    It starts with the `page_axes`, along which its pages lie. A page has five more: samples that
    are stored apart, depth, rows, columns, and samples that are stored together. It opens its file
    anew for each access, so it can be sent to another process.
    """

    def __init__(self, series: TiffPageSeries, path: Path, page_axes: tuple[int, ...]) -> None:
        keyframe = series.keyframe
        self._path = path
        self._tree_indices = [page.treeindex for page in series.pages]  # type: ignore[union-attr]
        self._page_axes = page_axes
        self.shape = (*page_axes, *keyframe.shaped)
        self.ndim = len(self.shape)
        self.dtype = series.dtype
        if keyframe.is_tiled:
            self.tile_shape = (keyframe.tiledepth, keyframe.tilelength, keyframe.tilewidth)
        else:
            strip_rows = min(keyframe.rowsperstrip or keyframe.imagelength, keyframe.imagelength)
            self.tile_shape = (1, strip_rows, keyframe.imagewidth)

    def __getitem__(self, where: tuple[int | slice, ...]) -> NDArray[Any]:
        """Decode and return a part. `where` must have an integer or a slice for each axis."""
        wanted = [np.arange(size)[part] for size, part in zip(self.shape, where, strict=True)]
        # An axis that is indexed by an integer is not in the result.
        result_shape = [indices.size for indices in wanted if indices.ndim]
        if 0 in result_shape:
            return np.empty(result_shape, self.dtype)

        # Read the box around what is wanted, with all of each pixel's samples.
        pages = np.ix_(*map(np.atleast_1d, wanted[: len(self._page_axes)]))
        page_numbers = np.ravel_multi_index(pages, self._page_axes).ravel().tolist()
        in_page = wanted[len(self._page_axes) : -1]
        box = [range(indices.min(), indices.max() + 1) for indices in in_page]
        with TiffFile(self._path) as file:
            pixels = np.stack(
                [self._read(self._page(file, number), box) for number in page_numbers]
            )
        if pixels.shape[1:-1] != tuple(indices.size for indices in in_page):  # A slice has a step.
            in_box = [np.atleast_1d(indices) - indices.min() for indices in in_page]
            pixels = pixels[:, *np.ix_(*in_box)]
        return pixels[..., where[-1]].reshape(result_shape)

    def _page(self, file: TiffFile, number: int) -> TiffPage:
        """Find a page of the series. It may lie below another page, as a pyramid's levels do."""
        page: Any = file
        for index in self._tree_indices[number]:
            page = page.pages[index]
        return page

    def _read(self, page: TiffPage, box: list[range]) -> NDArray[Any]:
        """Read a box of one page. The box has ranges of samples, depth, rows and columns."""
        tile_shape = np.array((1, *self.tile_shape))
        box_start = np.array([part.start for part in box])
        box_stop = np.array([part.stop for part in box])
        tiles_in_page = np.ceil(self.shape[-5:-1] / tile_shape).astype(int)
        first_tile = box_start // tile_shape
        stop_tile = (box_stop - 1) // tile_shape + 1

        # Decode all the tiles that the box touches, side by side.
        decoded_shape = (stop_tile - first_tile) * tile_shape
        pixels = np.zeros((*decoded_shape, self.shape[-1]), self.dtype)
        for tile in itertools.product(*map(range, first_tile, stop_tile)):
            index = int(np.ravel_multi_index(tile, tiles_in_page))
            if page.databytecounts[index]:  # A blank tile may be left out.
                decoded = _decoded_tile(page, index)[np.newaxis]
                corner = (tile - first_tile) * tile_shape
                pixels[_between(corner, corner + decoded.shape[:-1])] = decoded
        origin = first_tile * tile_shape
        return pixels[_between(box_start - origin, box_stop - origin)]


def _between(start: NDArray[np.integer], stop: NDArray[np.integer]) -> tuple[slice, ...]:
    """Return the index of the box from the corner `start` up to the corner `stop`."""
    return tuple(map(slice, start, stop))


def _decoded_tile(page: TiffPage, index: int) -> NDArray[Any]:
    """Read and decode one tile, with the axes depth, rows, columns and samples."""
    handle = page.parent.filehandle
    handle.seek(page.dataoffsets[index])
    content = handle.read(page.databytecounts[index])
    tile, *_ = page.decode(content, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)
    assert tile is not None
    return tile
