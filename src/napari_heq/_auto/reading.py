"""All that `auto_contrast` reads of an image: its histogram, and thumbnails of a few planes.

A *thumbnail* is every n-th row and column of a plane. Its pixels are not averaged, so it has the
plane's noise. The other modules of this package are plain functions of what is read here.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine import Block, Histogram, Region

Pixels = NDArray[np.integer | np.floating]

# So many planes stand for a stack. More would move the curve by only a few greys.
_MOST_PLANES = 12
# A thumbnail has about so many pixels to a side, or fewer: as many as a screen shows.
_SIDE = 1024


class Thumbnail(NamedTuple):
    """Every n-th row and column of a plane, and which of their pixels count in the statistics."""

    values: Pixels
    counted: NDArray[np.bool_]

    def trimmed(self) -> "Thumbnail":
        """The thumbnail without its outer rows and columns in which no pixel counts."""
        borders = (self.counted[0], self.counted[-1], self.counted[:, 0], self.counted[:, -1])
        if all(map(np.count_nonzero, borders)):
            return self
        rows = np.flatnonzero(self.counted.any(axis=1))
        columns = np.flatnonzero(self.counted.any(axis=0))
        box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        return Thumbnail(self.values[box], self.counted[box])


class _Box(NamedTuple):
    """A rectangle of a plane. `bottom` and `right` lie just outside it."""

    top: int
    left: int
    bottom: int
    right: int


def histogram_of_everything(region: Region) -> Histogram:
    """The histogram of the region's image with no mask and no window. Padding is still left out."""
    if _is_selective(region) or (region.window and not region.strays):
        return region.all_data().histogram
    return region.histogram


def read_thumbnails(region: Region) -> list[Thumbnail]:
    """Thumbnails of a few evenly spread planes of the region. Each has some pixels that count."""
    boxes: dict[int, _Box | None] = dict.fromkeys(range(region.plane_count))
    if _is_selective(region):
        # A mask may cover a small part of a few planes, which an even sample would miss.
        boxes = {number: box for number, box in enumerate(_bounding_boxes(region)) if box}
    numbers = list(boxes)
    count = min(len(numbers), _MOST_PLANES)
    chosen = [numbers[(2 * n + 1) * len(numbers) // (2 * count)] for n in range(count)]
    thumbnails = [_read_thumbnail(region.in_planes([number]), boxes[number]) for number in chosen]
    return [thumbnail.trimmed() for thumbnail in thumbnails if thumbnail.counted.any()]


def stride_for(pixels: int) -> int:
    """The step between the rows, and between the columns, of a thumbnail of so many pixels."""
    return max(round(math.sqrt(pixels) / _SIDE), 1)


def _is_selective(region: Region) -> bool:
    return region.has_mask or region.has_subject


def _bounding_boxes(region: Region) -> list[_Box | None]:
    """For each plane, the smallest rectangle that holds its counted pixels, if it has any."""
    boxes_by_plane: list[list[_Box]] = []
    for top, box in region.each(lambda block: (block.rows.start, _box_in_block(block))):
        if top == 0:  # The blocks come in order, so this one starts the next plane.
            boxes_by_plane.append([])
        if box:
            boxes_by_plane[-1].append(box)
    return [_box_around(boxes) if boxes else None for boxes in boxes_by_plane]


def _box_around(boxes: list[_Box]) -> _Box:
    tops, lefts, bottoms, rights = zip(*boxes, strict=True)
    return _Box(min(tops), min(lefts), max(bottoms), max(rights))


def _box_in_block(block: Block) -> _Box | None:
    counted = block.inside
    rows = np.flatnonzero(counted.any(axis=1)) + block.rows.start
    columns = np.flatnonzero(counted.any(axis=0))
    return _Box(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1) if rows.size else None


def _read_thumbnail(plane: Region, box: _Box | None) -> Thumbnail:
    """The thumbnail of a `box` of one plane, or of the whole plane."""
    box = box or _Box(0, 0, *plane.shape[-2:])
    stride = stride_for((box.bottom - box.top) * (box.right - box.left))
    bands = plane.each(partial(_band_of_thumbnail, box=box, stride=stride))
    if len(bands) == 1:
        return bands[0]
    values = np.concatenate([band.values for band in bands])
    counted = np.concatenate([band.counted for band in bands])
    return Thumbnail(values, counted)


def _band_of_thumbnail(block: Block, box: _Box, stride: int) -> Thumbnail:
    """The rows of the thumbnail that lie in `block`."""
    top = box.top - block.rows.start
    rows = slice(max(top, top % stride), max(box.bottom - block.rows.start, 0), stride)
    columns = slice(box.left, box.right, stride)
    # Thinned rows are copied, which lets go of the block: its plane may be larger than memory.
    values = np.ascontiguousarray(block.values[rows, columns])
    return Thumbnail(values, np.ascontiguousarray(block.inside[rows, columns]))
