"""File dialogs that start in the last folder. napari keeps that from one start to the next."""

from pathlib import Path

from napari.utils import history
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget


def ask_to_save(parent: QWidget | None, title: str, name: str, kinds: str) -> tuple[str, str]:
    """The path, which is empty if the user declines; and the kind that was chosen."""
    suggested = str(Path(history.get_save_history()[0], name))
    path, kind = QFileDialog.getSaveFileName(parent, title, suggested, kinds)
    if path:
        history.update_save_history(path)
    return path, kind


def ask_to_open(parent: QWidget | None, title: str, kinds: str = "") -> str:
    """A file's path, or an empty string."""
    return _noted([QFileDialog.getOpenFileName(parent, title, _last_opened(), kinds)[0]])[0]


def ask_for_files(parent: QWidget | None, title: str, kinds: str) -> list[str]:
    """The paths of any number of files."""
    return _noted(QFileDialog.getOpenFileNames(parent, title, _last_opened(), kinds)[0])


def ask_for_folder(parent: QWidget | None, title: str) -> str:
    """A folder's path, or an empty string."""
    return _noted([QFileDialog.getExistingDirectory(parent, title, _last_opened())])[0]


def may_replace(parent: QWidget | None, path: Path) -> bool:
    """Ask whether to replace what is at `path`."""
    answer = QMessageBox.question(parent, "Replace", f"{path} already exists. Replace it?")
    return answer == QMessageBox.StandardButton.Yes


def _last_opened() -> str:
    return history.get_open_history()[0]


def _noted(paths: list[str]) -> list[str]:
    if any(paths):
        history.update_open_history(paths[0])
    return paths
