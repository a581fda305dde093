"""The mappings of the global methods: one transfer curve for the whole image."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import read_only
from ..._kernels.levels import fill_gaps, look_up, map_curve, map_integers, tabulate
from ..._kernels.pairs import look_up_pairs, worth_pairing
from ..._kernels.pixel import Finish, Ramp, finish_all
from ..pixels.block import Block
from ..statistics.histogram import Histogram, Histograms
from .mapping import Mapping, write


class Global(Mapping):
    """A pixel's `y` depends on its value alone. Any value has one, whether it was fitted or not."""

    def at(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """The `y` of each value."""
        raise NotImplementedError

    def at_levels(self, histogram: Histogram) -> NDArray[np.float64]:
        """The `y` of each level of an exact histogram."""
        return self.at(histogram.values(histogram.levels))

    def resized(self, shape: tuple[int, ...]) -> Mapping:
        """The same curve."""
        return self

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        values = block.values
        if values.dtype.kind == "f":
            self._paint_floats(block, finish, out)
            return
        # Map each integer that the block can hold once. Padding and the window become entries.
        first, last = (0, 255) if values.dtype == np.uint8 else block.bounds
        table = np.empty(last - first + 1, out.dtype)
        self._tabulate(block, first, finish, table)
        if worth_pairing(values) and out.dtype == np.uint8:
            look_up_pairs(values, table, out)
        else:
            look_up(values, first, table, out)

    def _paint_floats(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        write(block, self.at(block.values), finish, out)

    def _tabulate(self, block: Block, first: int, finish: Finish, table: NDArray[Any]) -> None:
        integers = read_only(np.arange(first, first + table.size + 0.0))
        finish_all(integers, self.at(integers), block.gate, finish, table)


@dataclass(eq=False)
class Table(Global):
    """A transfer curve by its values at the levels."""

    ramp: Ramp
    table: NDArray[np.float64]

    @classmethod
    def through(cls, histogram: Histogram, y: NDArray[np.float64], **found: Any) -> "Table":
        """The curve with `y` at the used levels: linear between them, constant beyond."""
        if isinstance(histogram, Histograms):
            return _AtLevels(Ramp(1, 0, 1, 1), y, **found)
        return cls(histogram.ramp, fill_gaps(histogram.levels, y), **found)

    @classmethod
    def linear(cls, low: float, high: float) -> "Table":
        """The straight line from 0 at `low` to 1 at `high`."""
        return cls(Ramp.over(low, high, 1), np.array([0.0, 1.0, 1.0]))

    def at(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """The `y` of each value."""
        place = self.ramp.positions(values)
        level = place.astype(np.intp)
        below = self.table[level]
        return below + (place - level) * (self.table[level + 1] - below)

    def at_levels(self, histogram: Histogram) -> NDArray[np.float64]:
        """The `y` of each level of an exact histogram."""
        own = self.ramp == histogram.ramp
        return self.table[histogram.levels] if own else super().at_levels(histogram)

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        values = block.values
        if values.dtype.kind != "f" and values.itemsize == 2:
            map_integers(values, block.bounds, self.ramp, self.table, block.gate, finish, out)
        else:
            super().paint(block, finish, out)

    def _paint_floats(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        map_curve(block.values, self.ramp, self.table, block.gate, finish, out)

    def _tabulate(self, block: Block, first: int, finish: Finish, table: NDArray[Any]) -> None:
        tabulate(first, self.ramp, self.table, block.gate, finish, table)


class _AtLevels(Table):
    """The curves of a batch. Its pixels have no other values, so there are no gaps to fill."""

    def at_levels(self, histogram: Histogram) -> NDArray[np.float64]:
        return self.table


@dataclass(eq=False)
class Function(Global):
    """A transfer curve by a formula."""

    of_values: Callable[[NDArray[Any]], NDArray[np.float64]]

    def at(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """The `y` of each value."""
        return self.of_values(values)

    def on_block(self, block: Block) -> NDArray[np.float64]:
        """`at` the block's values, through a table where that is quicker."""
        if block.values.dtype.kind == "f":
            return self.at(block.values)
        (first, last), y = block.bounds, np.empty(block.values.shape)
        look_up(block.values, first, self.at(np.arange(first, last + 1.0)), y)
        return y
