"""Enhancing files, one job for each."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import __version__
from .._mappings.output import fixed_range
from .._measures.figures import SINGLE
from .._measures.measure import figures
from .._recipe import as_data, from_data
from .._run.driver import run
from .._spec.plan import Plan
from .._system.threads import Progress
from .._system.warning import collected_warnings
from . import formats, writing
from .formats import FORMATS, companions
from .masks import MaskFile
from .planning import Guard, Job, further_target
from .report import Result
from .resizing import resized
from .scan import Scan
from .series import Series, chosen, listed, note_passed_over


@dataclass(frozen=True)
class Runner:
    """What is done to every file. It can be sent to a cluster."""

    plan: Plan
    mask: MaskFile | str | None
    reference: Any
    size: tuple[int, int] | None
    series: str | None
    guard: Guard
    taken: frozenset[str]  # the folded names of all jobs' first outputs
    overwrite: bool
    resuming: bool
    measuring: bool

    def run(self, job: Job) -> list[Result]:
        """Enhance one input. A failure is a result too, so that the others go on."""
        first = Result(job.source, job.target)
        outputs: list[tuple[Path, list[Series]]] = []
        with _noting(first):
            job, outputs = self._outputs(job)
        results = [first, *(Result(job.source, target) for target, _ in outputs[1:])]
        for result, (_, held) in zip(results, outputs, strict=False):
            with _noting(result):
                if len(outputs) > 1:
                    result.notes.append(f"Series {held[0]} goes to {result.target.name}.")
                self._write(job, held, result)
        return results

    def _outputs(self, job: Job) -> tuple[Job, list[tuple[Path, list[Series]]]]:
        """The series that go into each output."""
        found = formats.series_in(job.source, Progress())
        taken = chosen(found, self.series)
        if self.series is None:
            note_passed_over(found, taken)
        if taken[0].plate and job.kind.name.endswith("zarr"):
            return job._replace(kind=FORMATS["ome.zarr"]), [(job.target, taken)]
        if job.in_folder:
            further = (further_target(job.target, n + 1, self.taken) for n in range(1, len(taken)))
            return job, list(zip([job.target, *further], ([each] for each in taken), strict=True))
        if len(taken) > 1 and not job.kind.several:
            warnings.warn(
                f"It holds {len(taken)} series, {listed(taken)}, and the output takes the first. "
                "Choose with --series, or give a folder to get them all.",
                stacklevel=1,
            )
            taken = taken[:1]
        return job, [(job.target, taken)]

    def _write(self, job: Job, held: list[Series], result: Result) -> None:
        kind, target = job.kind, result.target
        own = Guard((file for each in held for file in each.files), overwrite=True)
        own.check_inputs(target)
        self.guard.check_inputs(target, kind.name)
        if self.resuming and self._is_done(result, job):
            return
        # A run that was killed may have written the record of an .npy file, and not the file.
        overwrite = self.overwrite or (self.resuming and _has_only_record(target))
        if len(held) > 1 or (held[0].plate and kind.name == "ome.zarr"):
            self.guard.check(target)
            parts = (
                writing.Part(*self._enhance(job, s.read(Progress()), result), s.plate) for s in held
            )
            writing.write_several(parts, target, kind, overwrite=overwrite)
            result.figures = {} if len(held) > 1 else result.figures
            return
        if not kind.numbered and overwrite == self.overwrite:
            self.guard.check(target)
        scan, colour_axis = held[0].read(Progress()), self.plan.options.channel_axis
        result.target = target = writing.destination(target, kind, scan.with_colour(colour_axis))
        Guard(scan.source.files, overwrite=True).check_inputs(target)
        if kind.numbered:
            self.guard.check(target)
        scan, record = self._enhance(job, scan, result)
        writing.write(scan, target, kind, record, overwrite=overwrite)

    def _is_done(self, result: Result, job: Job) -> bool:
        """Whether the output exists. Then `result` tells of it."""
        if not _has_content(result.target):
            folder = writing.folder_for(result.target, job.kind)
            if not (job.kind.numbered and folder.is_dir() and formats.stored_record(folder)):
                return False
            result.target = folder
        record = formats.stored_record(result.target)
        result.skipped, record = True, record if isinstance(record, dict) else {}
        if not _same_recipe(record, self.plan):
            result.notes.append(f"{result.target} is kept, though this recipe did not make it.")
        elif record.get("out_range"):
            result.out_range = tuple(record["out_range"])
        return True

    def _enhance(self, job: Job, scan: Scan, result: Result) -> tuple[Scan, dict[str, Any]]:
        """The enhanced scan and its record. `result` gets its figures and its range."""
        is_plain, scan = scan.colour is None, scan.with_colour(self.plan.options.channel_axis)
        if self.size:
            scan = resized(scan, self.size, self.plan.options.background)
        mask = self.mask.on(scan, job.source) if isinstance(self.mask, MaskFile) else self.mask
        call = (Scan.plain(scan.data) if is_plain else scan).call(self.plan, mask, self.reference)
        call.stack.in_slabs = True
        data = run(call, Progress())
        call.findings.warn()
        if self.measuring:
            before, after = (
                figures(scan.data, each, call.mask, call.layout, Progress())
                for each in (None, data)
            )
            result.figures = {f"{name}_before": before[name] for name in SINGLE}
            result.figures |= {f"{n}_after" if n in SINGLE else n: v for n, v in after.items()}
        fixed = None if call.takes_units else fixed_range(call.layout, masked=call.mask is not None)
        if used := call.findings.out_range or fixed:
            used = (float(used[0]), float(used[1]))
            ends = [*used, *(result.out_range or ())]
            result.out_range = min(ends), max(ends)
        record = {"recipe": as_data(call.plan), "version": __version__, "resize": self.size}
        return replace(scan, data=data, window=used, padding_tag=None), record | {"out_range": used}


@contextmanager
def _noting(result: Result) -> Iterator[None]:
    """Put warnings and any failure into `result`."""
    with collected_warnings() as notes:
        try:
            yield
        except (ValueError, TypeError, OSError) as error:
            result.error = str(error)
        except Exception as error:
            result.error = f"It failed with {type(error).__name__}: {error}"
    result.notes += dict.fromkeys(notes)


def _has_content(path: Path) -> bool:
    return os.path.isfile(path) or (os.path.isdir(path) and any(path.iterdir()))


def _has_only_record(path: Path) -> bool:
    return bool(companions(path) and not os.path.lexists(path) and formats.stored_record(path))


def _same_recipe(record: dict[str, Any], plan: Plan) -> bool:
    """A file decides on its colour axis, and on the kind of image, so those may differ."""
    try:
        stored = from_data(record).changed({"channel_axis": plan.options.channel_axis})
    except (ValueError, TypeError):
        return False
    return as_data(stored) in (as_data(plan.for_modality(each)) for each in (None, "CT", "PT"))
