"""A slice's numbers as text: the status line, and CSV."""

import csv
import io
import math

from .._system.threads import Progress
from .slices import Counts, Key, SliceReader, SliceSummary


def describe_gain(
    reader: SliceReader, key: Key, summary: SliceSummary | None, progress: Progress
) -> str:
    """Entropy, contrast and mean of a slice, before and after, a line each."""
    if summary is None:
        return "This slice has no pixel in the mask and the window."
    figures = reader.figures(key, progress)
    ends = [histogram.edges[[0, -1]] for histogram in (summary.before, summary.after)]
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
    if not reader.call.layout.options.in_range and -1100 < ends[0][0] < -900:  # air, in HU
        lines.append("For soft tissue in CT, choose an input window below.")
    return "\n".join(lines)


def counts_as_csv(histograms: dict[str, Counts]) -> str:
    """Named histograms, with a row for each bin."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["histogram", "bin_low", "bin_high", "count"])
    for name, (edges, counts) in histograms.items():
        columns = (edges[:-1].tolist(), edges[1:].tolist(), counts.tolist())
        writer.writerows((name, *row) for row in zip(*columns, strict=True))
    return text.getvalue()
