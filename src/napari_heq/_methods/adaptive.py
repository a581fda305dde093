"""Contrast-limited adaptive histogram equalization."""

from collections.abc import Sequence
from typing import Annotated, Unpack

from .._engine.method import method
from .._engine.options import Shared
from .._engine.parameters import Limits
from .._engine.region import Region
from .._engine.tiles import TileGrid, Tiles


@method("CLAHE", most_axes=3)
def clahe(
    image: Region,
    *,
    clip_limit: Annotated[float | None, Limits(0, 1000, low_open=True, none="No limit")] = 3.0,
    tiles: Annotated[int | Sequence[int], Limits(1)] = 8,
    tile_size: Annotated[int | Sequence[int] | None, Limits(1, none="From tiles", start=64)] = None,
    bins: Annotated[int, Limits(2, 65536)] = 256,
    **shared: Unpack[Shared],
) -> Tiles:
    """Equalize each part of the image by its own histogram, with a limit on the gain.

    Three `axes` give 3-D tiles. On CT, soft tissue needs a window such as
    `in_range=(-160, 240)`.

    Parameters
    ----------
    clip_limit : float or None
        The tallest that a bin may be, as a multiple of a flat histogram's, as in OpenCV.
        Raise it for more contrast and more noise.
    tiles : int or sequence of int
        The number of tiles along each axis. More tiles bring out smaller details.
    tile_size : int or sequence of int, optional
        The size of a tile in pixels. If given, it replaces the number of tiles.
    bins : int
        The bins of each tile's histogram. The curve is interpolated within them, so they
        do not limit the number of output values.

    References
    ----------
    S. M. Pizer et al., "Adaptive histogram equalization and its variations", 1987.
    """
    grid = TileGrid(image, tiles, tile_size, bins)
    return Tiles(grid, grid.curves(clip_limit))
