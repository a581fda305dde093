"""The File menu's commands that open DICOM."""

import warnings
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import napari
from napari.utils.notifications import show_error, show_warning
from qtpy.QtWidgets import QApplication, QFileDialog, QProgressDialog

from .._io.dicom import as_layer
from .._system.threads import Progress
from .background import BackgroundRun
from .base import explain

_reading: dict[QProgressDialog, BackgroundRun] = {}  # no widget owns these


def open_dicom_folder() -> None:
    """Ask for a series' folder, and open it."""
    _open(QFileDialog.getExistingDirectory(QApplication.activeWindow(), "Open a DICOM series"))


def open_dicom_file() -> None:
    """Ask for a file, with any ending or none, and open it."""
    _open(QFileDialog.getOpenFileName(QApplication.activeWindow(), "Open a DICOM file")[0])


def _open(path: str) -> None:
    viewer = napari.current_viewer()
    if not path or viewer is None:
        return
    dialog = QProgressDialog(
        "Reading DICOM\N{HORIZONTAL ELLIPSIS}", "Cancel", 0, 100, QApplication.activeWindow()
    )
    dialog.setMinimumDuration(400)

    def work(progress: Progress) -> tuple[Any, ...]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            return *as_layer(Path(path), progress), caught

    def finish(future: "Future[Any]") -> None:
        close()
        if error := future.exception():
            show_error(explain(error))
            return
        data, settings, caught = future.result()
        viewer.add_image(data, **settings)
        for warning in (each for each in caught if each.category is UserWarning):
            show_warning(str(warning.message))

    def advance(done: float) -> None:
        dialog.setValue(min(99, round(100 * done)))

    def close() -> None:
        _reading.pop(dialog).cancel()
        dialog.reset()
        dialog.deleteLater()

    _reading[dialog] = BackgroundRun(dialog, work, advance, finish)
    dialog.canceled.connect(close)
