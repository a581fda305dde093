"""The `napari-heq` command."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .. import __version__
from .._io.formats import WRITTEN


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command line. It exits with 1 if a file failed, and with 2 if nothing could start."""
    args = build_parser().parse_args(argv)
    try:
        if args.command == "demo":
            from .demo import demo

            demo(args.file, args.screenshot)
        elif args.command == "fit":
            from .fit import fit

            fit(args)
        else:
            from .run import run

            sys.exit(run(args))
    except (ValueError, TypeError, OSError) as error:
        print(f"napari-heq: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


def build_parser() -> argparse.ArgumentParser:
    """The commands and their flags. No abbreviation is taken, so that new flags break no script."""
    about = "Contrast enhancement by histogram methods."
    parser = argparse.ArgumentParser("napari-heq", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    about = "open napari with a CT stack enhanced and the widget docked"
    add = commands.add_parser(
        "demo", help=about, description=about, allow_abbrev=False
    ).add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help="an image (default: a CT phantom)")
    add("--screenshot", type=Path, metavar="PNG", help="save a picture of the window, and exit")

    about = "enhance files, with no display"
    run = commands.add_parser("run", help=about, description=about, allow_abbrev=False)
    add = run.add_argument
    add(
        "--output", required=True, metavar="PATH", help="a file for one input, a folder for several"
    )
    _add_inputs_and_steps(run)
    add(
        "--resize", nargs=2, type=_size, metavar=("ROWS", "COLUMNS"), help="resize each plane first"
    )
    add(
        "--format",
        choices=sorted(WRITTEN),
        help="of the outputs in a folder (default: the input's; tif for DICOM, png for JPEG)",
    )
    add("--description", metavar="TEXT", help="of a DICOM output (default: by the method)")
    add("--overwrite", action="store_true", help="replace outputs that exist, but never an input")
    add(
        "--skip-existing",
        action="store_true",
        help="resume a run: keep the outputs that this command would write again",
    )
    add("--report", type=Path, metavar="FILE.csv", help="list each file's figures before and after")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")

    about = "fit one curve to many files, to give a value the same grey in all"
    fit = commands.add_parser("fit", help=about, description=about, allow_abbrev=False)
    add = fit.add_argument
    kinds = "a recipe for `run` (.json), a table (.csv), or a look-up table for ImageJ (.lut)"
    add("--output", required=True, type=Path, metavar="FILE", help=kinds)
    _add_inputs_and_steps(fit)
    add("--overwrite", action="store_true", help="replace the output if it exists")
    add("--scheduler", metavar="ADDRESS", help="read the files on this dask.distributed cluster")
    return parser


def _add_inputs_and_steps(parser: argparse.ArgumentParser) -> None:
    formats = "TIFF, PNG, JPEG, NIfTI, NRRD, .npy, zarr, DICOM, a folder, or a pattern"
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help=formats)
    add = parser.add_argument
    add("--series", metavar="N", help="only this DICOM series (number or UID) or TIFF or OME index")
    add("--modality", metavar="NAME", help="only the DICOM series of this modality, such as CT")
    either = parser.add_mutually_exclusive_group(required=True).add_argument
    either("--method", action="append", metavar="NAME", help="such as equalize or clahe")
    either("--recipe", type=Path, metavar="FILE", help="a recipe, or an earlier output to repeat")
    add = partial(parser.add_argument, action=_InOrder, dest="steps", default=[])
    examples = (
        "clip_limit=2, in_range=-160,240, in_range=lung, mask=masks/{name}.nii.gz or curve=FILE.csv"
    )
    add("--set", metavar="KEY=VALUE", help=f"a parameter or option, such as {examples}")
    add("--then", metavar="NAME", help="a further method, which takes the parameters after it")


class _InOrder(argparse.Action):
    """Collects several flags in one list, since their order matters."""

    def __call__(self, _: Any, args: argparse.Namespace, value: Any, flag: Any = None) -> None:
        setattr(args, self.dest, [*getattr(args, self.dest), (flag, value)])


def _size(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)
