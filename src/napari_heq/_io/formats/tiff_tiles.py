"""A compressed TIFF as a dask array, whose chunks follow its tiles or strips."""

import itertools
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import tifffile
from numpy.typing import NDArray

_CHUNK_SIDE, _CHUNK_PIXELS = 2048, 1 << 22


def by_tiles(series: Any, path: Path) -> Any:
    """The series' pages, with the axes of `_Pages`."""
    pages = _Pages(series, path)
    depth, rows, columns = pages.tile
    columns = min(columns * max(_CHUNK_SIDE // columns, 1), pages.shape[4])
    rows *= max(_CHUNK_PIXELS // (rows * columns), 1)
    meta = np.empty((0,) * pages.ndim, pages.dtype)
    return da.from_array(pages, (1, 1, depth, rows, columns, -1), name=False, meta=meta)


class _Pages:
    """Pages, separate samples, depth, rows, columns and interleaved samples.

    It opens its file anew for each chunk, in any process. tifffile's own way goes through zarr,
    and fails with some pairs of their versions.
    """

    def __init__(self, series: Any, path: Path) -> None:
        key = series.keyframe
        self._path, self._pages = path, [page.treeindex for page in series.pages]
        self.shape, self.dtype, self.ndim = (len(self._pages), *key.shaped), series.dtype, 6
        strip = (1, min(key.rowsperstrip or key.imagelength, key.imagelength), key.imagewidth)
        self.tile = (key.tiledepth, key.tilelength, key.tilewidth) if key.is_tiled else strip

    def __getitem__(self, where: tuple[Any, ...]) -> NDArray[Any]:
        wanted = [np.arange(size)[part] for size, part in zip(self.shape, where, strict=True)]
        if not all(each.size for each in wanted):
            return np.empty([each.size for each in wanted if each.ndim], self.dtype)
        box = [range(each.min(), each.max() + 1) for each in wanted[:5]]
        with tifffile.TiffFile(self._path) as file:
            pixels = np.stack([self._read(self._page(file, n), box[1:]) for n in box[0]])
        within = [np.atleast_1d(each) - each.min() for each in wanted[:5]]
        pixels = pixels[np.ix_(*within)] if pixels.shape[:5] != tuple(map(len, within)) else pixels
        return pixels[..., where[5]].reshape([each.size for each in wanted if each.ndim])

    def _page(self, file: Any, number: int) -> Any:
        page = file
        for index in self._pages[number]:  # a page may lie below another
            page = page.pages[index]
        return page

    def _read(self, page: Any, box: list[range]) -> NDArray[Any]:
        """A part of one page, from the tiles that it touches."""
        tile, handle = np.array((1, *self.tile)), page.parent.filehandle
        first, last = np.array([(part[0], part[-1]) for part in box]).T // tile
        pixels = np.zeros((*(last + 1 - first) * tile, self.shape[5]), self.dtype)
        counts = -(-np.array(self.shape[1:5]) // tile)
        for place in itertools.product(*map(range, first, last + 1)):
            index = int(np.ravel_multi_index(place, counts))
            if page.databytecounts[index]:  # a blank tile may be left out
                handle.seek(page.dataoffsets[index])
                content = handle.read(page.databytecounts[index])
                tables = {"jpegtables": page.jpegtables, "jpegheader": page.jpegheader}
                own = page.decode(content, index, **tables)[0][None]
                corner = (place - first) * tile
                pixels[tuple(map(slice, corner, corner + own.shape[:4]))] = own
        corner = [part.start for part in box] - first * tile
        return pixels[tuple(map(slice, corner, corner + list(map(len, box))))]
