"""From `--method`, `--recipe`, `--set` and `--then` to a plan, and the files that it needs."""

import argparse
import sys
from pathlib import Path
from typing import Any, NamedTuple

from .._curve.curve import Curve
from .._io import formats
from .._recipe import Recipe, from_data, plan_of, with_step
from .._spec.options import Shared
from .._spec.plan import Plan
from .._spec.typed import parse_value


class Settings(NamedTuple):
    """What the flags ask for."""

    plan: Plan
    arrays: dict[str, Any]  # a mask and a reference
    files: list[Path]  # all that were read, which no output may replace


def read_settings(args: argparse.Namespace) -> Settings:
    """Check the flags, and read the files that they name."""
    if len(methods := args.method or [None]) > 1:
        print(
            f"napari-heq: --method {methods[-1]} replaces --method {methods[-2]}. To run one after "
            f"the other, write --method {methods[-2]} --then {methods[-1]}.",
            file=sys.stderr,
        )
    steps: list[tuple[Any, dict[str, Any]]] = [(methods[-1], {})]
    shared: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    files = [args.recipe] if args.recipe else []
    for flag, text in args.steps:
        if flag == "--then":
            steps.append((text, {}))
            continue
        key, value, path = _setting(text)
        if path:
            files.append(path)
            value = Curve.load(path) if key == "curve" else _read_array(key, path)
            arrays |= {} if key == "curve" else {key: value}
        (shared if key in Shared.__annotations__ else steps[-1][1])[key] = value

    (method, first), *later = steps
    plan = plan_of(_stored(args.recipe) if args.recipe else method, first | shared)
    for method, parameters in later:
        plan = with_step(plan, method, parameters)
    if missing := [name for name in plan.needs if name not in arrays]:
        raise ValueError(f"The recipe needs a {missing[0]}. Add --set {missing[0]}=FILE.")
    return Settings(plan, arrays, files)


def _setting(pair: str) -> tuple[str, Any, Path | None]:
    """The key and the value of a --set, and the file if it names one."""
    key, equals, text = (part.strip() for part in pair.partition("="))
    if not (key and equals and text):
        raise ValueError(f"--set {pair} is not KEY=VALUE. Write it like --set clip_limit=2.")
    key, value = key.replace("-", "_"), parse_value(text)
    is_file = key == "mask" or (
        isinstance(value, str)
        and ((key == "reference" and Path(text).exists()) or (key == "curve" and "." in text))
    )
    return key, value, Path(text) if is_file else None


def _read_array(name: str, path: Path) -> Any:
    try:
        return formats.read(path).data
    except ValueError as error:
        raise ValueError(f"The {name} {path} cannot be used. {error}") from error


def _stored(path: Path) -> Recipe | Plan:
    if path.suffix.lower() in (".csv", ".lut"):
        raise ValueError(f"{path} is no recipe. For a curve: --method apply_curve --set curve=FILE")
    if not (formats.suffix_of(path) or path.is_dir()):
        return Recipe.load(path)
    if (record := formats.stored_record(path)) is None:
        raise ValueError(f"{path} holds no recipe. Give a recipe's file, or an earlier output.")
    return from_data(record)
