"""Giving each input an output that harms nothing."""

import os
from collections import Counter
from pathlib import Path

from .formats import WRITTEN, companions, is_zarr, suffix_of


def output_paths(inputs: list[Path], output: str, suffix: str | None) -> list[Path]:
    """`output` itself for one input, and otherwise a name of its own in that folder for each."""
    target = Path(output)
    is_folder = output.endswith(("/", os.sep)) or (target.is_dir() and not is_zarr(target))
    if len(inputs) == 1 and (not is_folder or suffix_of(target) == ".zarr"):
        if suffix_of(target) not in WRITTEN or suffix not in (None, suffix_of(target)):
            raise ValueError(
                f"{target} names no format that can be written here. End it in "
                f"{suffix or ', '.join(WRITTEN)}, or in a slash for a folder."
            )
        return [target]
    if target.is_file() or is_zarr(target) or (suffix_of(target) and not is_folder):
        raise ValueError(f"{target} is the name of a file. For several inputs, give a folder.")

    parts = [_name_parts(path, suffix) for path in inputs]
    repeats = Counter((stem + end).casefold() for _, stem, end in parts)
    names: dict[str, str] = {}  # by their folded case: many file systems ignore case
    for parent, stem, end in parts:
        base = f"{parent}_{stem}" if repeats[(stem + end).casefold()] > 1 else stem
        name, number = base + end, 1
        while name.casefold() in names or (name != stem + end and name.casefold() in repeats):
            number += 1
            name = f"{base}_{number}{end}"
        names[name.casefold()] = name
    return [target / name for name in names.values()]


def check_output(path: Path, inputs: list[Path], *, overwrite: bool) -> None:
    """Refuse an output that would harm an input, or replace something unasked."""
    for each in (path, *companions(path)):
        own, exists = each.resolve(), os.path.lexists(each)
        for source in inputs:
            theirs = source.resolve()
            inside = theirs in own.parents and (is_zarr(source) or (exists and not suffix_of(path)))
            same = own.exists() and theirs.exists() and own.samefile(theirs)
            if same or inside or own == theirs or own in theirs.parents:
                raise ValueError(f"{each} would change the input {source}. Choose another output.")
        if exists and not overwrite:
            raise ValueError(f"{each} exists. Add --overwrite to replace it.")
        if each.is_dir() and not (
            suffix_of(each) == ".zarr" and (is_zarr(each) or not any(each.iterdir()))
        ):
            raise ValueError(f"{each} is a folder with other things in it. Choose another output.")


def _name_parts(path: Path, suffix: str | None) -> tuple[str, str, str]:
    """The name of the folder of `path`, its own name without an ending, and its output's ending."""
    path = Path(os.path.abspath(path))
    own = suffix_of(path) or (".dcm" if path.suffix.lower() == ".dcm" else "")
    default = (
        ".zarr"
        if is_zarr(path)
        else own
        if own in WRITTEN
        else ".png"
        if own.startswith(".jp")
        else ".tif"
    )
    return path.parent.name, path.name[: len(path.name) - len(own)], suffix or default
