"""Finding the inputs, and giving each an output that harms nothing."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._system.threads import Progress
from . import formats
from .formats import FORMATS, Format, companions, is_zarr, named_by, stem_of, suffix_of
from .writing import format_for

_ZARR_FILES = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".DS_Store")


class Job(NamedTuple):
    """One input, and where its result goes."""

    source: Path
    target: Path
    kind: Format
    in_folder: bool  # so each further series gets an output beside the first


class ExistsError(FileExistsError, ValueError):
    """An output is there already, and could be replaced if the user asked."""


def expanded(inputs: list[Path]) -> list[Path]:
    """The inputs, with a folder that holds no DICOM standing for the images in it."""
    from .dicom.folders import holds_dicom

    found: list[Path] = []
    for path in inputs:
        images = []
        if os.path.isdir(path) and not is_zarr(path) and not holds_dicom(path):
            images = _images_in(path)
        found += images or [path]
    return found


def input_name(path: Path) -> str:
    """The name of an input without its ending. A DICOMDIR has that of its folder."""
    path = Path(os.path.abspath(path))
    return path.parent.name if path.name.upper() == "DICOMDIR" else stem_of(path)


def jobs_for(inputs: list[Path], output: str, name: str | None, *, several: bool) -> list[Job]:
    """`output` itself for one input, and otherwise a name of its own in that folder for each.

    `name` is that of a format. With `several`, an output with no ending is a folder even for one.
    """
    target = Path(output)
    is_folder = output.endswith(("/", os.sep)) or (os.path.isdir(target) and not is_zarr(target))
    is_folder |= several and not suffix_of(target)
    if len(inputs) == 1 and (not is_folder or suffix_of(target).endswith(".zarr")):
        return [Job(inputs[0], target, format_for(target, name), in_folder=False)]
    if os.path.isfile(target) or is_zarr(target) or (suffix_of(target) and not is_folder):
        raise ValueError(f"{target} is the name of a file. For several inputs, give a folder.")

    parts = [_name_parts(path, name) for path in inputs]
    repeats = Counter((stem + end).casefold() for _, stem, end in parts)
    names: dict[str, str] = {}  # by their folded case: many file systems ignore case
    for parent, stem, end in parts:
        base = f"{parent}_{stem}" if repeats[(stem + end).casefold()] > 1 else stem
        own, number = base + end, 1
        while own.casefold() in names or (own != stem + end and own.casefold() in repeats):
            number += 1
            own = f"{base}_{number}{end}"
        names[own.casefold()] = own
    return [
        Job(source, target / own, (end and named_by(Path(own))) or FORMATS["dicom"], in_folder=True)
        for source, own, (*_, end) in zip(inputs, names.values(), parts, strict=True)
    ]


def further_target(first: Path, number: int, taken: frozenset[str]) -> Path:
    """The output of an input's series from the second on. It avoids the `taken` folded names."""
    stem = f"{stem_of(first)}_s{number}"
    while (stem + suffix_of(first)).casefold() in taken:
        stem += "_"
    return first.with_name(stem + suffix_of(first))


class Guard:
    """Refuses outputs that would harm an input, or replace something unasked."""

    def __init__(
        self, inputs: Iterable[Path], *, overwrite: bool, flag: str = "Add --overwrite"
    ) -> None:
        self._overwrite, self._flag = overwrite, flag
        # Each input, by every place whose replacement would change it; and folders by theirs.
        self._inputs: dict[object, Path] = {}
        self._folders: dict[Path, Path] = {}
        for source in inputs:
            own = _resolved(source)
            self._inputs |= dict.fromkeys((own, *own.parents, *_identity(own)), source)
            self._folders |= {own: source} if os.path.isdir(own) else {}

    def check(self, path: Path) -> None:
        """Raise `ValueError` if `path` must not be written."""
        for each in (path, *companions(path)):
            self.check_inputs(each)
            takes_folder = not suffix_of(each) or suffix_of(each).endswith(".zarr")
            if takes_folder and os.path.isdir(each) and not any(each.iterdir()):
                continue
            if os.path.isdir(each) and not _is_replaceable(each):
                raise ValueError(
                    f"{each} is a folder with other things in it, which no output replaces. "
                    "Choose another output."
                )
            if os.path.lexists(each) and not self._overwrite:
                raise ExistsError(f"{each} exists. {self._flag} to replace it.")

    def check_inputs(self, path: Path, kind: str = "") -> None:
        """Raise `ValueError` if writing `path`, in the format `kind`, would change an input."""
        own = _resolved(path)
        harmed = [*map(self._inputs.get, (own, *_identity(own)))]
        # Anything becomes a part of a zarr store, and DICOM files of a DICOM folder.
        around = filter(None, map(self._folders.get, own.parents))
        harmed += [folder for folder in around if kind == "dicom" or is_zarr(folder)]
        if source := next(filter(None, harmed), None):
            raise ValueError(f"{path} would change the input {source}. Choose another output.")


def _is_replaceable(folder: Path) -> bool:
    """Whether it is a lone zarr array, or an output of ours to which nothing has been added."""
    if is_zarr(folder):
        return _holds_only_members(folder)
    files = [file for file in folder.iterdir() if file.name != ".DS_Store"]
    return not suffix_of(folder) and all(
        re.fullmatch(r".*_\d{4,}\.(dcm|png)", file.name) and formats.stored_record(file)
        for file in files
    )


def _holds_only_members(store: Path) -> bool:
    import zarr

    try:
        node = zarr.open(str(store), mode="r")
    except (ValueError, OSError):
        return False
    names = [each.name for each in store.iterdir() if each.name not in _ZARR_FILES]
    if isinstance(node, zarr.Array):
        return all(re.fullmatch(r"c|(c\.)?[\d.]+", name) for name in names)
    record = formats.stored_record(store)
    members = record.get("members") if isinstance(record, dict) else None
    if not isinstance(members, list):
        return False

    def is_ours(folder: Path) -> bool:
        if folder.relative_to(store).as_posix() not in members:
            return False
        inner = (each for each in folder.iterdir() if each.name not in _ZARR_FILES)
        return _holds_only_members(folder) or all(map(is_ours, inner))

    return all(is_ours(store / name) for name in names)


def _images_in(folder: Path) -> list[Path]:
    """The images right in `folder`. An image in several files counts once."""
    images, parts = [], set()
    for path in sorted(folder.iterdir()):
        known = is_zarr(path) or (suffix_of(path) and not os.path.isdir(path))
        if known and not path.name.startswith(".") and _resolved(path) not in parts:
            images.append(path)
            if suffix_of(path).startswith(".ome.tif"):
                with suppress(ValueError, OSError):  # it fails in its turn
                    found = formats.series_in(path, Progress())
                    parts |= {_resolved(file) for series in found for file in series.files}
    return images


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve fails on a loop of links


def _identity(path: Path) -> list[tuple[int, int]]:
    """What all names of a file share, such as hard links, if it exists."""
    try:
        status = path.stat()
    except OSError:
        return []
    return [(status.st_dev, status.st_ino)] if status.st_ino else []


def _name_parts(path: Path, name: str | None) -> tuple[str, str, str]:
    """The name of the folder of `path`, its own name without an ending, and its output's ending."""
    own, stem = suffix_of(path), input_name(path)
    plain = own.removeprefix(".ome")
    others = {".jpg": ".png", ".jpeg": ".png", ".nhdr": ".nrrd", ".dcm": ".tif", "": ".tif"}
    end = f".{name}" if name else ".zarr" if is_zarr(path) else others.get(plain, plain)
    if name == "dicom":
        end = ""
    elif own != plain and not end.startswith(".ome"):
        stem += path.name[len(stem) : len(stem) + len(".ome")]
    return Path(os.path.abspath(path)).parent.name, stem, end
