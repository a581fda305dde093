"""Finding a plane's padding: the filler outside a field of view, such as -3024 in CT.

`find_padding` is a function of one plane. Only its last rule looks further, at five planes that
are spread over the stack, here called the *probes*. docs/options.md gives the rules in words.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._kernels.casting import SMALL_INTEGERS
from ..._kernels.pixel import Booleans, Values
from ..._system.arrays import read_only
from ..._system.threads import Progress
from ..pixels.layout import Layout
from ..pixels.passes import fold_blocks
from ..pixels.stack import Block, Index, Stack

#: With fewer different values than this, besides its padding, a plane looks like a drawing.
VARIED = 32
_PROBES = 5
#: The row and the column of each corner, where -1 stands for the last.
_CORNERS = ((0, 0), (0, -1), (-1, 0), (-1, -1))
#: So many single pixels of a value, or holes in it, do not yet make it noise.
_FEW_SPECKS = 8
#: A lowest value needs so many pixels to be padding.
_FEWEST_PIXELS = 16

#: Which of the pixels that have the padding's value are padding.
Rule = Literal["everywhere", "from row ends", "in all channels"]
#: The lowest and highest finite value of a plane, as Python numbers.
Bounds = tuple[Any, Any]


class Padding(NamedTuple):
    """The padding of one plane."""

    value: Any
    #: This is above `value` only where a file's tag gives a range of values.
    last: Any
    rule: Rule
    #: "high" if it is the plane's highest value, and "constant" if it is the plane's only one.
    shade: Literal["low", "high", "constant"]
    #: How many pixels it covers.
    pixels: int = 0
    #: Whether it is only a guess, and leaves so few values that the plane may be a drawing.
    is_doubtful: bool = False

    @staticmethod
    def within(
        bounds: Bounds, value: Any, rule: Rule = "everywhere", last: Any = None
    ) -> "Padding":
        """Make `value`, or the range up to `last`, the padding of a plane with these bounds."""
        last = value if last is None else last
        lowest, highest = bounds
        if last < highest:
            return Padding(value, last, rule, "low")
        if lowest < value:
            return Padding(value, last, rule, "high")
        return Padding(value, last, rule, "constant")

    def covering(self, pixels: int) -> "Padding":
        """Return the same padding, with the number of its pixels."""
        return Padding(self.value, self.last, self.rule, self.shade, pixels)

    def differing(self, block: Block) -> Booleans:
        """Return which pixels of a block, as it was read, do not have the padding's value."""
        if self.rule == "in all channels":
            return read_only((block.pixels != self.value).any(axis=2))
        if self.value == self.last:
            return block.other_than(self.value)[0]
        values = block.values
        return read_only(~((values >= np.float64(self.value)) & (values <= np.float64(self.last))))

    def unpadded(self, block: Block) -> Booleans:
        """Return which pixels of a block, as it was read, are not padding."""
        if self.rule == "from row ends":
            return _between_outermost(self.differing(block))
        return self.differing(block)


class Glance(NamedTuple):
    """What a first pass shows of a plane, or of some of its rows."""

    bounds: Bounds
    #: The values at the ends of the plane's first row, and of its last, if it has that row.
    top_corners: tuple[Any, ...]
    bottom_corners: tuple[Any, ...]
    #: Its different finite values, or `None` if there are more than `VARIED`.
    few_values: frozenset[Any] | None

    def merged(self, other: "Glance") -> "Glance":
        """Return what both parts of the plane show together."""
        bounds = min(self.bounds[0], other.bounds[0]), max(self.bounds[1], other.bounds[1])
        few_values = None
        if self.few_values is not None and other.few_values is not None:
            few_values = _if_few(self.few_values | other.few_values)
        top_corners = self.top_corners or other.top_corners
        return Glance(bounds, top_corners, self.bottom_corners or other.bottom_corners, few_values)


def may_have_padding(layout: Layout) -> bool:
    """Tell whether any rule could find padding. In 8-bit data none is guessed."""
    background = layout.options.background
    if background == "auto":
        return layout.in_dtype.itemsize > 1 or layout.padding_tag is not None
    return background is not None


def find_padding(plane: Stack, progress: Progress) -> tuple[Padding | None, Glance]:
    """Return the padding of a stack's one plane, and the first glance at that plane."""
    search = _Search(plane, progress, partial(_padding_of_probes, plane, progress))
    return search.padding(), search.glance


def stated_padding(bounds: Bounds, layout: Layout) -> Padding | None:
    """Return the padding that the user or the file names, for a plane that has not been read."""
    tag = layout.padding_tag
    if tag:
        bounds = min(bounds[0], tag[0]), max(bounds[1], tag[1])
    return _stated(bounds, layout)


def range_of_probes(stack: Stack, progress: Progress) -> Bounds | None:
    """Return the range of the probes' values without their padding, unless that is one value."""

    def ends_of(probe: Stack) -> list[Any]:
        padding = None
        if may_have_padding(probe.layout):
            padding, _ = find_padding(probe, progress)

        def ends_in(block: Block) -> list[Any]:
            values = block.values
            if padding and not padding.is_doubtful:
                values = values[padding.unpadded(block)]
            values = values[np.isfinite(values)]
            return [values.min().item(), values.max().item()] if values.size else []

        return fold_blocks(probe, ends_in, operator.add, progress)

    def search() -> Bounds | None:
        ends = [end for probe in _probes(stack) for end in ends_of(probe)]
        return (min(ends), max(ends)) if len(set(ends)) > 1 else None

    return stack.memo.get(("range of probes", *_probes_key(stack)), search)


def probe_numbers(planes: int) -> list[int]:
    """Return which of so many planes are the probes, by their running numbers."""
    return sorted({round(i * (planes - 1) / (_PROBES - 1)) for i in range(_PROBES)})


class _Search:
    """Tries the rules on one plane, in turn."""

    def __init__(
        self,
        plane: Stack,
        progress: Progress,
        in_probes: Callable[[], list[Padding]],
        leniency: int = 1,
    ) -> None:
        """`in_probes` gives the probes' padding. A `leniency` of 2 lets it be twice as ragged."""
        self._plane = plane
        self._progress = progress
        self._in_probes = in_probes
        self._leniency = leniency
        self.glance = fold_blocks(plane, partial(_glance, plane.shape[-2]), Glance.merged, progress)
        #: The values at `_CORNERS`.
        self._corners = self.glance.top_corners + self.glance.bottom_corners

    def padding(self) -> Padding | None:
        """Return the padding by the first rule that finds any."""
        layout = self._plane.layout
        stated = _stated(self.glance.bounds, layout)
        if stated:
            stated = self._counted(stated)  # It is None again if no pixel has that value.
        if stated:
            return self._shaded_as_in_probes(stated)
        if layout.options.background != "auto" or layout.in_dtype.itemsize == 1:
            return None
        guess = self._in_all_corners() or self._far_below_the_rest() or self._borrowed()
        if guess is None or self.glance.few_values is None:
            return guess
        if any(probed.value == guess.value for probed in self._in_probes()):
            return self._shaded_as_in_probes(guess)
        return guess._replace(is_doubtful=True)

    def _in_all_corners(self) -> Padding | None:
        """Find a value in the four corners that fills 1% of the plane, and is not just noise."""
        value = self._value_of_corners()
        lowest, highest = self.glance.bounds
        if value is None or not lowest <= value <= highest:
            return None
        # Among the data's values it is a measurement too, as 0 is in a micro-CT reconstruction.
        rule: Rule = "everywhere" if value in self.glance.bounds else "from row ends"
        padding = Padding.within(self.glance.bounds, value, rule)
        matching, covered, length, jumps, specks = self._sum(partial(_outline, padding))
        # The edge of padding runs on from row to row. In noise, such as the zeros among sparse
        # photon counts, a run from a row's end stops anywhere, and single pixels lie all over.
        is_ragged = 8 * jumps > self._leniency * length and specks > self._leniency * _FEW_SPECKS
        if is_ragged or 100 * matching < self._plane.pixels:
            return None
        return padding.covering(covered)

    def _value_of_corners(self) -> Any:
        """Return the value that all four corners have, or `None`. One altered pixel is forgiven."""
        corners = self._corners
        value = corners[0] if corners.count(corners[0]) > 1 else corners[1]
        if corners.count(value) == 4:
            return value
        if corners.count(value) < 3 or min(self._plane.shape[-2:]) < 3:
            return None
        row, column = next(
            place for place, corner in zip(_CORNERS, corners, strict=True) if corner != value
        )
        inner_row = 1 if row == 0 else -2
        inner_column = 1 if column == 0 else -2
        beside = self._pixel(row, inner_column), self._pixel(inner_row, column)
        return value if beside == (value, value) else None

    def _far_below_the_rest(self) -> Padding | None:
        """Find a lowest value that has a corner and lies far below the rest, as in a crop."""
        lowest, highest = self.glance.bounds
        least_span = VARIED if isinstance(lowest, int) else 0
        if lowest not in self._corners:
            return None
        if lowest == highest or highest - lowest < least_span:
            return None
        others = fold_blocks(
            self._plane, partial(_values_above, lowest), operator.or_, self._progress
        )
        if len(others) < VARIED or 10 * (min(others) - lowest) <= highest - min(others):
            return None
        padding = self._counted(Padding.within(self.glance.bounds, lowest))
        return padding if padding and padding.pixels >= _FEWEST_PIXELS else None

    def _borrowed(self) -> Padding | None:
        """Take a probe's padding if it fits this plane, so that a movie does not flicker."""
        bounds = self.glance.bounds
        for probed in self._in_probes():
            if probed.value in bounds:
                return self._counted(Padding.within(bounds, probed.value))
            if probed.rule == "from row ends" and self._corners.count(probed.value) >= 3:
                return self._counted(Padding.within(bounds, probed.value, probed.rule))
        return None

    def _shaded_as_in_probes(self, padding: Padding) -> Padding:
        """Give a plane that is all padding the shade which that padding has in the probes."""
        if padding.shade != "constant":
            return padding
        shades = [probed.shade for probed in self._in_probes() if probed.value == padding.value]
        return padding._replace(shade=shades[0] if shades else "low")

    def _counted(self, padding: Padding) -> Padding | None:
        """Return `padding` with the number of its pixels, or `None` if it has none."""
        (unpadded,) = self._sum(lambda block: (int(np.count_nonzero(padding.unpadded(block))),))
        pixels = self._plane.pixels - unpadded
        return padding.covering(pixels) if pixels else None

    def _sum(self, measure: Callable[[Block], tuple[int, ...]]) -> tuple[int, ...]:
        """Add up the numbers that `measure` gives for each block of the plane."""
        return fold_blocks(self._plane, measure, _add_entries, self._progress)

    def _pixel(self, row: int, column: int) -> Any:
        row %= self._plane.shape[-2]
        return self._plane.block(self._plane.corner[:-1], slice(row, row + 1)).values.item(column)


def _glance(plane_height: int, block: Block) -> Glance:
    values = block.values
    top = values.item(0, 0), values.item(0, -1)
    bottom = values.item(-1, 0), values.item(-1, -1)
    has_top = block.rows.start == 0
    if has_top and top[0] == top[1] and values.dtype in SMALL_INTEGERS:
        # This value is most likely to be tried as padding. Comparing with it finds the bounds too.
        block.other_than(top[0])
    bounds = lowest, highest = block.bounds()
    if lowest < highest:
        # All values are looked at only if it matters, which is where the rows' ends may be padding.
        few_values = _few_values(values, surely=top[0] == top[1] or bottom[0] == bottom[1])
    else:
        few_values = frozenset([lowest] if lowest == highest else [])
    has_bottom = block.rows.stop == plane_height
    return Glance(bounds, top if has_top else (), bottom if has_bottom else (), few_values)


def _few_values(values: Values, *, surely: bool) -> frozenset[Any] | None:
    """Return the different finite values, or `None` if there are more than `VARIED`.

    A few pixels mostly show that they are many. If not, all the pixels can tell it `surely`.
    """
    flat = values.ravel()
    # 71 is a prime, so that those pixels do not lie along one side, where any padding is.
    for sample_size in (71, 1024, flat.size) if surely else (128, 64):
        few_values = _some_values(flat[:: flat.size // sample_size | 1])
        if len(few_values) > VARIED:
            return None
    return few_values


def _some_values(values: Values) -> frozenset[Any]:
    """Return the different finite values, or as many of them as show that they are not few."""
    if values.dtype.kind == "f":
        values = values[np.isfinite(values)]
    if values.size <= 1024:
        return frozenset(values.tolist())
    ordered = np.sort(values, kind="stable")  # For small integers this is a radix sort.
    rises = ordered[1:][ordered[1:] > ordered[:-1]]
    return frozenset([ordered[0].item(), *rises[:VARIED].tolist()])


def _if_few(values: frozenset[Any]) -> frozenset[Any] | None:
    return values if len(values) <= VARIED else None


def _values_above(lowest: Any, block: Block) -> frozenset[Any]:
    """Return the least value above `lowest`, and enough others to tell whether they are varied."""
    rest = block.values[(block.values > lowest) & np.isfinite(block.values)]
    if not rest.size:
        return frozenset()
    values = _some_values(rest[:: 1 + rest.size // 1024])
    if len(values) < VARIED:
        values = _some_values(rest)
    return values | {rest.min().item()}


def _outline(padding: Padding, block: Block) -> tuple[int, int, int, int, int]:
    """Measure how a value that may be padding lies in a block.

    Returns the pixels that have it, those of them that its rule covers, the length and the jumps
    of its runs from the rows' ends, and its specks. A speck has the value where neither neighbour
    in its row has, or the reverse. Runs and specks are counted in some of the rows only.
    """
    differing, others = block.other_than(padding.value)
    specks = _count_specks(differing[:: 1 + len(differing) // 96])
    matching = covered = differing.size - others
    if padding.rule == "from row ends":
        covered = differing.size - int(np.count_nonzero(_between_outermost(differing)))
    if specks <= 2:  # A clean outline has a speck or two at its tips.
        return matching, covered, 0, 0, specks
    return matching, covered, *_measure_runs(differing), specks


def _count_specks(marks: Booleans) -> int:
    """Count the marks that differ from both of their neighbours in a row."""
    # NumPy takes one long line twice as fast as many rows. Where two rows meet there is no change.
    columns = marks.shape[1]
    line = marks.ravel()
    changes = line[1:] != line[:-1]
    changes[columns - 1 :: columns] = False
    return int(np.count_nonzero(changes[1:] & changes[:-1]))


def _measure_runs(differing: Booleans) -> tuple[int, int]:
    """Return the total length of the runs from either end of some rows, and their total jumps.

    A run jumps by as much as it is longer, or shorter, than both the runs above and below it.
    """
    rows = np.arange(1, len(differing) - 1, 1 + len(differing) // 24)
    lines = differing[[rows - 1, rows, rows + 1]]
    from_both_ends = np.concatenate([lines, lines[..., ::-1]], axis=1)
    lengths = from_both_ends.argmax(axis=2)
    lengths[~from_both_ends.any(axis=2)] = differing.shape[1]
    above, run, below = lengths
    jumps = abs(run - np.clip(run, np.minimum(above, below), np.maximum(above, below)))
    return int(run.sum()), int(jumps.sum())


def _add_entries(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(operator.add, first, second))


def _between_outermost(marks: Booleans) -> Booleans:
    """Return the pixels from the first true mark in each row to the last."""
    columns = np.arange(marks.shape[1])
    first = marks.argmax(axis=1, keepdims=True)
    last = columns[-1] - marks[:, ::-1].argmax(axis=1, keepdims=True)
    between = (columns >= first) & (columns <= last)
    between[~marks.any(axis=1)] = False
    return read_only(between)


def _stated(bounds: Bounds, layout: Layout) -> Padding | None:
    """Return the padding that the option `background` or the file's tag names for a plane."""
    background = layout.options.background
    if not isinstance(background, str | None):
        value = _as_pixel(background, layout.in_dtype)
        if value is None:
            return None
        return Padding.within(
            bounds, value, "in all channels" if layout.in_colour else "everywhere"
        )
    if background is None or layout.padding_tag is None or layout.in_colour:
        return None

    # A file's tag counts only if it covers the plane's lowest or highest value.
    first, last = layout.padding_tag
    slack = 1e-6 * max(abs(first), abs(last)) if isinstance(bounds[0], float) else 0
    for end in bounds:
        if first - slack <= end <= last + slack:
            if first == last:
                return Padding.within(bounds, end)
            return Padding.within(bounds, first - slack, last=last + slack)
    return None


def _as_pixel(number: float, dtype: np.dtype[Any]) -> Any:
    """Return `number` as a pixel of `dtype` would have it, or `None` if no pixel can."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            value = dtype.type(number).item()
        return value if np.isfinite(value) else None
    if number % 1 == 0 and np.iinfo(dtype).min <= int(number) <= np.iinfo(dtype).max:
        return int(number)
    return None


def _padding_of_probes(stack: Stack, progress: Progress) -> list[Padding]:
    """Return each padding that a probe surely has."""

    def search() -> list[Padding]:
        paddings = []
        for probe in _probes(stack):
            # A probe is judged more leniently. So if one frame of a movie only just has padding,
            # a probe has it too, and hands it to all the frames.
            probe_search = _Search(probe, progress, list, leniency=2)
            padding = probe_search.padding()
            lowest, highest = probe_search.glance.bounds
            if padding and not padding.is_doubtful and lowest < highest:
                paddings.append(padding)
        return paddings

    return stack.memo.get(("padding of probes", *_probes_key(stack)), search)


def _probes(stack: Stack) -> list[Stack]:
    """Return the probes in the channel of `stack`. The whole array's shape alone chooses them."""
    channel_axes = list(stack.layout.channel_places)
    sizes = [1 if axis in channel_axes else size for axis, size in enumerate(stack.shape[:-2])]
    planes = math.prod(sizes)
    if planes == 1:
        return []
    indices = np.transpose(np.unravel_index(probe_numbers(planes), sizes))
    indices[:, channel_axes] = stack.channel(stack.corner)
    return [stack.entire().at(tuple(index)) for index in indices.tolist()]


def _probes_key(stack: Stack) -> tuple[Any, ...]:
    """Return all that decides which planes are the probes, and what their padding is."""
    layout = stack.layout
    channel: Index = stack.channel(stack.corner)
    return (
        layout.order,
        layout.channel_axis,
        layout.options.color,
        layout.options.background,
        channel,
    )
