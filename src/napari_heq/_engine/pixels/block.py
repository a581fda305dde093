"""The unit of work: many whole planes, or some rows of one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import FLOAT_MAX, for_kernels, read_only
from ..._kernels.colour import to_brightness
from ..._kernels.pixel import Gate

_R = TypeVar("_R")
#: A plane's place in its stack: an index for each axis before the rows.
Index = tuple[int, ...]

Rule = Literal["everywhere", "from row ends", "in all channels"]

EVERYWHERE = read_only(np.empty((0, 0), bool))  # how kernels are told that there is no mask
ANY_NUMBER = Gate(-FLOAT_MAX, FLOAT_MAX, math.nan)


class Padding(NamedTuple):
    """The pixels of a plane that are padding."""

    value: Any
    last: Any  # above `value` only where a file's tag gives a range
    rule: Rule
    #: "high" if it is the plane's highest value, and "constant" if it is its only one and a guess.
    shade: Literal["low", "high", "constant"]

    @property
    def is_one_value(self) -> bool:
        """Whether it is all the pixels that have `value`, and no others."""
        return self.rule == "everywhere" and self.value == self.last

    def where(self, block: "Block") -> NDArray[np.bool_]:
        """Which pixels of `block` are padding."""
        if self.rule == "in all channels":
            return np.asarray((block.pixels == self.value).all(axis=2))
        values = block.values if block.pixels.ndim == 3 else block.pixels
        same = values == self.value if self.value == self.last else _between(values, self)
        return _runs_from_row_ends(same) if self.rule == "from row ends" else same


@dataclass(slots=True, eq=False)
class Block:
    """Its arrays are read-only and contiguous, with the rows of its planes one after the other.

    A `Stack` reads the fields up to `other`. A `Survey` marks the rest: which pixels count.
    """

    plane: Index  # of the first
    planes: int
    along: int  # the axis on which the others follow it
    rows: slice  # of each plane
    pixels: NDArray[Any]  # the user's, with a third axis for colour
    _values: NDArray[Any] | None  # `None` for a luma that nothing has asked for yet
    grey: bool  # no pixel has colour
    mask: NDArray[np.bool_] | None
    other: NDArray[Any] | None  # a second image that is read alongside
    #: False where a pixel is not finite, or is padding that the gate does not know.
    usable: NDArray[np.bool_] | None = None
    gate: Gate = ANY_NUMBER  # the values that count
    bounds: tuple[int, int] = (0, 0)  # enclose the values, if these are small integers
    extent: tuple[int, int] = (0, 0)  # the same, but they may leave the padding out
    padding: Padding | None = None
    subject: NDArray[np.bool_] | None = None  # if only that counts
    left: int = 0  # its first column in the plane
    wide: "Block | None" = None  # the same with the rows around it that a method reaches
    memo: dict[Any, Any] = field(default_factory=dict)

    @property
    def values(self) -> NDArray[Any]:
        """The pixels, or their brightness. Once marked: in a kernel type, and less the origin."""
        if self._values is None:
            self._values = read_only(brightness(self.pixels)[0])
        return self._values

    @values.setter
    def values(self, values: NDArray[Any]) -> None:
        self._values = values

    @property
    def size(self) -> int:
        """The number of its pixels."""
        return self.pixels.shape[0] * self.pixels.shape[1]

    @property
    def inside(self) -> NDArray[np.bool_]:
        """The places that count, or an empty array if all do."""
        inside = EVERYWHERE
        for places in (self.usable, self.mask, self.subject):
            if places is not None:
                inside = read_only(inside & places) if inside.size else places
        return inside

    def members(self) -> NDArray[np.bool_]:
        """Which pixels are in the region."""
        values, (low, high, pad) = self.values, self.gate
        if values.dtype.kind != "f" and (low, high) == ANY_NUMBER[:2]:
            # Comparing integers with a float would first convert them all.
            members = np.full(values.shape, True) if math.isnan(pad) else values != int(pad)
        else:
            low, high, pad = map(np.float64, self.gate)
            members = (values >= low) & (values <= high) & (values != pad)
        return members & inside if (inside := self.inside).size else members

    def counted(self) -> NDArray[Any]:
        """The values that are in the region."""
        return self.values[self.members()]

    def remember(self, compute: Callable[["Block"], _R]) -> _R:
        """`compute(self)`, kept for later passes if the image is small."""
        if compute not in self.memo:
            self.memo[compute] = compute(self)
        return self.memo[compute]

    def widened(self, reach: int | None = None) -> "Block":
        """The block with the rows around it that have been read, or at most `reach` of them."""
        wide, rows = self.wide or self, self.rows
        if reach is None:
            return wide
        rows = slice(
            max(rows.start - reach, wide.rows.start), min(rows.stop + reach, wide.rows.stop)
        )
        return self if rows == self.rows else wide.cut(rows)

    @property
    def own(self) -> slice:
        """Where its rows lie in the arrays of `widened()`."""
        start = self.rows.start - (self.wide or self).rows.start
        return slice(start, start + len(self.pixels))

    def cut(self, rows: slice) -> "Block":
        """These rows of its plane. The others stay within their reach."""
        if rows == self.rows:
            return self
        block = self._taken(slice(rows.start - self.rows.start, rows.stop - self.rows.start))
        block.rows, block.wide = rows, self
        return block

    def split(self, first: int, planes: int = 1) -> "Block":
        """A new block of some of its planes."""
        height = self.rows.stop - self.rows.start
        block = self._taken(slice(first * height, (first + planes) * height))
        block.plane, block.planes = self.index(first), planes
        return block

    def index(self, number: int) -> Index:
        """The index of one of its planes."""
        if not number:
            return self.plane
        index = list(self.plane)
        index[self.along] += number
        return tuple(index)

    def _taken(self, rows: slice) -> "Block":
        mask, other, usable = self.mask, self.other, self.usable
        return Block(
            self.plane,
            self.planes,
            self.along,
            self.rows,
            self.pixels[rows],
            None if self._values is None else self._values[rows],
            self.grey,
            None if mask is None else mask[rows],
            None if other is None else other[rows],
            None if usable is None else usable[rows],
            self.gate,
            self.bounds,
            self.extent,
            self.padding,
            None if self.subject is None else self.subject[rows],
            self.left,
        )


def values_of(pixels: NDArray[Any], color: str) -> tuple[NDArray[Any] | None, bool]:
    """What a new block takes as its values, and whether it is grey.

    The luma of bytes can wait, since tiles make their own as they go.
    """
    if pixels.ndim == 2:
        return pixels, True
    middle = pixels[len(pixels) // 2, pixels.shape[1] // 2]
    if color == "luma" and pixels.dtype == np.uint8 and len(set(middle)) > 1:
        return None, False
    values, grey = brightness(pixels, color)
    return read_only(values), grey


def brightness(rgb: NDArray[Any], color: str = "luma") -> tuple[NDArray[np.float64], bool]:
    """The luma or the value of colour pixels, and whether they are all grey."""
    values = np.empty(rgb.shape[:2])
    return values, to_brightness(for_kernels(rgb), color == "value", values)


def _between(values: NDArray[Any], padding: Padding) -> NDArray[np.bool_]:
    return (values >= np.float64(padding.value)) & (values <= np.float64(padding.last))


def _runs_from_row_ends(same: NDArray[np.bool_]) -> NDArray[np.bool_]:
    columns = np.arange(same.shape[1])
    first_other = same.argmin(axis=1, keepdims=True)
    last_other = columns[-1] - same[:, ::-1].argmin(axis=1, keepdims=True)
    runs: NDArray[np.bool_] = (columns < first_other) | (columns > last_other)
    runs[same.all(axis=1)] = True
    return runs
