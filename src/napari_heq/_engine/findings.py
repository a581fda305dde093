"""What a run has found in the data, and the words in which the user is told.

*Padding* is the filler outside a field of view. A *stray* is a lone value far outside the rest. The
*subject* is all but the empty surround, and a *level* is one step of the histogram.

A *region* is the pixels that count, and its *survey* says which those are. A *formula* is a
method's function, and the *mapping* that it returns takes values to greys.
"""

import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._kernels.pixel import Floats
from .._system.warning import warn_caller
from .._system.words import in_digits
from .mappings.mapping import Mapping
from .statistics.region import Region

#: A description names at most this many padding values.
_MOST_PADDING_VALUES_NAMED = 3
#: A subject with a larger share of the image would be described as 100% of it.
_WHOLE_IMAGE_SHARE = 0.995
#: A pixel's value that is no integer is written with this many significant digits.
_VALUE_DIGITS = 6


@dataclass(slots=True)
class Findings:
    """The padding, strays and crowded levels of one image, or their sum over several images."""

    # A pixel's value is typed `Any` here. It is an integer or a float, as the image's values are.
    pixels: int = 0
    #: The number of pixels that have each padding value.
    padding: dict[Any, int] = field(default_factory=dict)
    #: The number of stray pixels.
    strays: int = 0
    #: For each image that has strays, the range of its other values.
    spans: Sequence[tuple[Any, ...]] = ()
    #: Whether over a tenth of an image's pixels differ within one level of its histogram.
    crowded: bool = False
    #: This encloses the output ranges of all the images that were mapped.
    out_range: tuple[Any, Any] | None = None
    #: The number of pixels in the subject, if that was looked for.
    subject: int | None = None
    #: The noise of each image, if the method has measured it.
    noise: Sequence[float] = ()
    #: Warnings about the settings, and those that a formula has given.
    cautions: Sequence[str] = ()

    # The rest is of one image only, and is left out of a sum.
    #: The settings that the formulas chose by themselves, by name.
    chosen: dict[str, float] = field(default_factory=dict)
    #: The values at which the first step cut the histogram.
    cuts: Sequence[float] = ()
    #: The numbers that the formulas found for each frame of a movie, by name.
    per_frame: dict[str, Floats] = field(default_factory=dict, compare=False)

    @staticmethod
    def of(region: Region) -> "Findings":
        """Return what the survey of a region has found."""
        survey = region.survey
        findings = Findings(survey.pixels, survey.padding, region.strays)
        if region.strays and region.window:
            findings.spans = [tuple(map(region.to_user, region.window))]
        if survey.subjects and region.is_first_step:
            findings.subject = region.histogram.total
        return findings

    def add_mappings(self, mappings: Sequence[Mapping], origin: Any) -> None:
        """Add what the mapping of each step reports.

        `origin` is what was subtracted from the values before they were mapped, which is 0 for all
        but huge 64-bit numbers.
        """
        for number, mapping in enumerate(mappings, 1):
            suffix = f" of step {number}" if len(mappings) > 1 else ""
            for name, value in mapping.chosen.items():
                self.chosen[name + suffix] = value
            self.per_frame |= mapping.per_frame
            self.cautions = [*self.cautions, *mapping.cautions]
        # Only the first step's cuts and noise are in the input's units.
        if mappings and mappings[0].cuts:
            self.cuts = [float(origin) + cut for cut in mappings[0].cuts]
        if mappings and "noise" in mappings[0].chosen:
            self.noise = [mappings[0].chosen["noise"]]

    @staticmethod
    def total(parts: Iterable["Findings"]) -> "Findings":
        """Return the sum of several images' findings."""
        total = Findings()
        spans: list[tuple[Any, ...]] = []
        noise: list[float] = []
        cautions: list[str] = []
        for part in parts:
            total.pixels += part.pixels
            for value, pixels in part.padding.items():
                total.padding[value] = total.padding.get(value, 0) + pixels
            total.strays += part.strays
            spans += part.spans
            total.crowded |= part.crowded
            noise += part.noise
            cautions += part.cautions
            if part.subject is not None:
                total.subject = (total.subject or 0) + part.subject
            if part.out_range and part.out_range != total.out_range:
                ends = (*(total.out_range or ()), *part.out_range)
                total.out_range = min(ends), max(ends)
        total.spans = spans
        total.noise = noise
        total.cautions = list(dict.fromkeys(cautions))
        return total

    def describe(self) -> str:
        """Describe the padding, the subject and the noise."""
        sentences = [self._describe_padding(), self._describe_subject(), self._describe_noise()]
        return " ".join(filter(None, sentences))

    def describe_concerns(self, window: str = "in_range") -> str:
        """Say what the user should know of the result, if anything.

        `window` is the name under which this user knows the option `in_range`.
        """
        concerns = list(self.cautions)
        if self.strays:
            low, high = self.spans[0]
            noun = "pixel" if self.strays == 1 else "pixels"
            ranges = f"{_value_as_text(low)} to {_value_as_text(high)}"
            if len(self.spans) > 1:
                ranges += f" (and the ranges of {len(self.spans) - 1:,} more slices)"
            concerns.append(
                f"{self.strays:,} stray {noun} far outside {ranges} went to the ends of the "
                f"output range. Set {window} to choose the range."
            )
        if self.crowded:
            concerns.append(
                "Over a tenth of the pixels fall in one of the 65,536 levels, so their "
                f"differences are lost. Set {window} to the values that matter."
            )
        return " ".join(concerns)

    def warn(self) -> None:
        """Give one warning, if there is a concern."""
        concerns = self.describe_concerns()
        if concerns:
            warn_caller(concerns)

    def _describe_padding(self) -> str:
        if not self.padding:
            return "No padding."
        commonest = Counter(self.padding).most_common(_MOST_PADDING_VALUES_NAMED)
        values = ", ".join(_value_as_text(value) for value, _ in commonest)
        if len(self.padding) > len(commonest):
            values += " and others"
        share = sum(self.padding.values()) / self.pixels
        return f"Padding {values} ({share:.1%}) was not counted."

    def _describe_subject(self) -> str:
        if self.subject is None:
            return ""
        share = self.subject / max(self.pixels - sum(self.padding.values()), 1)
        if share > _WHOLE_IMAGE_SHARE:
            return "No empty surround, so all of the image counts."
        return f"The subject that counts is {share:.0%} of the image."

    def _describe_noise(self) -> str:
        if not any(self.noise):
            return ""
        return f"The noise is about {in_digits(statistics.median(self.noise))}."


def _value_as_text(value: Any) -> str:
    """Write a pixel's value for a message: an integer in full, and any other number rounded."""
    return str(value) if isinstance(value, int) else in_digits(float(value), _VALUE_DIGITS)
