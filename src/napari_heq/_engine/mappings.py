"""What a method returns: a rule that gives each pixel its `y` in 0..1."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._kernels.levels import fill_gaps, look_up, map_curve, tabulate
from .._kernels.pairs import look_up_pairs, worth_pairing
from .._kernels.pixel import Finish, Gate, Ramp
from .bands import Band
from .histogram import Histogram


class Mapping(Protocol):
    """Maps the bands of the image that it was fitted to."""

    def paint(self, band: Band, gate: Gate, finish: Finish, out: NDArray[Any]) -> None:
        """Write the band's output values to `out`, a contiguous array of a kernel type."""


@dataclass(frozen=True)
class Curve:
    """One transfer curve for the whole image."""

    ramp: Ramp
    table: NDArray[np.float64]

    @classmethod
    def through(cls, histogram: Histogram, y: NDArray[np.float64]) -> "Curve":
        """The curve with `y` at the used levels: linear between them, constant beyond."""
        return cls(histogram.ramp, fill_gaps(histogram.levels, y))

    @classmethod
    def linear(cls, low: float, high: float) -> "Curve":
        """The straight line from 0 at `low` to 1 at `high`."""
        return cls(Ramp.over(low, high, 1), np.array([0.0, 1.0, 1.0]))

    def paint(self, band: Band, gate: Gate, finish: Finish, out: NDArray[Any]) -> None:
        """Write the band's output values to `out`."""
        values = band.values
        if values.dtype.kind == "f":
            map_curve(values, self.ramp, self.table, gate, finish, out)
            return
        # Map each integer that can occur once. Padding and the window become table entries.
        first, last = map(int, band.bounds)
        table = np.empty(last - first + 1, out.dtype)
        tabulate(first, self.ramp, self.table, gate, finish, table)
        if worth_pairing(values) and out.dtype == np.uint8:
            look_up_pairs(values, table, out)
        else:
            look_up(values, first, table, out)
