"""What is known of one plane, and the first look that finds its range and its corners."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.ranks import distinct
from ..._kernels.survey import survey_integers, zigzag
from ..pixels.block import Block, Index, Padding, Rule
from ..pixels.stack import Stack
from ..pixels.workers import Workers
from .subject import Subject

#: Fewer different values than this, besides its padding, make a plane look like a drawing.
VARIED = 32
#: So many single pixels of a value, or in it, do not yet make it noise.
FEW_SPECKS = 8


class Count(NamedTuple):
    """How a value that may be padding lies in a plane, or in some of its rows."""

    equal: int  # the pixels that have it
    padded: int  # those of them that the rule takes
    outline: tuple[int, ...] = (0, 0, 0)  # as `outline` gives it
    others: tuple[Any, ...] = ()  # some of the other values, the lowest and highest among them

    def plus(self, more: "Count") -> "Count":
        """The count of both parts."""
        sums = tuple(map(sum, zip(self.outline, more.outline, strict=True)))
        return Count(
            self.equal + more.equal, self.padded + more.padded, sums, self.others + more.others
        )


@dataclass(slots=True, eq=False)
class Plane:
    """What is known of one plane, or of some of its rows. Only `survey_planes` changes it."""

    bounds: tuple[Any, Any]  # enclose its finite values, padding included
    #: Its lowest and highest value but for padding, if the survey has shown them.
    extent: tuple[Any, ...] = ()
    corners: tuple[Any, ...] = ()
    finite: bool = True
    grey: bool = True
    #: Of 16-bit integers only: the count of the first corner's value.
    first: Count | None = None
    #: Its different values, or `None` if there are over `VARIED`.
    values: frozenset[Any] | None = None
    padding: Padding | None = None
    padded: int = 0  # pixels
    doubtful: bool = False  # its padding is a guess, and leaves few values
    subject: Subject | None = None  # if only that counts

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
        bounds = enclosing([self.bounds, below.bounds])
        both = Plane(bounds, self.extent and bounds, self.corners[:2] + below.corners[2:])
        both.finite, both.grey = self.finite and below.finite, self.grey and below.grey
        if self.first and below.first and self.corners[0] == below.corners[0]:
            both.first = self.first.plus(below.first)
        if self.values is not None and below.values is not None:
            both.values = _if_few(self.values | below.values)
        return both


class Planes(dict[Index, Plane]):
    """The planes of a stack, by their indices."""

    _distinct: list[Plane] | None = None

    @classmethod
    def alike(cls, stack: Stack, plane: Plane) -> "Planes":
        """Those of `stack`, if the same is known of each."""
        planes = cls(dict.fromkeys(stack.indices(), plane))
        planes._distinct = [plane]
        return planes

    @property
    def distinct(self) -> list[Plane]:
        """Each plane, but one that stands for all only once. None may be added afterwards."""
        if self._distinct is None:
            self._distinct = list(self.values())
        return self._distinct


def enclosing(ranges: list[Any]) -> tuple[Any, Any]:
    """The range that encloses all these."""
    if len(ranges) == 1:
        return ranges[0]
    lows, highs = zip(*ranges, strict=True)
    return min(lows), max(highs)


def first_look(stack: Stack, workers: Workers) -> Planes:
    """Each plane, without its padding."""
    return _by_plane(workers.each(stack, _look))


def planes_of_bytes(stack: Stack, workers: Workers) -> Planes:
    """Bytes in which no padding is named span 0..255, and need no look but for their colour."""
    if not stack.colour:
        stack.keep()
        return Planes.alike(stack, Plane((0, 255)))
    return _by_plane(workers.each(stack, lambda b: [(b.plane, Plane((0, 255), grey=b.grey))]))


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


def _by_plane(blocks: list[list[tuple[Index, Plane]]]) -> Planes:
    planes = Planes()
    for block in blocks:
        for index, rows in block:
            planes[index] = planes[index].above(rows) if index in planes else rows
    return planes


def _look(block: Block) -> list[tuple[Index, Plane]]:
    parts = block.values.reshape(block.planes, -1, block.values.shape[1])
    if parts.dtype.kind != "f" and parts.itemsize == 2:
        found = survey_integers(parts, _speck_step(parts.shape[1])).tolist()
        planes = [_of_integers(row, parts, number) for number, row in enumerate(found)]
    else:
        planes = [_of_any(part, block.grey) for part in parts]
    # A few pixels of each plane mostly show that it is varied. Two rises may be to infinities.
    flat = parts.reshape(block.planes, -1)
    few = np.sort(flat[:, :: flat.shape[1] // 128 | 1], axis=1)
    rises = (few[:, 1:] > few[:, :-1]).sum(axis=1).tolist()
    for number, plane in enumerate(planes):
        if rises[number] < VARIED + 2:
            plane.values = _values_of(plane, flat[number])
    return list(zip(map(block.index, range(block.planes)), planes, strict=True))


def _of_integers(found: list[int], parts: NDArray[Any], number: int) -> Plane:
    first, same, low, high, specks = found[0], *found[4:]
    bounds, others = (min(first, low), max(first, high)), (low, high) if low <= high else ()
    # The outline matters only where a row's two ends may be padding.
    edge = outline(parts[number], first, specks) if first in found[1:4] else (0, 0, specks)
    return Plane(bounds, bounds, tuple(found[:4]), first=Count(same, same, edge, others))


def _of_any(values: NDArray[Any], grey: bool) -> Plane:
    corners = tuple(values.item(row, column) for row in (0, -1) for column in (0, -1))
    bounds = values.min().item(), values.max().item()
    finite = values.dtype.kind != "f" or bool(-math.inf < bounds[0] <= bounds[1] < math.inf)
    if not finite:
        rest = values[np.isfinite(values)]
        bounds = rest.min(initial=np.inf).item(), rest.max(initial=-np.inf).item()
    return Plane(bounds, bounds, corners, finite, grey)


def _values_of(plane: Plane, flat: NDArray[Any]) -> frozenset[Any] | None:
    """Its different finite values, if few. They are all sought only if it may be padded."""
    (low, high), corners = plane.bounds, plane.corners
    if not low < high:
        return frozenset([low] if low == high else [])
    may_be_padded = corners[0] == corners[1] or corners[2] == corners[3]
    steps = (flat.size // 1024 | 1, 1) if may_be_padded else (flat.size // 64 | 1,)
    for step in steps:
        values = _if_few(frozenset(distinct(flat[::step])[: VARIED + 1].tolist()))
        if values is None:
            break
    return values


def _if_few(values: frozenset[Any]) -> frozenset[Any] | None:
    return values if len(values) <= VARIED else None


def _speck_step(rows: int) -> int:
    return 1 + rows // 96
