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


class Guard:
    """Refuses outputs that would harm an input, or replace something unasked."""

    def __init__(self, inputs: list[Path], *, overwrite: bool) -> None:
        self._overwrite = overwrite
        # Each input, by every place whose replacement would change it; and the stores by theirs.
        self._inputs: dict[object, Path] = {}
        for source in inputs:
            own = source.resolve()
            self._inputs |= dict.fromkeys((own, *own.parents, *_identity(own)), source)
        self._stores = {source.resolve(): source for source in inputs if is_zarr(source)}

    def check(self, path: Path) -> None:
        """Raise `ValueError` if `path` must not be written."""
        for each in (path, *companions(path)):
            own = each.resolve()
            harmed = [
                *map(self._inputs.get, (own, *_identity(own))),
                *map(self._stores.get, own.parents),
            ]
            if source := next(filter(None, harmed), None):
                raise ValueError(f"{each} would change the input {source}. Choose another output.")
            if os.path.lexists(each) and not self._overwrite:
                raise ValueError(f"{each} exists. Add --overwrite to replace it.")
            if each.is_dir() and not (
                suffix_of(each) == ".zarr" and (is_zarr(each) or not any(each.iterdir()))
            ):
                raise ValueError(
                    f"{each} is a folder with other things in it. Choose another output."
                )


def _identity(path: Path) -> list[tuple[int, int]]:
    """What all names of a file share, such as hard links, if it exists."""
    try:
        status = path.stat()
    except OSError:
        return []
    return [(status.st_dev, status.st_ino)] if status.st_ino else []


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
