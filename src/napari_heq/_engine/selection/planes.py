"""What is known of one plane, and the first look that finds its range and its corners."""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.survey import survey_integers, zigzag
from ..._system.threads import Progress
from ..pixels.block import Block, Index, Padding, Rule
from ..pixels.stack import Stack
from .subject import Subject

#: Fewer different values than this, besides its padding, make a plane look like a drawing.
VARIED = 32
_LIMITS = {
    np.dtype(t): np.array([np.iinfo(t).min, np.iinfo(t).max], t) for t in (np.int16, np.uint16)
}


class Count(NamedTuple):
    """How a value that may be padding lies in a plane, or in some of its rows."""

    equal: int  # the pixels that have it
    padded: int  # those of them that the rule takes
    outline: tuple[int, ...] = (0, 0, 0)  # as `outline` gives it
    others: tuple[Any, ...] = ()  # some of the other values, the lowest among them

    def plus(self, more: "Count") -> "Count":
        """The count of both parts."""
        sums = tuple(map(sum, zip(self.outline, more.outline, strict=True)))
        return Count(
            self.equal + more.equal, self.padded + more.padded, sums, self.others + more.others
        )


class Plane(NamedTuple):
    """What is known of one plane, or of some of its rows."""

    bounds: tuple[Any, Any]  # enclose its finite values, padding included
    corners: tuple[Any, ...] = ()
    finite: bool = True
    grey: bool = True
    #: Of 16-bit integers only: the first corner's value, with the lowest and highest other.
    first: Count | None = None
    padding: Padding | None = None
    padded: int = 0  # pixels
    subject: Subject | None = None  # if a step needs it
    some: frozenset[Any] = frozenset()  # of its values: all, or over `VARIED`, if it may be padded
    doubtful: bool = False  # its padding is a guess, and leaves few values

    @property
    def extent(self) -> tuple[Any, ...]:
        """Its lowest and highest value but for padding, if the survey has shown them."""
        if self.padding is None:
            return self.bounds if self.corners else ()  # with no corners, it was not measured
        count = self.known_count(self.padding)
        others = count.others if count else ()
        return (min(others), max(others)) if len(others) > 2 else others

    def as_padding(self, value: Any, rule: Rule = "everywhere", last: Any = None) -> Padding:
        """`value`, or the range up to `last`, as the padding of this plane."""
        last, (lowest, highest) = value if last is None else last, self.bounds
        shade: Any = "low" if last < highest else "high" if lowest < value else "constant"
        return Padding(value, last, rule, shade)

    def known_count(self, padding: Padding) -> Count | None:
        """The count of `padding`, if the first look has taken it."""
        return self.first if padding.is_one_value and padding.value == self.corners[0] else None

    def above(self, below: "Plane") -> "Plane":
        """What is known of these rows and the next together."""
        alike = self.corners[:1] == below.corners[:1]
        return Plane(
            (min(self.bounds[0], below.bounds[0]), max(self.bounds[1], below.bounds[1])),
            self.corners[:2] + below.corners[2:],
            self.finite and below.finite,
            self.grey and below.grey,
            self.first.plus(below.first) if alike and self.first and below.first else None,
            some=self.some if len(self.some) > VARIED else self.some | below.some,
        )


def first_look(stack: Stack, progress: Progress, *, measuring: bool) -> dict[Index, Plane]:
    """Each plane, without its padding. Unless `measuring`, it is taken to span 0..255."""
    planes: dict[Index, Plane] = {}
    if not (measuring or stack.colour):
        stack.keep()
        indices = itertools.product(*(range(part.start, part.stop) for part in stack.where[:-1]))
        return dict.fromkeys(indices, Plane((0, 255)))
    for found in stack.each(partial(_look, measuring=measuring), progress):
        for index, rows in found:
            planes[index] = planes[index].above(rows) if index in planes else rows
    return planes


def outline(values: NDArray[Any], value: Any, specks: int | None = None) -> tuple[int, int, int]:
    """The lengths, jumps and specks of `value` in some of the rows, as the kernels define them.

    A clean outline has a speck or two at its tips. Its runs are not looked at.
    """
    if specks is None:
        same = values[:: _speck_step(len(values))] == value
        inner = same[:, 1:-1]
        specks = int(np.count_nonzero((inner != same[:, :-2]) & (inner != same[:, 2:])))
    length, jumps = zigzag(values, value, 1 + len(values) // 24) if specks > 2 else (0, 0)
    return length, jumps, specks


def some_values(
    values: NDArray[Any], corners: Sequence[Any], bounds: tuple[Any, Any]
) -> frozenset[Any]:
    """Over `VARIED` different finite values. If the corners may be padding, else all there are."""
    if not bounds[0] < bounds[1]:
        return frozenset(bounds[:1] if bounds[0] == bounds[1] else ())
    flat, may_be_padded = values.reshape(-1), corners[0] == corners[1] or corners[2] == corners[3]
    found = {value for value in flat[:: flat.size // 64 | 1].tolist() if value - value == 0}
    for step in (flat.size // 1024 | 1, 1) if may_be_padded else ():
        if len(found) <= VARIED:
            more = np.unique(flat[::step])
            found = set(more[np.isfinite(more)][: VARIED + 1].tolist())
    return frozenset(found)


def look_at_integers(planes: NDArray[Any]) -> NDArray[np.int64]:
    """A row of `survey_integers` for each of these planes of 16-bit integers."""
    found, (_, rows, columns) = np.empty((len(planes), 8), np.int64), planes.shape
    survey_integers(planes.reshape(-1, columns), _LIMITS[planes.dtype], _speck_step(rows), found)
    return found


def _speck_step(rows: int) -> int:
    return 1 + rows // 96


def _look(block: Block, *, measuring: bool) -> list[tuple[Index, Plane]]:
    indices = map(block.index, range(block.planes))
    if not measuring:
        return [(index, Plane((0, 255), grey=block.grey)) for index in indices]
    values = block.values
    if values.dtype.kind != "f" and values.itemsize == 2:
        parts = values.reshape(block.planes, -1, values.shape[1])
        planes = list(map(_of_integers, look_at_integers(parts).tolist(), parts))
    else:
        planes = [
            _of_any(part, block.grey) for part in values.reshape(block.planes, -1, values.shape[1])
        ]
    parts = values.reshape(block.planes, -1, values.shape[1])
    return [
        (index, Plane(*plane[:5], some=some_values(part, plane.corners, plane.bounds)))
        for index, plane, part in zip(indices, planes, parts, strict=True)
    ]


def _of_integers(found: list[int], values: NDArray[Any]) -> Plane:
    first, same, low, high = found[0], *found[4:7]
    count = Count(same, same, outline(values, first, found[7]), (low, high) if low <= high else ())
    return Plane((min(first, low), max(first, high)), tuple(found[:4]), first=count)


def _of_any(values: NDArray[Any], grey: bool) -> Plane:
    corners = tuple(values.item(row, column) for row in (0, -1) for column in (0, -1))
    bounds = values.min().item(), values.max().item()
    if finite := values.dtype.kind != "f" or bool(-math.inf < bounds[0] <= bounds[1] < math.inf):
        return Plane(bounds, corners, finite, grey)
    rest = values[np.isfinite(values)]
    bounds = rest.min(initial=np.inf).item(), rest.max(initial=-np.inf).item()
    return Plane(bounds, corners, finite, grey)
