"""The `napari-heq` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from . import __version__


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(
        prog="napari-heq", description="Contrast enhancement by histogram methods."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    about = "open napari with a CT stack enhanced and the widget docked"
    demo = commands.add_parser("demo", help=about, description=about)
    demo.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="an image (default: a CT phantom)"
    )
    demo.add_argument(
        "--screenshot", type=Path, metavar="PNG", help="save a picture of the window, and exit"
    )
    args = parser.parse_args(argv)
    try:
        _demo(args.file, args.screenshot)
    except (ValueError, OSError) as error:
        sys.exit(f"napari-heq: {error}")


def _demo(file: Path | None, screenshot: Path | None) -> None:
    if file and not file.exists():
        raise ValueError(f"{file} does not exist. Give an image, or no file for the phantom.")
    if screenshot:
        if screenshot.suffix.lower() != ".png" or not screenshot.parent.is_dir():
            raise ValueError(f"cannot write {screenshot}. Give a .png in a folder that exists.")
        if file and screenshot.exists() and screenshot.samefile(file):
            raise ValueError(f"the screenshot would replace {file}. Give it another name.")
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise ValueError(
            "there is no display. For a picture of the demo, run: "
            "xvfb-run -a napari-heq demo --screenshot demo.png"
        )
    try:
        import qtpy  # noqa: F401
    except ImportError as error:
        raise ValueError(
            f"Qt does not load ({error}). Install a binding: pip install 'napari[pyqt6]'"
        ) from error

    from ._widgets.demo import run_demo

    run_demo(file, screenshot)
