"""Finding a plane's padding: the filler that a scanner writes outside its field of view."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Padding(NamedTuple):
    """A padding value, and where it is padding: `None` stands for wherever it occurs."""

    value: Any
    pixels: int
    where: NDArray[np.bool_] | None = None


def named_padding(plane: NDArray[Any], number: float) -> Padding | None:
    """The pixels that hold `number`, in every channel if the plane has a third axis."""
    if plane.dtype.kind == "f":
        with np.errstate(over="ignore"):
            value = plane.dtype.type(number)
    else:
        limits = np.iinfo(plane.dtype)
        if number != int(number) or not limits.min <= number <= limits.max:
            return None
        value = plane.dtype.type(int(number))
    where = plane == value if plane.ndim == 2 else (plane == value).all(axis=2)
    pixels = int(np.count_nonzero(where))
    return Padding(value, pixels, None if plane.ndim == 2 else where) if pixels else None


def find_padding(
    plane: NDArray[Any], lowest: Any, highest: Any, like_corner: int | None
) -> Padding | None:
    """Recognize padding, given the plane's lowest and highest finite values.

    `like_corner` is how many pixels equal the first, if that is known already.
    """
    corners = (plane[0, 0], plane[0, -1], plane[-1, 0], plane[-1, -1])
    value = corners[0]
    if value == corners[1] == corners[2] == corners[3] and lowest <= value <= highest:
        pixels = like_corner or int(np.count_nonzero(plane == value))
        if 100 * pixels >= plane.size:
            if value in (lowest, highest):
                return Padding(value, pixels)
            # Inside the object this is a measurement, like 0 in a micro-CT reconstruction.
            runs = _runs_from_row_ends(plane == value)
            return Padding(value, int(np.count_nonzero(runs)), runs)
    return _isolated_lowest(plane, lowest, highest) if lowest in corners else None


def _runs_from_row_ends(same: NDArray[np.bool_]) -> NDArray[np.bool_]:
    columns = np.arange(same.shape[1])
    first_other = same.argmin(axis=1, keepdims=True)
    last_other = columns[-1] - same[:, ::-1].argmin(axis=1, keepdims=True)
    runs: NDArray[np.bool_] = (columns < first_other) | (columns > last_other)
    runs[same.all(axis=1)] = True
    return runs


def _isolated_lowest(plane: NDArray[Any], lowest: Any, highest: Any) -> Padding | None:
    """In a crop or a coronal plane, padding is a lowest value far below a varied rest."""
    pixels = int(np.count_nonzero(plane == lowest))
    if pixels < 16 or lowest == highest:
        return None
    others = plane[(plane > lowest) & (plane <= highest)]
    low, second, high = lowest.item(), others.min().item(), highest.item()
    if not 10 * (second - low) > high - second:
        return None
    sample = others[:: max(1, others.size // 1024)]
    varied = np.unique(sample).size >= 32 or np.unique(others).size >= 32
    return Padding(lowest, pixels) if varied else None
