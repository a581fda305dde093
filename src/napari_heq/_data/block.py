"""A strip in the form that kernels take, and the facts about its image that this needs."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._kernels.casting import FLOAT_MAX, for_kernels, is_wide, read_only
from .._kernels.neighbours import frame_region
from .._kernels.pixel import Gate, Ramp
from .._spec.options import Options
from .._system.threads import Progress
from .padding import Plane, survey_planes
from .stack import Source, Strip

_R = TypeVar("_R")
_REMEMBERED_PIXELS = 1 << 22
EVERYWHERE = read_only(np.empty((0, 0), bool))  # how kernels are told that there is no mask
ANY_NUMBER = Gate(-FLOAT_MAX, FLOAT_MAX, math.nan)


class Image(NamedTuple):
    """The planes whose statistics are pooled, and what selects their region. It has no pixels."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    colour: bool
    planes: dict[tuple[int, ...], Plane]
    whole: bool  # all values are integers
    origin: Any  # subtracted from wide types, so that float64 holds their differences
    window: tuple[float, float] | None
    masked: bool

    @classmethod
    def survey(cls, source: Source, options: Options, progress: Progress) -> "Image":
        """Read `source` for its facts."""
        planes, dtype = survey_planes(source, options.background, progress), source.dtype
        whole = dtype.kind != "f" and all(plane.grey for plane in planes.values())
        image = cls(source.shape, dtype, source.colour, planes, whole, 0, None, source.masked)
        if is_wide(dtype) and not source.colour:
            image = image._replace(origin=_origin(image, source, options, progress))
        if options.in_range:
            low, high = (float(end - image.origin) for end in options.in_range)
            image = image._replace(window=(low, high))
        return image

    @property
    def small_integers(self) -> bool:
        """Whether the bands' values are 8- or 16-bit integers, which can index a table."""
        return self.dtype.kind != "f" and self.dtype.itemsize <= 2 and not self.colour

    @property
    def padding(self) -> Counter[Any]:
        """The pixels of each padding value."""
        pixels: Counter[Any] = Counter()
        for plane in self.planes.values():
            if plane.padding:
                pixels[plane.padding.value.item()] += plane.padding.pixels
        return pixels

    def to_user(self, value: float) -> Any:
        """One of the bands' values, in the user's units."""
        return self.origin + (int(value) if self.whole and value % 1 == 0 else value)


class Band:
    """A strip's own rows, ready for kernels."""

    def __init__(self, strip: Strip, image: Image, own: slice | None = None) -> None:
        plane, own = image.planes[strip.plane], own or strip.own
        if strip.prepared is None:
            strip.prepared = for_kernels(strip.brightness, image.origin), *_usable(strip, plane)
        values, usable, pad = strip.prepared
        self._memo: dict[Any, Any] = {}
        self.strip, self._image = strip, image
        self.plane, self.rows = strip.plane, strip.rows
        #: The user's pixels, with a third axis for colour.
        self.source: NDArray[Any] = strip.source[own]
        #: Those, or their luma, less the image's origin.
        self.values: NDArray[Any] = values[own]
        #: Enclose the plane's values, if these are small integers.
        self.bounds: tuple[int, int] = plane.bounds
        #: False where a pixel is not finite, or is padding that the gate does not know.
        self.usable: NDArray[np.bool_] | None = None if usable is None else usable[own]
        self.mask = strip.mask[own] if strip.mask is not None and image.masked else None
        #: The values that count.
        self.gate = Gate(*(image.window or (-FLOAT_MAX, FLOAT_MAX)), pad)

    @property
    def inside(self) -> NDArray[np.bool_]:
        """The places that count, or an empty array if all do."""
        if self.usable is None:
            return EVERYWHERE if self.mask is None else self.mask
        return self.usable if self.mask is None else read_only(self.usable & self.mask)

    def members(self) -> NDArray[np.bool_]:
        """Which pixels are in the region."""
        low, high, pad = map(np.float64, self.gate)
        members = (self.values >= low) & (self.values <= high) & (self.values != pad)
        return members & inside if (inside := self.inside).size else members

    def pixels(self) -> NDArray[Any]:
        """The values that are in the region."""
        return self.values[self.members()]

    def widened(self) -> "Band":
        """The band with the rows around it that the method reaches, where the plane has them."""
        return Band(self.strip, self._image, slice(None))

    def framed(self, ramp: Ramp, reach: int) -> NDArray[np.float64]:
        """The offsets along `ramp`, with `reach` more on each side; NaN outside the region."""
        wide, own = self.widened(), self.strip.own
        return frame_region(wide.values, wide.inside, self.gate, ramp, own.start, own.stop, reach)

    def remember(self, compute: Callable[["Band"], _R]) -> _R:
        """`compute(self)`, kept for later passes over a small image, and otherwise for this one."""
        small = math.prod(self._image.shape) <= _REMEMBERED_PIXELS
        memo = self.strip.memo if small else self._memo
        if compute not in memo:
            memo[compute] = compute(self)
        return memo[compute]


def _usable(strip: Strip, plane: Plane) -> tuple[NDArray[np.bool_] | None, float]:
    """Where pixels are finite and no padding; and a padding value that needs no such array."""
    usable, pad = None if plane.finite else np.isfinite(strip.brightness), math.nan
    if padding := plane.padding:
        if padding.rule == "everywhere" and not is_wide(strip.brightness.dtype):
            pad = float(padding.value)
        else:
            usable = ~padding.where(strip) if usable is None else usable & ~padding.where(strip)
    return None if usable is None else read_only(usable), pad


def _origin(image: Image, source: Source, options: Options, progress: Progress) -> Any:
    """A value among the bulk of the region, if float64 cannot hold the values as they are."""
    ends = (end for plane in image.planes.values() for end in plane.bounds)
    if image.whole and all(abs(end) < 2**52 for end in ends):
        return 0

    def middle(strip: Strip) -> list[Any]:
        values, wanted = strip.brightness, np.ones(strip.brightness.shape, bool)
        for condition in (_usable(strip, image.planes[strip.plane])[0], strip.mask):
            wanted &= True if condition is None else condition
        if options.in_range:
            wanted &= (values >= options.in_range[0]) & (values <= options.in_range[1])
        values = values[wanted]
        return (
            [np.partition(values, values.size // 2)[values.size // 2].item()] if values.size else []
        )

    middles = sorted(value for found in source.each(middle, progress) for value in found)
    return middles[len(middles) // 2] if middles else 0
