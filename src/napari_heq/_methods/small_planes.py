"""Short cuts for `equalize` and `clahe` on small uint8 planes, as a data loader gives them.

On such a plane the engine's checks would take longer than the work. Plain uint8 has no padding, no
strays and a fixed range, so nothing is lost by leaving them out. A short cut returns exactly what
the engine would, which a test holds, or else `None`.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._engine import (
    BLOCK_PIXELS,
    bins_between,
    output_scale,
    pays_for_byte_tables,
    tile_axis,
    tile_counts,
)
from .._kernels.integers import look_up
from .._kernels.jit import kernel
from .._kernels.pixel import Booleans, OutputScale, output_value
from .._kernels.tile_bytes import byte_tables, count_tile_bytes, map_tile_bytes
from .._kernels.tiles import TileAxis, clipped_curves
from .._system.arrays import flat_input, read_only
from .._system.threads import parallel_map

Bytes = NDArray[np.uint8]

_SCALE = output_scale(0.0, 255.0, np.dtype(np.uint8))
#: A batch of planes has at most so many bins in all its tiles, so that they stay in the cache.
_BATCH_BINS = 1 << 17


def equalize_small_planes(image: Bytes, mask: object, *, full_range: bool) -> Bytes | None:
    """Do what `equalize` does, if `image` has small grey planes and any `mask` is one plane."""
    if not _has_small_planes(image):
        return None
    inside = None
    if mask is not None:
        if type(mask) is not np.ndarray or mask.dtype != bool:
            return None
        if mask.shape != image.shape[-2:] or not mask.any():
            return None
        inside = flat_input(mask)

    def equalize_batch(planes: Bytes, out: Bytes) -> None:
        flat = len(planes), -1
        _equalize_planes(planes.reshape(flat), inside, full_range, _SCALE, out.reshape(flat))

    return _in_batches(equalize_batch, image, BLOCK_PIXELS // math.prod(image.shape[-2:]))


def clahe_of_small_planes(
    image: Bytes,
    mask: object,
    *,
    clip_limit: float | None,
    tiles: int | Sequence[int],
    tile_size: int | Sequence[int] | None,
    bins: int,
) -> Bytes | None:
    """Do what `clahe` does, if `image` has small grey planes and there is no `mask`."""
    if mask is not None or not _has_small_planes(image):
        return None
    rows, columns = image.shape[-2:]
    grid = _grid_for_byte_tables((rows, columns), tiles, tile_size)
    if grid is None:
        return None
    linear_map, width, shares, _ = bins_between(0.0, 255.0, bins, whole=True)

    def enhance_batch(planes: Bytes, out: Bytes) -> None:
        # The planes are taken as one tall image, whose tiles blend only within each plane.
        tall = planes.reshape(-1, columns)
        down, across, row_starts, column_starts = _tall_tiling(planes.shape, grid, shares.size)
        counts = np.zeros(len(planes) * math.prod(grid) * shares.size, np.uint32)
        count_tile_bytes(tall, width, row_starts, column_starts, counts)
        histograms = counts.reshape(-1, shares.size).astype(np.float64)
        curves = clipped_curves(histograms, shares, clip_limit or math.inf, 0.0)
        tables = byte_tables(
            linear_map, width, curves.reshape(-1, grid[1], shares.size + 1), _SCALE
        )
        map_tile_bytes(tall, tables, down, across, out.reshape(-1, columns))

    result = _in_batches(enhance_batch, image, _BATCH_BINS // (math.prod(grid) * shares.size))
    _restore_constants(image.reshape(-1, rows, columns), result.reshape(-1, rows, columns))
    return result


@kernel
def _equalize_planes(
    planes: Bytes, inside: Booleans | None, full_range: bool, scale: OutputScale, out: Bytes
) -> None:
    """Equalize each row of `planes`, which holds all the pixels of one plane."""
    pixels = planes.shape[1]
    tallies = np.empty((4, 256), np.uint32)
    running = np.empty(256)
    table = np.empty(256, np.uint8)
    for number in range(planes.shape[0]):
        plane = planes[number]
        result = out[number]
        for tally in range(4):
            for value in range(256):
                tallies[tally, value] = 0
        for i in range(pixels):
            tallies[i & 3, plane[i]] += 1 if inside is None else inside[i]

        total = 0
        lowest_count = 0
        for value in range(256):
            for tally in range(4):
                total += int(tallies[tally, value])
            lowest_count = lowest_count or total
            running[value] = total
        left_out = lowest_count if full_range else 0
        is_constant = lowest_count == total
        for value in range(256):
            grey = (running[value] - left_out) / (total - left_out)
            table[value] = value if is_constant else output_value(grey, scale)

        look_up(plane, 0, table, result)
        if inside is not None:
            for i in range(pixels):
                mapped = result[i]
                original = plane[i]
                result[i] = mapped if inside[i] else original


def _has_small_planes(image: Bytes) -> bool:
    """Tell whether each plane is a single block, and the last axis cannot be taken for colour."""
    if image.ndim < 2 or not image.size or image.shape[-1] in (3, 4):
        return False
    return image.flags.c_contiguous and math.prod(image.shape[-2:]) <= BLOCK_PIXELS


def _in_batches(enhance: Callable[[Bytes, Bytes], None], image: Bytes, size: int) -> Bytes:
    """Call `enhance(planes, out)` on batches of `size` planes."""
    planes = read_only(image.reshape(-1, *image.shape[-2:]))
    result = np.empty(planes.shape, np.uint8)
    size = max(size, 1)
    if len(planes) <= size:
        enhance(planes, result)
    else:
        batches = [slice(start, start + size) for start in range(0, len(planes), size)]
        parallel_map(lambda batch: enhance(planes[batch], result[batch]), batches)
    return result.reshape(image.shape)


def _restore_constants(planes: Bytes, result: Bytes) -> None:
    """Give each plane of a single value that value back, as the engine does."""
    _, rows, columns = planes.shape
    corners = planes[:, 0, 0].tolist()
    centres = planes[:, rows // 2, columns // 2].tolist()
    for number, (corner, centre) in enumerate(zip(corners, centres, strict=True)):
        if corner == centre and (planes[number] == corner).all():
            result[number] = corner


@lru_cache(maxsize=16)
def _grid_for_byte_tables(
    shape: tuple[int, int], tiles: int | Sequence[int], tile_size: int | Sequence[int] | None
) -> tuple[int, ...] | None:
    """Return the tiles down and across, or `None` if the engine would not take the byte kernels."""
    if any(isinstance(sizes, tuple) and len(sizes) != 2 for sizes in (tiles, tile_size)):
        return None
    grid = tuple(tile_counts(shape, tiles, tile_size))
    return grid if pays_for_byte_tables(shape, grid) else None


@lru_cache(maxsize=16)
def _tall_tiling(
    shape: tuple[int, int, int], grid: tuple[int, ...], bins: int
) -> tuple[TileAxis, TileAxis, NDArray[np.int32], NDArray[np.int32]]:
    """Tile a batch of planes as one tall image, in which each plane has its own `grid` of tiles.

    Returns the tiling of the rows and of the columns, and where their histograms start.
    """
    planes, rows, columns = shape
    tile_rows, tile_columns = grid
    in_plane = tile_axis(rows, tile_rows)
    first_tiles = tile_rows * np.arange(planes, dtype=np.int32)[:, None]
    tile, before, after = ((first_tiles + tiles).reshape(-1) for tiles in in_plane[:3])
    down = TileAxis(tile, before, after, np.tile(in_plane.share, planes))
    across = tile_axis(columns, tile_columns)
    return down, across, down.tile * (tile_columns * bins), across.tile * bins
