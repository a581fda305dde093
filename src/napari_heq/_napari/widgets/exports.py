"""The Save button: taking a widget's work away as a file or as code. Each asks where to."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QApplication, QMenu, QWidget

from ..._io.formats import recipe_in
from ..._recipe import Recipe, from_data, recipe_of
from ..._spec.plan import Plan
from ..._system.files import write_whole
from ..export import figure
from ..export.code import as_script
from ..export.reports import counts_as_csv
from ..layers.frames import Frame
from .dialogs import ask_to_open, ask_to_save, may_replace


class SaveMenu:
    """One button, whose menu has all the ways to save."""

    def __init__(self, guarded: Callable[[Callable[[], object]], None]) -> None:
        self._guarded = guarded
        self.button = PushButton(text="Save", tooltip="The result, a figure, or the settings.")
        self.menu = QMenu(self.button.native)
        self.menu.setToolTipsVisible(True)
        self.button.native.setMenu(self.menu)

    def add(self, text: str, tooltip: str, action: Callable[[], object]) -> Any:
        """Add an entry, and return its `QAction`."""
        entry: Any = self.menu.addAction(text)
        entry.setToolTip(tooltip)
        entry.triggered.connect(lambda: self._guarded(action))
        return entry


def copy_as_python(viewer: ViewerModel, runs: list[tuple[Image, Plan, dict[str, object]]]) -> None:
    """Copy the calls that repeat these runs."""
    QApplication.clipboard().setText(as_script(viewer, runs))  # type: ignore[union-attr]
    show_info("Copied. Paste it into napari's console or a script.")


def save_text(parent: QWidget, text: str, title: str, name: str) -> None:
    """Save `text`, under the suggested `name` or another."""
    if path := ask_to_save(parent, title, name, f"*{Path(name).suffix}")[0]:
        write_whole(path, text.encode())


def save_counts(parent: QWidget, frame: Frame) -> None:
    """Save a slice's histograms."""
    if frame.summary is None:
        raise ValueError("This slice has no pixel in the mask and the window. Move to another.")
    histograms = {"before": frame.summary.before, "after": frame.summary.after}
    text = counts_as_csv(histograms, frame.place)
    save_text(parent, text, "Save the histograms", "histograms.csv")


def save_figure(parent: QWidget, shown: list[tuple[Frame, Image]]) -> None:
    """Save a figure of the frames."""
    kinds = {f"{kind.upper()} (*.{kind})": kind for kind in figure.FORMATS}
    path, kind = ask_to_save(parent, "Save the figure", "figure", ";;".join(kinds))
    if not path:
        return
    if not Path(path).suffix:  # Qt's own dialog adds none, and so has not asked about this name
        path += f".{kinds.get(kind, figure.FORMATS[0])}"
        if Path(path).exists() and not may_replace(parent, Path(path)):
            return
    figure.save_figure(path, shown)
    show_info(f"Saved {Path(path).name}.")


def save_recipe(parent: QWidget, plan: Plan) -> None:
    """Save the settings."""
    if path := ask_to_save(parent, "Save the recipe", f"{plan.name}.json", "*.json")[0]:
        recipe_of(plan).save(path)


def ask_for_recipe(parent: QWidget) -> Recipe | None:
    """The recipe in a file, or in an earlier output."""
    if not (path := ask_to_open(parent, "Load a recipe", "Recipes (*.json);;Earlier outputs (*)")):
        return None
    record = recipe_in(Path(path))
    return recipe_of(from_data(record)) if record else Recipe.load(path)
