"""What a run found in the data, in words for the user."""

import math
import sys
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

from .._data.region import Region


@dataclass
class Findings:
    """Padding, strays and crowded levels, summed over a run's images."""

    pixels: int = 0
    padding: Counter[Any] = field(default_factory=Counter)
    strays: int = 0
    spans: list[tuple[Any, Any]] = field(default_factory=list)  # of the images with strays
    crowded: bool = False
    out_range: tuple[Any, Any] | None = None  # encloses those of all images that were mapped
    # Of one image only: what the method chose by itself, and the input values where it cut.
    chosen: dict[str, float] = field(default_factory=dict)
    cuts: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, region: Region, out_range: tuple[Any, Any] | None = None) -> "Findings":
        """The findings in one image."""
        image = region.image
        low, high = image.window or (0, 0)
        return cls(
            pixels=math.prod(image.shape),
            padding=image.padding,
            strays=region.strays,
            spans=[(image.to_user(low), image.to_user(high))] if region.strays else [],
            crowded=region.is_crowded(),
            out_range=out_range,
            chosen=region.chosen,
            cuts=[float(image.origin) + cut for cut in region.cuts],
        )

    @classmethod
    def total(cls, parts: Iterable["Findings"]) -> "Findings":
        """The sum of `parts`."""
        total = cls()
        for part in parts:
            total.pixels += part.pixels
            total.padding.update(part.padding)
            total.strays += part.strays
            total.spans += part.spans
            total.crowded |= part.crowded
            if ends := [*(total.out_range or ()), *(part.out_range or ())]:
                total.out_range = min(ends), max(ends)
        return total

    def describe(self) -> str:
        """The padding, and any concern."""
        return f"{self._describe_padding()} {self.describe_concerns()}".strip()

    def _describe_padding(self) -> str:
        if not self.padding:
            return "No padding."
        values = ", ".join(_number(value) for value, _ in self.padding.most_common(3))
        more = " and others" if len(self.padding) > 3 else ""
        return f"Padding {values}{more} ({self.padding.total() / self.pixels:.1%}) kept its value."

    def describe_concerns(self) -> str:
        """What the user should know of the result, or an empty string."""
        concerns = []
        if self.strays:
            low, high = self.spans[0]
            others = len(self.spans) - 1
            concerns.append(
                f"{self.strays:,} stray {'pixel' if self.strays == 1 else 'pixels'} far outside "
                f"{_number(low)} to {_number(high)}"
                + (f" (and the ranges of {others:,} more slices)" if others else "")
                + " went to the ends of the output range. Set in_range to choose the window."
            )
        if self.crowded:
            concerns.append(
                "Over a tenth of the pixels fall in one of the 65,536 levels, so their "
                "differences are lost. Set in_range to the values that matter."
            )
        return " ".join(concerns)

    def warn(self) -> None:
        """Give one warning if there is a concern."""
        if concerns := self.describe_concerns():
            warn_caller(concerns)


def warn_caller(message: str) -> None:
    """Warn from the line that called into this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("napari_heq."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


def _number(value: Any) -> str:
    return str(value) if isinstance(value, int) else f"{float(value):.6g}"
