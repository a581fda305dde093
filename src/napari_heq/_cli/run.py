"""`napari-heq run`: from the flags to a batch, and its progress on the terminal."""

import argparse
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tqdm import tqdm
from tqdm.dask import TqdmCallback

from .._io import formats
from .._io.batch import Batch, Result, report
from .._io.planning import Guard, output_paths
from .._system.files import write_whole
from .settings import read_settings


def run(args: argparse.Namespace) -> int:
    """Enhance the files, and return the exit status."""
    plan, arrays, files = read_settings(args)
    outputs = output_paths(args.inputs, args.output, args.format and f".{args.format}")
    guard = Guard([*args.inputs, *files], overwrite=args.overwrite)
    if args.report:
        if args.report.suffix.lower() != ".csv":
            raise ValueError(f"The report cannot be {args.report}. Give a name that ends in .csv.")
        guard.check(args.report)
        args.report.parent.mkdir(parents=True, exist_ok=True)

    batch = Batch(
        plan, arrays, args.resize and tuple(args.resize), args.overwrite, bool(args.report)
    )
    results: dict[Path, Result] = {}
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # so that drafts are removed
            previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
            stack.callback(signal.signal, signal.SIGTERM, previous)
        client = args.scheduler and stack.enter_context(_connect(args.scheduler))
        bar = stack.enter_context(tqdm(total=len(outputs), unit="file"))
        jobs = list(zip(args.inputs, outputs, strict=True))
        for result in _results(batch, jobs, guard, client):
            results[result.target] = result
            for line in filter(None, [*result.notes, result.error]):
                bar.write(f"{result.source}: {line}", sys.stderr)
            bar.update()
    if args.report:
        write_whole(
            args.report, report([results[path] for path in outputs]), overwrite=args.overwrite
        )
    failed = sum(bool(result.error) for result in results.values())
    print(f"{len(outputs) - failed} written to {args.output}" + f", {failed} failed" * bool(failed))
    return int(bool(failed))


def _results(
    batch: Batch, jobs: list[tuple[Path, Path]], guard: Guard, client: Any
) -> Iterator[Result]:
    """A cluster takes a zarr store as one graph, and any other file as one task."""
    futures = {}
    for source, target in jobs:
        try:
            guard.check(target)
        except (ValueError, OSError) as error:
            yield Result(source, target, str(error))
            continue
        if client and not formats.is_zarr(source):
            future = client.submit(batch.run, source.resolve(), target.resolve(), pure=False)
            futures[future] = source, target
        else:
            with TqdmCallback(tqdm_class=tqdm, leave=False, delay=1, unit="task"):
                result = batch.run(source, target)
            yield result
    for future in sys.modules["distributed"].as_completed(futures) if futures else ():
        source, target = futures[future]
        try:
            result = future.result()
            yield Result(source, target, result.error, result.notes, result.figures)
        except Exception as error:
            yield Result(source, target, f"The cluster failed with {type(error).__name__}: {error}")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            "--scheduler needs dask.distributed. Run: pip install distributed"
        ) from error
    try:
        return Client(address)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from error
