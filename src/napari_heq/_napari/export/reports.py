"""A slice's numbers as text: the status line, and CSV."""

import csv
import io
import math

from ..._engine import Findings
from ..._system.threads import Progress
from ..._system.words import in_digits
from ..layers.geometry import is_numbered
from ..layers.request import Request
from ..layers.results import contrast_limits
from ..layers.slices import Counts, Key, Limits, SliceReader

#: What the widgets call `in_range`.
INPUT_WINDOW = "the input window"


def name_slice(request: Request, index: tuple[int, ...], plane: tuple[int, int]) -> str:
    """What its sliders read, such as "19" or "t 2, z 19"; or nothing, if there is one slice."""
    axes = [axis for axis, size in enumerate(request.shape) if axis not in plane and size > 1]
    named = len(axes) > 1 and request.names and not any(map(is_numbered, request.names))
    numbers = request.slider_numbers(index)
    return ", ".join(f"{request.names[a]} {numbers[a]}" if named else str(numbers[a]) for a in axes)


def axis_titles(request: Request) -> tuple[str, str]:
    """What the input's and the output's values are called on an axis."""
    return "Input (HU)" if request.is_ct else "Input value", "Output value"


def describe_slice(
    request: Request, reader: SliceReader, key: Key, place: str, progress: Progress
) -> tuple[str, str]:
    """A short line on the slice named `place`; and what was found there, and how it changed."""
    if not reader.holds(key):
        return "The slider is beyond the slices of this layer.", ""
    call, plan, found = reader.call, request.plan, reader.findings(key, progress)
    findings = found[0] if len(found) == 1 else Findings.total(found)
    window = plan.options.in_range
    line = [f"Slice {place}."] if place else []
    if window:
        line.append("Within the window {:g} to {:g}.".format(*window))
    if call.keeps_units:
        units = "HU" if request.is_ct else "in the input's units"
        line.append(f"Inside the mask the values are not {units}: measure on the original.")
    narrowed = window or plan.subject or plan.has_tails or call.mask is not None
    if request.is_ct and not (narrowed or plan.is_fixed):
        line.append("For soft tissue in CT, choose an input window.")
    line += [*plan.cautions, findings.describe_concerns(INPUT_WINDOW)]
    details = [findings.describe()] if found else []
    if reader.summarize(key, progress) is None:
        line.append("This slice has no pixel in the mask and the window.")
    else:
        after = contrast_limits(request.look.limits, call, findings.out_range)
        details += _describe_gain(reader, key, (window or request.look.limits, after), progress)
    return " ".join(filter(None, line)) or f"{plan.title}.", "\n".join(details)


def _describe_gain(
    reader: SliceReader, key: Key, ends: tuple[Limits, Limits], progress: Progress
) -> list[str]:
    """Entropy, contrast and mean of the Before picture and of the result, shown within `ends`."""
    figures = reader.figures(key, ends, progress)
    lines = [
        "Entropy {:.2f} \N{RIGHTWARDS ARROW} {:.2f} bits".format(*(f["entropy"] for f in figures))
    ]
    for name in ("contrast", "mean"):
        values = [each[name] for each in figures]
        if not any(map(math.isnan, values)):
            # Input and output have different units, so only their shares can be compared.
            shares = [
                f"{(value - low * (name == 'mean')) / (high - low):.1%}"
                for value, (low, high) in zip(values, ends, strict=True)
            ]
            numbers = [in_digits(value) for value in values]
            arrow = " \N{RIGHTWARDS ARROW} "
            lines.append(
                f"{name.capitalize()} {arrow.join(numbers)} ({arrow.join(shares)} of range)"
            )
    return lines


def counts_as_csv(histograms: dict[str, Counts], place: str) -> str:
    """Named histograms, with a row for each bin. In a stack, a last column names the slice."""
    text = io.StringIO()
    writer = csv.writer(text)
    # An axis label comes first in `place`, and a spreadsheet would run one such as "=A1".
    last = [place if place[0].isalnum() else f"'{place}"] if place else []
    writer.writerow(["histogram", "bin_low", "bin_high", "count", *["slice"] * len(last)])
    for name, (edges, counts) in histograms.items():
        columns = (edges[:-1].tolist(), edges[1:].tolist(), counts.tolist())
        writer.writerows((name, *row, *last) for row in zip(*columns, strict=True))
    return text.getvalue()
