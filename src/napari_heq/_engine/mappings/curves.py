"""The mappings of the global methods: one transfer curve for each image."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import read_only
from ..._kernels.integers import look_up
from ..._kernels.levels import fill_gaps, map_curve
from ..._kernels.pixel import Finish, Gate, Ramp, finish_all
from ..pixels.block import Block
from ..statistics.histogram import Histogram, HistogramRows, level_ramp
from .mapping import Mapping


@dataclass(eq=False, kw_only=True)
class Global(Mapping):
    """A pixel's `y` depends on its value alone. Any value has one, whether it was fitted or not."""

    #: The latest table of outputs, with what it was made for. The next block mostly has the same.
    _latest: tuple[Any, Any] = field(default=(None, None), init=False, repr=False)

    def at(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """The `y` of each value."""
        raise NotImplementedError

    def resized(self, shape: tuple[int, ...]) -> Mapping:
        """The same curve."""
        return self

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        values = block.values
        if values.dtype.kind == "f":
            self._map(values, block.gate, finish, out)
            return
        # Map each integer that the block can hold once. Padding and the window become entries.
        bounds, extent = ((0, 255),) * 2 if values.itemsize == 1 else (block.bounds, block.extent)
        pad = int(block.gate.pad) if bounds[0] <= block.gate.pad <= bounds[1] else None
        key, (latest, tables) = (
            (bounds, extent, pad, block.gate[:2], finish, out.dtype),
            self._latest,
        )
        if key != latest:
            outputs = self._outputs(*extent, block.gate, finish)
            tables = np.zeros((len(outputs), bounds[1] - bounds[0] + 1), out.dtype)
            tables[:, extent[0] - bounds[0] : extent[1] - bounds[0] + 1] = outputs
            if pad is not None:
                tables[:, pad - bounds[0]] = finish.fill
            self._latest = key, tables
        look_up(values, bounds[0], tables, out)

    def _map(self, values: NDArray[Any], gate: Gate, finish: Finish, out: NDArray[Any]) -> None:
        """Write the output for each value of one image."""
        finish_all(values, self.at(values), gate, finish, out)

    def _outputs(self, low: int, high: int, gate: Gate, finish: Finish) -> NDArray[np.float64]:
        """The outputs for the integers from `low` to `high`, a row for each image."""
        integers = _integers(low, high)
        y = self.at(integers)
        finish_all(integers, y, gate, finish, outputs := np.empty(y.shape))
        return outputs


@dataclass(eq=False)
class Table(Global):
    """A transfer curve by its values at the whole positions of `ramp`. The last is repeated."""

    ramp: Ramp
    table: NDArray[np.float64]  # with a row for each image, if there are several

    @classmethod
    def through(cls, histogram: Histogram, y: NDArray[np.float64], **found: Any) -> "Table":
        """The curve with `y` at the used levels: linear between them, constant beyond."""
        if not isinstance(histogram, HistogramRows):
            return cls(histogram.ramp, fill_gaps(histogram.levels, y), **found)
        low, high = float(histogram.low.min()), float(histogram.high.max())
        table = fill_gaps(histogram.levels, y, (histogram.low[:, 0] - low).astype(np.int64))
        return cls(level_ramp(low, high, exact=True), table, **found)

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

    def _map(self, values: NDArray[Any], gate: Gate, finish: Finish, out: NDArray[Any]) -> None:
        tables = self.table.reshape(-1, self.table.shape[-1])
        map_curve(values, self.ramp, tables, gate, finish, out)

    def _outputs(self, low: int, high: int, gate: Gate, finish: Finish) -> NDArray[np.float64]:
        outputs = np.empty((self.table.size // self.table.shape[-1], high - low + 1))
        self._map(_integers(low, high), gate, finish, outputs)
        return outputs


@dataclass(eq=False)
class Function(Global):
    """A transfer curve by a formula. That of several images turns a row of values into rows."""

    of_values: Callable[[NDArray[Any]], NDArray[np.float64]]

    def at(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """The `y` of each value."""
        return self.of_values(values)

    def on_block(self, block: Block) -> NDArray[np.float64]:
        """`at` the block's values, through a table where that is quicker."""
        if block.values.dtype.kind == "f":
            return self.at(block.values)
        y = np.empty(block.values.shape)
        look_up(block.values, block.bounds[0], self.at(_integers(*block.bounds)), y)
        return y


@dataclass(eq=False)
class Curves(Global):
    """The curves of a run whose formula takes one image at a time."""

    each: list[Global]

    def _outputs(self, low: int, high: int, gate: Gate, finish: Finish) -> NDArray[np.float64]:
        return np.concatenate([curve._outputs(low, high, gate, finish) for curve in self.each])


@lru_cache(maxsize=4)
def _integers(low: int, high: int) -> NDArray[np.float64]:
    return read_only(np.arange(low, high + 1.0)[None])
