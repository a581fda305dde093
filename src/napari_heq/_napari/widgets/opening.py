"""The File menu's commands that open an image with its geometry."""

from pathlib import Path
from typing import Any

import napari
from napari.layers import Image, Layer
from qtpy.QtWidgets import QApplication, QFileDialog, QInputDialog

from ..._io.files import existing, series_at
from ..._io.formats import FORMATS
from ..._io.series import Series, chosen, note_passed_over
from ..._system.threads import Progress
from ..files.reader import layer_data
from .tasks import start


def open_dicom_folder() -> None:
    """Ask for a folder of DICOM files, or a zarr store, and open it."""
    _open([QFileDialog.getExistingDirectory(QApplication.activeWindow(), "Open a DICOM series")])


def open_dicom_file() -> None:
    """Ask for a file, with any ending or none, and open it."""
    _open([QFileDialog.getOpenFileName(QApplication.activeWindow(), "Open a DICOM file")[0]])


def open_image() -> None:
    """Ask for a file of any format, or several DICOM files, and open it."""
    endings = " ".join(f"*{ending}" for each in FORMATS.values() for ending in each.endings)
    kinds = f"Images ({endings} DICOMDIR);;All files (*)"
    _open(QFileDialog.getOpenFileNames(QApplication.activeWindow(), "Open an image", "", kinds)[0])


def _open(names: list[str]) -> None:
    viewer, window = napari.current_viewer(), QApplication.activeWindow()
    if not any(names) or viewer is None:
        return

    def choose(found: list[Series]) -> None:
        real = chosen(found)

        def read(progress: Progress) -> Any:
            if len(real) == 1:
                note_passed_over(found, real)
            assert series
            return layer_data(series.read(progress), Path(names[0]), viewer)

        if series := real[0] if len(real) == 1 else _ask(window, found, real[0]):
            start(window, "Reading", read, add)

    def add(data: Any) -> None:
        layer = viewer.add_layer(Layer.create(*data))
        if isinstance(layer, Image) and "window" in layer.metadata:  # let the slider leave it
            ends = [*layer.contrast_limits, float(layer.data.min()), float(layer.data.max())]
            layer.contrast_limits_range = min(ends), max(ends)

    start(
        window, "Looking for images", lambda progress: series_at(existing(names), progress), choose
    )


def _ask(window: Any, found: list[Series], first: Series) -> Series | None:
    lines = [f"Series {each}  {each.title}".strip() for each in found]
    line, accepted = QInputDialog.getItem(
        window, "Choose a series", "Series to open:", lines, found.index(first), False
    )
    return found[lines.index(line)] if accepted else None
