"""From `--method`, `--recipe`, `--set` and `--then` to a plan, and the files that it needs."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

from .._curve.curve import Curve
from .._io import formats
from .._io.masks import MaskFile
from .._io.planning import expanded
from .._recipe import Recipe, from_data, plan_for_data, with_step
from .._spec.options import Shared
from .._spec.plan import Plan
from .._spec.typed import parse_value


class Settings(NamedTuple):
    """What the flags ask for."""

    plan: Plan
    inputs: list[Path]  # with each folder of images replaced by those
    mask: MaskFile | str | None
    reference: Any
    files: list[Path]  # all others that are read, which no output may replace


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
    reference, label, files = None, None, [args.recipe] if args.recipe else []
    for flag, text in args.steps:
        if flag == "--then":
            steps.append((text, {}))
            continue
        key, value, path = _setting(text)
        if key == "mask_label":
            label = _label(value)
            continue
        if path and key == "curve":
            value, files = Curve.load(path), [*files, path]
        elif path:
            value = reference = _read_reference(path)
            files.append(path)
        (shared if key in Shared.__annotations__ else steps[-1][1])[key] = value

    inputs, mask = expanded(args.inputs), shared.get("mask")
    if mask is not None and (mask != "subject" or os.path.isfile(mask)):
        mask, shared["mask"] = MaskFile(mask, label), True
        inputs, masks = _with_masks(inputs, args.inputs, mask)
        files += masks
    elif label is not None:
        raise ValueError("mask_label chooses a label of a mask's file. Add --set mask=FILE.")

    (method, first), *later = steps
    plan = plan_for_data(_stored(args.recipe) if args.recipe else method, first | shared)
    for method, parameters in later:
        plan = with_step(plan, method, parameters)
    given = {"mask": mask, "reference": reference}
    if missing := [name for name in plan.needs if given[name] is None]:
        raise ValueError(f"The recipe needs a {missing[0]}. Add --set {missing[0]}=FILE.")
    return Settings(plan, inputs, mask, reference, files)


def _setting(pair: str) -> tuple[str, Any, Path | None]:
    """The key and the value of a --set, and the file of a reference or a curve."""
    key, equals, text = (part.strip() for part in pair.partition("="))
    if not (key and equals and text):
        raise ValueError(f"--set {pair} is not KEY=VALUE. Write it like --set clip_limit=2.")
    key = key.replace("-", "_")
    value = text if key == "mask" else parse_value(text)
    is_file = isinstance(value, str) and (
        (key == "reference" and os.path.exists(text)) or (key == "curve" and "." in text)
    )
    return key, value, Path(text) if is_file else None


def _label(value: Any) -> int:
    if not isinstance(value, int) or isinstance(value, bool):
        raise ValueError(f"mask_label cannot be {value!r}. Give a whole number.")
    return value


def _with_masks(
    inputs: list[Path], typed: list[Path], mask: MaskFile
) -> tuple[list[Path], list[Path]]:
    """The inputs without the masks that lie among a folder's images, and the masks' files."""
    paths = {source: mask.path_for(source) for source in inputs}
    masks = set(map(os.path.realpath, paths.values()))
    kept = [path for path in inputs if path in typed or os.path.realpath(path) not in masks]
    if not kept:
        raise ValueError("Every image in the folder is a mask too. Keep the masks in another.")
    if mask.is_shared:
        return kept, list(mask.shared.source.files)
    owners: dict[Path, Path] = {}
    for source in kept:
        other = owners.setdefault(paths[source], source)
        if os.path.realpath(other.parent) != os.path.realpath(source.parent):
            raise ValueError(
                f"{other} and {source} would both get the mask {paths[source]}. Put {{folder}} in "
                "its path, for the name of each input's folder."
            )
    return kept, list(owners)


def _read_reference(path: Path) -> Any:
    try:
        return formats.read(path).data
    except ValueError as error:
        raise ValueError(f"The reference {path} cannot be used. {error}") from error


def _stored(path: Path) -> Recipe | Plan:
    if path.suffix.lower() in (".csv", ".lut"):
        raise ValueError(f"{path} is no recipe. For a curve: --method apply_curve --set curve=FILE")
    if not (formats.suffix_of(path) or path.is_dir()):
        return Recipe.load(path)
    record = formats.stored_record(path)
    if not (isinstance(record, dict) and record.get("recipe")):
        raise ValueError(f"{path} holds no recipe. Give a recipe's file, or an earlier output.")
    return from_data(record)
