"""A curve for each channel of an image."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from .curve import Curve, from_points, points_of

#: Each channel's name, or `None` where it has none.
Names = tuple[str | None, ...]


class ChannelCurves(tuple[Curve, ...]):
    """A tuple of curves that knows its channels' names."""

    names: Names

    def __new__(cls, curves: Iterable[Curve], names: Sequence[str | None] = ()) -> Self:
        """Without `names`, the channels have none."""
        self = super().__new__(cls, curves)
        self.names = tuple(names) or (None,) * len(self)
        return self


def together(curves: Sequence[Curve], names: Sequence[str | None]) -> Curve | ChannelCurves:
    """The curves of an image's channels. That of a single channel is a bare `Curve`."""
    return ChannelCurves(curves, names) if len(curves) > 1 else curves[0]


def curves_in(value: Any) -> Curve | ChannelCurves | None:
    """One curve or several, as themselves or as `as_plain` gives them; or else `None`."""
    if isinstance(value, Curve | ChannelCurves):
        return value
    if not isinstance(value, list | tuple) or not value or from_points(value):
        return from_points(value)
    entries = [each if isinstance(each, Mapping) else {"points": each} for each in value]
    points, names = ([entry.get(key) for entry in entries] for key in ("points", "channel"))
    curves = [each if isinstance(each, Curve) else from_points(each) for each in points]
    if None in curves or not all(isinstance(name, str | None) for name in names):
        return None
    return together(list(filter(None, curves)), names)


def as_plain(curves: Curve | ChannelCurves) -> list[Any]:
    """As JSON data: a curve's points, or each channel's name and points."""
    if isinstance(curves, Curve):
        return points_of(curves)
    pairs = zip(curves.names, curves, strict=True)
    return [{"channel": name, "points": points_of(curve)} for name, curve in pairs]


def are_alike(names: Names, others: Names) -> bool:
    """Whether two images have as many channels, and no channel has different names in them."""
    pairs = zip(names, others, strict=False)
    return len(names) == len(others) and all(a == b or not (a and b) for a, b in pairs)


def in_words(names: Names) -> str:
    """Such as "2 channels (DAPI, GFP)"."""
    listed = f" ({', '.join(name or 'no name' for name in names)})" if any(names) else ""
    return f"{len(names)} channel{'s' * (len(names) > 1)}{listed}"
