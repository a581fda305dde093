"""`napari-heq run`: from the flags to a batch, and its progress on the terminal."""

import argparse
import ast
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
from .._recipe import Recipe
from .._system.files import write_whole

_WORDS = {"none": None, "null": None, "true": True, "false": False}


def run(args: argparse.Namespace) -> int:
    """Enhance the files, and return the exit status."""
    settings, files = _settings(args.set)
    arrays = {name: _read_array(name, path) for name, path in files.items()}
    recipe = _recipe(args.method, args.recipe, settings | arrays)
    if missing := [name for name in recipe._needs if name not in arrays]:
        raise ValueError(f"The recipe needs a {missing[0]}. Add --set {missing[0]}=FILE.")
    outputs = output_paths(args.inputs, args.output, args.format and f".{args.format}")
    inputs = [*args.inputs, *files.values(), *filter(None, [args.recipe])]
    guard = Guard(inputs, overwrite=args.overwrite)
    if args.report:
        if args.report.suffix.lower() != ".csv":
            raise ValueError(f"The report cannot be {args.report}. Give a name that ends in .csv.")
        guard.check(args.report)
        args.report.parent.mkdir(parents=True, exist_ok=True)

    batch = Batch(
        recipe, arrays, args.resize and tuple(args.resize), args.overwrite, bool(args.report)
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


def _settings(pairs: list[str]) -> tuple[dict[str, Any], dict[str, Path]]:
    """The values of --set, and apart from them the files that it names."""
    settings, files = {}, {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals and text):
            raise ValueError(f"--set {pair} is not KEY=VALUE. Write it like --set clip_limit=2.")
        try:
            value = _WORDS[text.lower()] if text.lower() in _WORDS else ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError, RecursionError):
            value = text
        key = key.replace("-", "_")
        if key == "mask" or (key == "reference" and isinstance(value, str) and Path(text).exists()):
            files[key] = Path(text)
        else:
            settings[key] = value
    return settings, files


def _read_array(name: str, path: Path) -> Any:
    try:
        return formats.read(path).data
    except ValueError as error:
        raise ValueError(f"The {name} {path} cannot be used. {error}") from error


def _recipe(method: str | None, path: Path | None, settings: dict[str, Any]) -> Recipe:
    if path is None:
        return Recipe(method or "", **settings)
    if not (formats.suffix_of(path) or path.is_dir()):
        return Recipe.load(path)._changed(**settings)
    if (record := formats.stored_record(path)) is None:
        raise ValueError(f"{path} holds no recipe. Give a recipe's file, or an earlier output.")
    return Recipe._from_data(record)._changed(**settings)
