"""What became of each file, and the CSV file that tells it."""

import csv
import io
import math
from dataclasses import dataclass, field
from pathlib import Path

from ..._io.axes import finite
from ..._measures.figures import COMPARING, SINGLE
from .inputs import Input

_WORDS = ["input", "output", "status", "message"]
_ORIGIN = ["folder", "series", "modality", "first_file"]
_FIGURES = [f"{name}_{when}" for name in SINGLE for when in ("before", "after")] + list(COMPARING)


@dataclass
class Result:
    """What became of one output."""

    source: Input
    target: Path
    error: str = ""
    skipped: bool = False
    series: str = ""  # its index, in a file that has several
    notes: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    out_range: tuple[float, float] | None = None

    @property
    def status(self) -> str:
        """One word for it."""
        return "failed" if self.error else "skipped" if self.skipped else "ok"

    @property
    def origin(self) -> tuple[object, ...]:
        """The input's folder, series and modality, and one of its files."""
        path, series = self.source.path, self.source.series
        if not (series and series.identity):
            return path.parent, self.series, "", path
        own = series.identity
        folder = path if path.is_dir() else path.parent
        return folder, own.number, own.modality, folder / min(series.files).relative_to(own.folder)


def report(results: list[Result], earlier: dict[str, dict[str, float]]) -> bytes:
    """A CSV file with a row for each result. A skipped one has its `earlier` figures."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*_WORDS, *_FIGURES, "out_low", "out_high", *_ORIGIN])
    for result in results:
        output = "" if result.error else result.target
        words = (result.source.path, output, result.status, result.error or " ".join(result.notes))
        found = earlier.get(_as_text(output), {}) if result.skipped else result.figures
        ends = (not result.error and result.out_range) or (math.nan, math.nan)
        numbers = (*(found.get(name, math.nan) for name in _FIGURES), *ends)
        cells = ("" if math.isnan(number) else number for number in numbers)
        writer.writerow([*map(_as_text, words), *cells, *map(_as_text, result.origin)])
    # Without the mark, Excel misreads names that are not ASCII.
    content = text.getvalue()
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", "backslashreplace")


def figures_in(path: Path) -> dict[str, dict[str, float]] | None:
    """The figures of each output in an earlier report, or `None` if `path` is no such thing."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.DictReader(file)
            if list(reader.fieldnames or ())[: len(_WORDS)] != _WORDS:
                return None
            return {
                row["output"]: {n: v for n in _FIGURES if (v := finite(row.get(n))) is not None}
                for row in reader
            }
    except (OSError, ValueError, csv.Error):
        return None


def note_on_ranges(results: list[Result]) -> str:
    """A warning if the outputs do not share one range."""
    ranges = {r.out_range: r.target for r in results if r.out_range and not r.error}
    if len(ranges) < 2:
        return ""
    examples = [f"{low:g} to {high:g} in {ranges[low, high].name}" for low, high in ranges]
    return (
        f"One recipe gave {len(ranges)} output ranges, such as {' and '.join(examples[:2])}. To "
        "make the files comparable, add --set dtype=TYPE or --set out_range=LOW,HIGH."
    )


def _as_text(value: object) -> str:
    """`value` in a form that no spreadsheet takes for a formula."""
    text = str(value)
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r")
        else text
    )
