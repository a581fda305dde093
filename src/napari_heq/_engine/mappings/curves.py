"""The mappings of the global methods: one transfer curve for the whole image.

A *grey* is a pixel's result, from 0 (black) to 1 (white). A *block* is one plane or some of it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels.integers import FEWEST_TO_PAIR, look_up, look_up_bytes_in_pairs
from ..._kernels.levels import fill_gaps, interpolate, tabulate
from ..._kernels.pixel import RAW_TYPES, Floats, LinearMap, OutputScale, Values
from ..._system.arrays import flat_input
from ..pixels.stack import Block
from ..statistics.histogram import Histogram
from .mapping import Mapping


class _LookupTable(NamedTuple):
    """The output value for each integer from `first` to `last`."""

    first: int
    last: int
    scale: OutputScale
    outputs: Values


@dataclass(eq=False, kw_only=True)
class Global(Mapping):
    """A mapping in which a pixel's grey depends on its value alone. Every value has a grey."""

    #: The latest lookup table. The next block of a pooled image can mostly use it too.
    _latest: _LookupTable | None = field(default=None, init=False, repr=False)

    def at(self, values: ArrayLike) -> Floats:
        """Return the grey of each value."""
        raise NotImplementedError

    def resized(self, shape: tuple[int, ...]) -> Mapping:
        """Return the same curve, which holds at any size."""
        return self

    def paint(self, block: Block, scale: OutputScale, out: Values) -> None:
        """Write the block's output values to `out`."""
        if block.values.dtype.kind == "f":
            scale.write(self._at_block(block), out)
            return
        # A block of small integers has far fewer different values than pixels.
        values = flat_input(block.values)
        lowest, highest = (0, 255) if values.itemsize == 1 else block.bounds()
        table = self._lookup_table(lowest, highest, scale, out.dtype)
        raw_values = values.view(RAW_TYPES[values.itemsize])
        raw_outputs = table.outputs.view(RAW_TYPES[out.itemsize])
        raw_out = out.reshape(-1).view(RAW_TYPES[out.itemsize])
        if values.itemsize == out.itemsize == 1 and values.size >= FEWEST_TO_PAIR:
            look_up_bytes_in_pairs(raw_values, raw_outputs[-table.first :][:256], raw_out)
        else:
            look_up(raw_values, table.first, raw_outputs, raw_out)

    def _at_block(self, block: Block) -> Floats:
        return self.at(block.values)

    def _tabulate(self, first: int, scale: OutputScale, out: Values) -> None:
        """Write the output value of each integer from `first` on."""
        scale.write(self.at(np.arange(first, first + out.size, dtype=np.float64)), out)

    def _lookup_table(
        self, first: int, last: int, scale: OutputScale, dtype: np.dtype[Any]
    ) -> _LookupTable:
        """Return a table that holds at least the integers from `first` to `last`."""
        latest = self._latest
        if latest and latest.scale == scale and latest.outputs.dtype == dtype:
            if latest.first <= first and last <= latest.last:
                return latest
            # A table is indexed in 16 bits, so it can only grow that far.
            if max(last, latest.last) - min(first, latest.first) < 1 << 16:
                first = min(first, latest.first)
                last = max(last, latest.last)
        table = _LookupTable(first, last, scale, np.empty(last - first + 1, dtype))
        self._tabulate(first, scale, table.outputs)
        self._latest = table
        return table


@dataclass(eq=False)
class Table(Global):
    """A transfer curve that is given by its greys at the whole positions of `linear_map`.

    It is linear between them, and constant beyond. `table` has a spare last entry, so that
    interpolating at the top position stays within it.
    """

    linear_map: LinearMap
    table: Floats

    @classmethod
    def through(cls, histogram: Histogram, greys: Floats, **fields: Any) -> "Table":
        """Make the curve that has `greys` at the histogram's used levels."""
        return cls(histogram.linear_map, fill_gaps(histogram.levels, greys), **fields)

    @classmethod
    def linear(cls, low: float, high: float) -> "Table":
        """Make the straight line from 0 at `low` to 1 at `high`."""
        return cls(LinearMap.over(low, high, 1), np.array([0.0, 1.0, 1.0]))

    def at(self, values: ArrayLike) -> Floats:
        """Return the grey of each value."""
        return self._at_positions(np.asarray(self.linear_map.positions(values)))

    def _at_block(self, block: Block) -> Floats:
        return self._at_positions(block.positions(self.linear_map))

    def _tabulate(self, first: int, scale: OutputScale, out: Values) -> None:
        lowest = self.linear_map.first_integer()
        if lowest is None:
            super()._tabulate(first, scale, out)
        else:
            tabulate(flat_input(self.table), first - lowest, scale, out)

    def _at_positions(self, positions: Floats) -> Floats:
        greys = np.empty(positions.shape)
        interpolate(flat_input(positions), flat_input(self.table), greys.reshape(-1))
        return greys


@dataclass(eq=False)
class Function(Global):
    """A transfer curve that is given by a function from an array of values to their greys."""

    greys_of: Callable[[Any], Floats]

    def at(self, values: ArrayLike) -> Floats:
        """Return the grey of each value."""
        return self.greys_of(values)
