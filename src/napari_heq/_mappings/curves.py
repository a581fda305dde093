"""What a method returns: a rule that gives each pixel its `y` in 0..1.

A mapping holds no pixels and no region, so it is small enough to keep, or to send to a cluster.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Band
from .._data.histogram import Histogram
from .._kernels.casting import for_kernels, read_only
from .._kernels.colour import recolour
from .._kernels.levels import fill_gaps, look_up, map_curve, map_integers, tabulate
from .._kernels.pairs import look_up_pairs, worth_pairing
from .._kernels.pixel import Finish, Ramp, finish_all


class Mapping:
    """Maps the bands of the image that it was fitted to."""

    #: The values that 0 and 1 stand for, if the method has its own.
    units: tuple[Any, Any] | None = None

    def paint(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        """Write the band's output values to `out`, a contiguous array of a kernel type."""
        raise NotImplementedError

    def resized(self, shape: tuple[int, ...]) -> "Mapping | None":
        """The mapping for the same picture at another size, or `None` if it must be fitted anew."""
        return None

    def paint_colour(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        """The same for a colour band: map its luma, and keep hue and saturation."""
        luma = np.empty(band.values.shape)
        self.paint(band, finish._replace(rounding=0.0), luma)
        recolour(for_kernels(band.source), band.values, luma, finish, out)


class Global(Mapping):
    """One transfer curve for the whole image."""

    def resized(self, shape: tuple[int, ...]) -> Mapping:
        """The same curve."""
        return self

    def paint(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        """Write the band's output values to `out`."""
        values = band.values
        if values.dtype.kind == "f":
            self._paint_floats(band, finish, out)
            return
        # Map each integer that can occur once. Padding and the window become table entries.
        first, last = band.bounds
        table = np.empty(last - first + 1, out.dtype)
        self._tabulate(band, finish, table)
        if worth_pairing(values) and out.dtype == np.uint8:
            look_up_pairs(values, table, out)
        else:
            look_up(values, first, table, out)

    def _paint_floats(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        raise NotImplementedError

    def _tabulate(self, band: Band, finish: Finish, table: NDArray[Any]) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class Curve(Global):
    """A transfer curve by its values at the levels."""

    ramp: Ramp
    table: NDArray[np.float64]
    units: tuple[Any, Any] | None = None

    @classmethod
    def through(cls, histogram: Histogram, y: NDArray[np.float64]) -> "Curve":
        """The curve with `y` at the used levels: linear between them, constant beyond."""
        return cls(histogram.ramp, fill_gaps(histogram.levels, y))

    @classmethod
    def linear(cls, low: float, high: float) -> "Curve":
        """The straight line from 0 at `low` to 1 at `high`."""
        return cls(Ramp.over(low, high, 1), np.array([0.0, 1.0, 1.0]))

    def paint(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        """Write the band's output values to `out`."""
        if band.values.dtype.kind != "f" and band.values.itemsize == 2:
            map_integers(band.values, band.bounds, self.ramp, self.table, band.gate, finish, out)
        else:
            super().paint(band, finish, out)

    def _paint_floats(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        map_curve(band.values, self.ramp, self.table, band.gate, finish, out)

    def _tabulate(self, band: Band, finish: Finish, table: NDArray[Any]) -> None:
        tabulate(band.bounds[0], self.ramp, self.table, band.gate, finish, table)


@dataclass(frozen=True)
class Function(Global):
    """A transfer curve by a formula of `u`."""

    linear: Ramp
    of_u: Callable[[NDArray[np.float64]], NDArray[np.float64]]

    def __call__(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """The `y` of each value."""
        return self.of_u(self.linear.positions(values))

    def on_band(self, band: Band) -> NDArray[np.float64]:
        """The `y` of each pixel, through a table where that is quicker."""
        if band.values.dtype.kind == "f":
            return self(band.values)
        y = np.empty(band.values.shape)
        look_up(band.values, band.bounds[0], self(_integers(band)), y)
        return y

    def _paint_floats(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        write(band, self(band.values), finish, out)

    def _tabulate(self, band: Band, finish: Finish, table: NDArray[Any]) -> None:
        integers = _integers(band)
        finish_all(integers, self(integers), band.gate, finish, table)


@dataclass(frozen=True)
class Pixelwise(Mapping):
    """Any rule that computes a band's `y` at once."""

    of_band: Callable[[Band], NDArray[np.float64]]

    def paint(self, band: Band, finish: Finish, out: NDArray[Any]) -> None:
        """Write the band's output values to `out`."""
        write(band, self.of_band(band), finish, out)


def write(band: Band, y: NDArray[np.float64], finish: Finish, out: NDArray[Any]) -> None:
    """Turn the band's `y` into output values."""
    finish_all(band.values.reshape(-1), y.reshape(-1), band.gate, finish, out.reshape(-1))


def _integers(band: Band) -> NDArray[np.float64]:
    return read_only(np.arange(band.bounds[0], band.bounds[1] + 1.0))
