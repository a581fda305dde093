"""A slice's numbers as text: the status line, and CSV."""

import csv
import io
import math

from ..._engine import Findings
from ..._system.threads import Progress
from ..layers.geometry import is_numbered
from ..layers.request import Request
from ..layers.results import contrast_limits
from ..layers.slices import Counts, Key, Limits, SliceReader


def name_slice(request: Request, index: tuple[int, ...], plane: tuple[int, int]) -> str:
    """Such as "19", or "t 2, z 19"; or nothing, if the layer has one slice."""
    axes = [axis for axis, size in enumerate(request.shape) if axis not in plane and size > 1]
    named = len(axes) > 1 and request.names and not any(map(is_numbered, request.names))
    return ", ".join(f"{request.names[a]} {index[a]}" if named else str(index[a]) for a in axes)


def axis_titles(request: Request) -> tuple[str, str]:
    """What the input's and the output's values are called on an axis."""
    return "Input (HU)" if request.is_ct else "Input value", "Output value"


def describe_slice(
    request: Request, reader: SliceReader, key: Key, place: str, progress: Progress
) -> str:
    """What was found in the slice named `place`, and how it changed."""
    if not reader.holds(key):
        return "The slider is beyond the slices of this layer."
    call, found = reader.call, reader.findings(key, progress)
    words = (found[0] if len(found) == 1 else Findings.total(found)).describe() if found else ""
    if place and any(request.reversed[axis] for axis, i in enumerate(key) if i is not None):
        place += " (the slider counts from the other end)"
    lines = [f"Slice {place}. {words}".strip() if place else words]
    lines += request.plan.cautions
    if window := request.plan.options.in_range:
        lines.append("Within the window {:g} to {:g}.".format(*window))
    if call.keeps_units:
        units = "HU" if request.is_ct else "in the input's units"
        lines.append(f"Inside the mask the values are not {units}: measure on the original.")
    if reader.summarize(key, progress) is None:
        return "\n".join([*lines, "This slice has no pixel in the mask and the window."])
    after = contrast_limits(request.look.limits, call, Findings.total(found).out_range)
    lines += _describe_gain(reader, key, (window or request.look.limits, after), progress)
    plan = request.plan
    narrowed = plan.options.in_range or plan.subject or plan.has_tails or call.mask is not None
    if request.is_ct and not (narrowed or plan.is_fixed):
        lines.append("For soft tissue in CT, choose an input window.")
    return "\n".join(lines)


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
            numbers = [
                f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}" for value in values
            ]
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
