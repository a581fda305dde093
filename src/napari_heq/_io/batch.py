"""Enhancing files, one job for each."""

import csv
import io
import math
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .. import __version__
from .._data.layout import Layout
from .._measures.figures import COMPARING, SINGLE
from .._measures.measure import figures
from .._recipe import as_data
from .._run.driver import run
from .._spec.options import Options
from .._spec.plan import Plan
from .._system.threads import Progress
from . import formats
from .resizing import resized

_COLUMNS = [f"{name}_{when}" for name in SINGLE for when in ("before", "after")] + list(COMPARING)


@dataclass
class Result:
    """What became of one file."""

    source: Path
    target: Path
    error: str = ""
    notes: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    """What is done to every file. It can be sent to a cluster."""

    plan: Plan
    arrays: dict[str, Any]  # a mask and a reference
    size: tuple[int, int] | None
    overwrite: bool
    measuring: bool

    def run(self, source: Path, target: Path) -> Result:
        """Enhance one file. A failure is a result too, so that the others go on."""
        result = Result(source, target)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                result.figures = self._enhance(source, target)
            except (ValueError, TypeError, OSError) as error:
                result.error = str(error)
            except Exception as error:
                result.error = f"It failed with {type(error).__name__}: {error}"
        result.notes = [str(each.message) for each in caught if each.category is UserWarning]
        return result

    def _enhance(self, source: Path, target: Path) -> dict[str, float]:
        scan, options = formats.read(source), self.plan.options
        stated = scan.colour
        if stated is None:
            layout = Layout.of(
                scan.data, Options(channel_axis=options.channel_axis, color="channels")
            )
            last = layout.channel_axis == scan.data.ndim - 1
            scan = replace(scan, colour=last and layout.channels in (3, 4))
        if self.size:
            scan = resized(scan, self.size, options.background)
        call = replace(scan, colour=stated).call(self.plan, **self.arrays)
        result = run(call, Progress())
        call.findings.warn()
        found = {}
        if self.measuring:
            before, after = (
                figures(scan.data, each, call.mask, call.layout, Progress())
                for each in (None, result)
            )
            found = {f"{name}_before": before[name] for name in SINGLE}
            found |= {f"{name}_after" if name in SINGLE else name: v for name, v in after.items()}
        record = {"recipe": as_data(call.plan), "version": __version__, "resize": self.size}
        target.parent.mkdir(parents=True, exist_ok=True)
        formats.write(replace(scan, data=result), target, record, overwrite=self.overwrite)
        return found


def report(results: list[Result]) -> bytes:
    """A CSV file with a row for each input."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["input", "output", "status", "message", *_COLUMNS])
    for result in results:
        output, status = ("", "failed") if result.error else (result.target, "ok")
        words = (result.source, output, status, result.error or " ".join(result.notes))
        numbers = (result.figures.get(name, math.nan) for name in _COLUMNS)
        writer.writerow([*map(_as_text, words), *("" if math.isnan(n) else n for n in numbers)])
    # Without the mark, Excel misreads names that are not ASCII.
    content = text.getvalue()
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", "backslashreplace")


def _as_text(value: object) -> str:
    """`value` in a form that no spreadsheet takes for a formula."""
    text = str(value)
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r")
        else text
    )
