"""Running `napari-heq`, in this process or in another."""

import subprocess
import sys

import pytest

from napari_heq._cli import main


def run(*arguments):
    """The exit status of `napari-heq run`."""
    with pytest.raises(SystemExit) as end:
        main(["run", *map(str, arguments)])
    return end.value.code


def in_new_process(*arguments, before="", after=""):
    code = (
        f"{before}\nfrom napari_heq._cli import main\ntry:\n main()\nfinally:\n {after or 'pass'}"
    )
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)
