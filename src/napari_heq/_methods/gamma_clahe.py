"""The power law, alone and ahead of CLAHE."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .._data.block import Band
from .._data.region import Region
from .._data.stack import luma
from .._kernels.pixel import Finish
from .._mappings.curves import Function, write
from .._mappings.tiles import Tiles
from .._spec.options import Shared
from .common import TILES_UNLESS_SIZED, BinCount, ClipLimit, Gain, Gamma, TileCounts, TileSize
from .declare import method


@method("Power law (gamma)")
def power_law(
    image: Region, *, gamma: Gamma = None, gain: Gain = 1.0, **shared: Unpack[Shared]
) -> Function:
    """Raise the values, scaled to 0..1, to a power.

    Parameters
    ----------
    gamma : float, optional
        The exponent: below 1 brightens, above 1 darkens. By default it moves the mean part
        of the way to mid-grey.
    gain : float
        What the result is multiplied by.

    References
    ----------
    G. Kaur, P. Kaur and D. Kaur, "Image Enhancement using Improved Histogram Equalization",
    undated (2021 or later).
    """
    return _power_law(image, gamma, gain)


@method("Gamma and CLAHE", most_axes=3, only_if=TILES_UNLESS_SIZED)
def gamma_clahe(
    image: Region,
    *,
    gamma: Gamma = None,
    gain: Gain = 1.0,
    clip_limit: ClipLimit = 1.0,
    tiles: TileCounts = 8,
    tile_size: TileSize = None,
    bins: BinCount = 256,
    **shared: Unpack[Shared],
) -> Tiles:
    """Correct the brightness with a power law, then raise local contrast with a mild CLAHE.

    On colour images the power law acts on R, G and B, as in the paper, so hue can shift.

    Parameters
    ----------
    gamma : float, optional
        The exponent: below 1 brightens, above 1 darkens. By default it moves the mean part
        of the way to mid-grey.
    gain : float
        What the power law's result is multiplied by.
    clip_limit : float or None
        The tallest that a bin may be, as a multiple of a flat histogram's. Raise it for
        more contrast and more noise.
    tiles : int or sequence of int
        The number of tiles along each axis. More tiles bring out smaller details.
    tile_size : int or sequence of int, optional
        The size of a tile in pixels. If given, it replaces the number of tiles.
    bins : int
        The bins of each tile's histogram.

    References
    ----------
    G. Kaur, P. Kaur and D. Kaur, "Image Enhancement using Improved Histogram Equalization",
    undated (2021 or later).
    """
    return _GammaTiles(_power_law(image, gamma, gain), image, tiles, tile_size, bins, clip_limit)


def _power_law(image: Region, gamma: float | None, gain: float) -> Function:
    linear = image.linear
    if gamma is None:
        mean = min(max(image.sum(linear.positions) / image.histogram.total, 1e-6), 1 - 1e-6)
        # Without the root the mean would go to mid-grey, which washes out CT and night scenes.
        gamma = min(max(math.sqrt(math.log(0.5) / math.log(mean)), 1 / 3), 3)
        image.chosen["gamma"] = gamma
    return Function(linear, partial(_raised, gamma, gain))


def _raised(gamma: float, gain: float, u: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.minimum(gain * u**gamma, 1)


def _luma_of(channels: Callable[[Band], NDArray[np.float64]], band: Band) -> NDArray[np.float64]:
    return luma(band.remember(channels))[0]


def _channels(power: Function, band: Band) -> NDArray[np.float64]:
    return power(band.source)


class _GammaTiles(Tiles):
    """Tiles on the power law's result."""

    def __init__(self, power: Function, image: Region, *settings: Any) -> None:
        self._channels = partial(_channels, power)
        self._new = (
            partial(_luma_of, self._channels) if image.image.colour else partial(power.on_band)
        )
        super().__init__(image, *settings, u=self._new, keep_black=True)

    def paint_colour(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        """Keep U and V: add the change in luma to each channel."""
        change = np.empty(band.values.shape)
        self.paint(band, Finish(0.0, 1.0, 0.0, 0.0), change)
        change -= band.remember(self._new)
        channel = np.empty(change.shape, out.dtype)
        for k in range(3):
            write(band, band.remember(self._channels)[..., k] + change, finish, channel)
            out[..., k] = channel
