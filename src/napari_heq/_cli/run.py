"""`napari-heq run`: from the flags to a run on many files, and its progress on the terminal."""

import argparse
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm
from tqdm.dask import TqdmCallback

from .._io import formats
from .._io.masks import MaskFile
from .._io.planning import Guard, Job, jobs_for
from .._io.report import Result, figures_in, note_on_ranges, report
from .._io.runner import Runner
from .._system.files import remove_abandoned, write_whole
from .scheduler import connect
from .settings import read_settings


def run(args: argparse.Namespace) -> int:
    """Enhance the files, and return the exit status."""
    plan, inputs, mask, reference, files = read_settings(args)
    jobs = jobs_for(inputs, args.output, args.format, several=inputs != args.inputs)
    earlier = figures_in(args.report) if args.report and args.skip_existing else None
    replacing = args.overwrite or earlier is not None
    if args.report:
        if args.report.suffix.lower() != ".csv":
            raise ValueError(f"The report cannot be {args.report}. Give a name that ends in .csv.")
        Guard([*inputs, *files], overwrite=replacing).check(args.report)
        args.report.parent.mkdir(parents=True, exist_ok=True)
    if args.skip_existing:
        remove_abandoned(jobs[0].target.parent)

    runner = Runner(
        plan,
        mask,
        reference,
        args.resize and tuple(args.resize),
        args.series,
        Guard([*inputs, *files], overwrite=args.overwrite),
        frozenset(job.target.name.casefold() for job in jobs),
        args.overwrite,
        args.skip_existing,
        bool(args.report),
    )
    done: dict[Job, list[Result]] = {}
    with ExitStack() as stack:
        _end_cleanly_on_signals(stack)
        client = args.scheduler and stack.enter_context(connect(args.scheduler))
        bar = stack.enter_context(tqdm(total=len(jobs), unit="file"))
        for job, done[job] in _results(runner, jobs, client):
            for result in done[job]:
                for line in filter(None, [*result.notes, result.error]):
                    bar.write(f"{result.source}: {line}", sys.stderr)
            bar.update()
    results = [result for job in jobs for result in done[job]]
    if args.report:
        write_whole(args.report, report(results, earlier or {}), overwrite=replacing)
    if note := note_on_ranges(results):
        print(f"napari-heq: {note}", file=sys.stderr)
    counts = Counter(result.status for result in results)
    others = "".join(f", {counts[word]} {word}" for word in ("skipped", "failed") if counts[word])
    print(f"{counts['ok']} written to {args.output}{others}")
    return int(bool(counts["failed"]))


def _end_cleanly_on_signals(stack: ExitStack) -> None:
    """Make a request to stop, or a closed terminal, remove the drafts. Under nohup it goes on."""
    if threading.current_thread() is not threading.main_thread():
        return
    for number in (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP", "SIGQUIT")):
        if number and signal.getsignal(number) != signal.SIG_IGN:
            previous = signal.signal(number, lambda caught, _: sys.exit(128 + caught))
            stack.callback(signal.signal, number, previous)


def _results(runner: Runner, jobs: list[Job], client: Any) -> Iterator[tuple[Job, list[Result]]]:
    """A cluster takes a zarr store as one graph, and any other file as one task."""
    futures, remote = {}, runner
    if isinstance(runner.mask, MaskFile) and not runner.mask.is_shared:  # workers run elsewhere
        remote = replace(
            runner, mask=replace(runner.mask, pattern=str(Path.cwd() / runner.mask.pattern))
        )
    for job in jobs:
        if client and not formats.is_zarr(job.source):
            sent = job._replace(source=job.source.absolute(), target=job.target.absolute())
            futures[client.submit(remote.run, sent, pure=False)] = job
        else:
            with TqdmCallback(tqdm_class=tqdm, leave=False, delay=1, unit="task"):
                results = runner.run(job)
            yield job, results
    for future in sys.modules["distributed"].as_completed(futures) if futures else ():
        job = futures[future]
        try:
            results = future.result()
        except Exception as error:
            results = [Result(*job[:2], f"The cluster failed with {type(error).__name__}: {error}")]
        folder = job.target.parent
        yield job, [replace(r, source=job.source, target=folder / r.target.name) for r in results]
