"""Surveying each plane for its range and its padding: the filler outside a field of view."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._kernels.levels import survey
from .._system.threads import Progress
from .stack import Source, Strip

_R = TypeVar("_R")
_Index = tuple[int, ...]
_VARIED = 32  # different values


class Padding(NamedTuple):
    """A plane's padding."""

    value: Any
    pixels: int
    rule: Literal["everywhere", "from row ends", "in all channels"] = "everywhere"

    def where(self, strip: Strip) -> NDArray[np.bool_]:
        """Which pixels of `strip` are padding."""
        if self.rule == "in all channels":
            return np.asarray((strip.source == self.value).all(axis=2))
        same = strip.brightness == self.value
        return _runs_from_row_ends(same) if self.rule == "from row ends" else same


class Plane(NamedTuple):
    """What is known of one plane."""

    bounds: tuple[Any, Any]  # enclose its finite values, padding included
    extent: tuple[Any, Any] | None  # its ends without padding, where they came free
    finite: bool
    grey: bool
    padding: Padding | None


class _Look(NamedTuple):
    """A first look at one strip."""

    row: int
    corners: tuple[Any, ...]
    bounds: tuple[Any, Any]
    finite: bool
    grey: bool
    unlike: tuple[int, int, int] | None  # see `survey`


def survey_planes(
    source: Source, background: float | str | None, progress: Progress
) -> dict[_Index, Plane]:
    """Survey every plane. It takes one pass, and a second only where padding is in doubt."""

    def by_plane(function: Callable[[Strip], _R]) -> dict[_Index, list[_R]]:
        results = defaultdict(list)
        for index, result in source.each(lambda strip: (strip.plane, function(strip)), progress):
            results[index].append(result)
        return results

    planes, doubts = {}, {}
    for index, looks in by_plane(_look).items():
        looks.sort(key=lambda look: look.row)
        planes[index], doubt = _first_verdict(looks, source, background)
        if doubt:
            doubts[index] = doubt
    if doubts:
        counts = by_plane(lambda s: s.plane in doubts and doubts[s.plane].examine(s))
        for index, doubt in doubts.items():
            if padding := doubt.settle(counts[index]):
                planes[index] = planes[index]._replace(padding=padding, extent=None)
    return planes


def _look(strip: Strip) -> _Look:
    values, finite, unlike = strip.brightness[strip.own], True, None
    corners = (values[0, 0], values[0, -1], values[-1, 0], values[-1, -1])
    if strip.source.dtype == np.uint8:
        bounds: tuple[Any, Any] = (0, 255)
    elif values.dtype.kind != "f" and values.itemsize == 2:
        unlike = survey(values)
        bounds = min(int(corners[0]), unlike[1]), max(int(corners[0]), unlike[2])
    else:
        bounds = values.min().item(), values.max().item()
        if values.dtype.kind == "f" and not np.isfinite(bounds).all():
            finite, rest = False, values[np.isfinite(values)]
            bounds = rest.min(initial=np.inf).item(), rest.max(initial=-np.inf).item()
    return _Look(strip.rows.start, corners, bounds, finite, strip.grey, unlike)


def _first_verdict(
    looks: list[_Look], source: Source, background: float | str | None
) -> tuple[Plane, "_Doubt | None"]:
    bounds = min(look.bounds[0] for look in looks), max(look.bounds[1] for look in looks)
    finite, grey = all(look.finite for look in looks), all(look.grey for look in looks)
    plane = Plane(bounds, bounds if looks[0].unlike else None, finite, grey, None)
    if not isinstance(background, str):
        value = None if background is None else _as_pixel(background, source.dtype)
        rule: Any = "in all channels" if source.colour else "everywhere"
        return plane, None if value is None else _Doubt(bounds, Padding(value, 0, rule), None, 1)
    if source.dtype.itemsize == 1:
        return plane, None

    corners = (*looks[0].corners[:2], *looks[-1].corners[2:])
    value, candidate = corners[0], None
    if value == corners[1] == corners[2] == corners[3] and bounds[0] <= value <= bounds[1]:
        # Among the data it is also a measurement, like 0 in a micro-CT reconstruction.
        candidate = Padding(value, 0, "everywhere" if value.item() in bounds else "from row ends")
    fewest = -(-source.shape[-2] * source.shape[-1] // 100)
    counted = [look.unlike for look in looks if look.unlike and look.corners[0] == value]
    if candidate and candidate.rule == "everywhere" and len(counted) == len(looks):
        same, lows, highs = zip(*counted, strict=True)
        if sum(same) >= fewest:
            extent = (min(lows), max(highs)) if min(lows) <= max(highs) else None
            return Plane(bounds, extent, finite, grey, Padding(value, sum(same))), None
    lowest = next((corner for corner in corners if corner.item() == bounds[0] < bounds[1]), None)
    in_doubt = candidate is not None or lowest is not None
    return plane, _Doubt(bounds, candidate, lowest, fewest) if in_doubt else None


class _Doubt(NamedTuple):
    """What may be a plane's padding: a value that must fill `fewest` pixels, or else its lowest.

    In a crop or a coronal plane, padding is a lowest value far below a varied rest.
    """

    bounds: tuple[Any, Any]
    candidate: Padding | None
    lowest: Any
    fewest: int

    def examine(self, strip: Strip) -> tuple[int, int, int, list[Any]]:
        """The candidate's pixels, those that are padding, the lowest's, and some other values."""
        values = strip.brightness[strip.own]
        equal = padded = at_lowest = 0
        others: list[Any] = []
        if self.candidate:
            equal = padded = int(np.count_nonzero(self.candidate.where(strip)[strip.own]))
            if self.candidate.rule == "from row ends":
                equal = int(np.count_nonzero(values == self.candidate.value))
        if self.lowest is not None:
            at_lowest = int(np.count_nonzero(values == self.lowest))
            if equal < self.fewest:
                others = _lowest_and_some(values[(values > self.lowest) & np.isfinite(values)])
        return equal, padded, at_lowest, others

    def settle(self, counts: list[Any]) -> Padding | None:
        """The verdict, from every strip's `examine`."""
        equal, padded, at_lowest, some = zip(*counts, strict=True)
        if self.candidate and sum(equal) >= self.fewest:
            return self.candidate._replace(pixels=sum(padded))
        others = {value for part in some for value in part}
        if sum(at_lowest) >= 16 and len(others) >= _VARIED:
            (lowest, highest), second = self.bounds, min(others)
            if 10 * (second - lowest) > highest - second:
                return Padding(self.lowest, sum(at_lowest))
        return None


def _lowest_and_some(values: NDArray[Any]) -> list[Any]:
    """The lowest of `values`, and enough different ones to call them varied, if there are."""
    some = np.unique(values[:: max(1, values.size // 1024)])
    some = some if some.size >= _VARIED else np.unique(values)
    return [values.min().item(), *some[:_VARIED].tolist()] if values.size else []


def _as_pixel(number: float, dtype: np.dtype[Any]) -> Any:
    """`number` as a value of `dtype`, or `None` if no pixel can hold it."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            value = dtype.type(number)
        return value if np.isfinite(value) else None
    limits = np.iinfo(dtype)
    return (
        dtype.type(int(number)) if limits.min <= number <= limits.max and number % 1 == 0 else None
    )


def _runs_from_row_ends(same: NDArray[np.bool_]) -> NDArray[np.bool_]:
    columns = np.arange(same.shape[1])
    first_other = same.argmin(axis=1, keepdims=True)
    last_other = columns[-1] - same[:, ::-1].argmin(axis=1, keepdims=True)
    runs: NDArray[np.bool_] = (columns < first_other) | (columns > last_other)
    runs[same.all(axis=1)] = True
    return runs
