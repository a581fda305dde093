"""What a run found in the data, in words for the user."""

import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._system.warning import warn_caller
from .._system.words import in_digits
from .mappings.mapping import Mapping
from .statistics.region import Region


@dataclass
class Findings:
    """Padding, strays and crowded levels, summed over a run's images."""

    pixels: int = 0
    padding: dict[Any, int] = field(default_factory=dict)  # the pixels of each value
    strays: int = 0
    spans: list[tuple[Any, ...]] = field(default_factory=list)  # of the images with strays
    crowded: bool = False
    out_range: tuple[Any, Any] | None = None  # encloses those of all images that were mapped
    subject: int | None = None  # its pixels, if it was looked for
    noise: list[float] = field(default_factory=list)  # in each image, if it was measured
    cautions: Sequence[str] = ()  # on the settings
    images: int = 1  # in its run
    # Of one image only: what the method chose by itself, and the input values where it cut.
    chosen: dict[str, float] = field(default_factory=dict)
    cuts: list[float] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        region: Region,
        mappings: Sequence[Mapping],
        out_range: tuple[Any, Any] | None,
        *,
        merges: bool,
    ) -> "Findings":
        """The findings in one image, which has a mapping for each step.

        Only a first step that `merges` the values in a level loses to a crowded histogram.
        """
        survey = region.survey
        found = cls(survey.pixels, survey.padding, region.strays, out_range=out_range)
        found.images = region.images
        found.crowded = merges and not region.small_integers and region.is_crowded()
        if region.images > 1:  # which have no strays, and each its own choices
            return found
        if region.strays:
            found.spans.append(tuple(map(region.to_user, region.window or ())))
        for number, mapping in enumerate(mappings, 1):
            for name, value in mapping.chosen.items():
                found.chosen[f"{name} of step {number}" if len(mappings) > 1 else name] = value
        if survey.on_subject:
            found.subject = region.histogram.total
        if mappings and mappings[0].cuts:  # those of a later step are not in the input's units
            found.cuts = [float(region.origin) + cut for cut in mappings[0].cuts]
        if mappings and "noise" in mappings[0].chosen:
            found.noise.append(mappings[0].chosen["noise"])
        return found

    @classmethod
    def total(cls, parts: Iterable["Findings"]) -> "Findings":
        """The sum of `parts`."""
        total = cls()
        for part in parts:
            total.pixels += part.pixels
            for value, pixels in part.padding.items():
                total.padding[value] = total.padding.get(value, 0) + pixels
            total.strays += part.strays
            total.noise += part.noise
            if part.subject is not None:
                total.subject = (total.subject or 0) + part.subject
            total.spans += part.spans
            total.crowded |= part.crowded
            if part.out_range and part.out_range != total.out_range:
                ends = (*(total.out_range or ()), *part.out_range)
                total.out_range = min(ends), max(ends)
        return total

    def describe(self) -> str:
        """The padding, and the subject and its noise."""
        return f"{self._describe_padding()} {self._describe_subject()}".strip()

    def _describe_subject(self) -> str:
        noise = (
            f"The noise is about {in_digits(statistics.median(self.noise))}."
            if any(self.noise)
            else ""
        )
        if self.subject is None:
            return noise
        share = self.subject / max(self.pixels - sum(self.padding.values()), 1)
        if share > 0.995:
            return f"No empty surround, so all of the image counts. {noise}".strip()
        return f"The subject that counts is {share:.0%} of the image. {noise}".strip()

    def _describe_padding(self) -> str:
        if not self.padding:
            return "No padding."
        values = ", ".join(_number(value) for value, _ in Counter(self.padding).most_common(3))
        more = " and others" if len(self.padding) > 3 else ""
        share = sum(self.padding.values()) / self.pixels
        return f"Padding {values}{more} ({share:.1%}) was not counted."

    def describe_concerns(self, window: str = "in_range") -> str:
        """What the user should know of the result, or nothing. `window` is that option's name."""
        concerns = list(self.cautions)
        if self.strays:
            low, high = self.spans[0]
            others = len(self.spans) - 1
            concerns.append(
                f"{self.strays:,} stray {'pixel' if self.strays == 1 else 'pixels'} far outside "
                f"{_number(low)} to {_number(high)}"
                + (f" (and the ranges of {others:,} more slices)" if others else "")
                + f" went to the ends of the output range. Set {window} to choose the range."
            )
        if self.crowded:
            concerns.append(
                "Over a tenth of the pixels fall in one of the 65,536 levels, so their "
                f"differences are lost. Set {window} to the values that matter."
            )
        return " ".join(concerns)

    def warn(self) -> None:
        """Give one warning if there is a concern."""
        if concerns := self.describe_concerns():
            warn_caller(concerns)


def _number(value: Any) -> str:
    return str(value) if isinstance(value, int) else in_digits(float(value), 6)
