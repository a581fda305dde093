"""Taking a widget's work away: as code, a figure, histograms or a recipe. Each asks where to."""

from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox, QWidget

from ..._io.formats import recipe_in
from ..._recipe import Recipe, from_data, recipe_of
from ..._spec.plan import Plan
from ..._system.files import write_whole
from ..export import figure
from ..export.code import as_script
from ..export.reports import counts_as_csv
from ..layers.frames import Frame


def copy_as_python(viewer: ViewerModel, runs: list[tuple[Image, Plan, dict[str, object]]]) -> None:
    """Copy the calls that repeat these runs."""
    QApplication.clipboard().setText(as_script(viewer, runs))  # type: ignore[union-attr]
    show_info("Copied. Paste it into napari's console or a script.")


def save_text(parent: QWidget, text: str, title: str, name: str) -> None:
    """Save `text`, under the suggested `name` or another."""
    if path := _ask_where_to_save(parent, title, name):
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
    path, kind = QFileDialog.getSaveFileName(parent, "Save the figure", "figure", ";;".join(kinds))
    if not path:
        return
    if not Path(path).suffix:  # Qt's own dialog adds none, and so has not asked about this name
        path += f".{kinds.get(kind, figure.FORMATS[0])}"
        if not _may_replace(parent, Path(path)):
            return
    figure.save_figure(path, shown)
    show_info(f"Saved {Path(path).name}.")


def save_recipe(parent: QWidget, plan: Plan) -> None:
    """Save the settings."""
    if path := _ask_where_to_save(parent, "Save the recipe", f"{plan.name}.json"):
        recipe_of(plan).save(path)


def ask_for_recipe(parent: QWidget) -> Recipe | None:
    """The recipe in a file, or in an earlier output."""
    kinds = "Recipes (*.json);;Earlier outputs (*)"
    if not (path := QFileDialog.getOpenFileName(parent, "Load a recipe", "", kinds)[0]):
        return None
    record = recipe_in(Path(path))
    return recipe_of(from_data(record)) if record else Recipe.load(path)


def _ask_where_to_save(parent: QWidget, title: str, name: str) -> str:
    return QFileDialog.getSaveFileName(parent, title, name, f"*{Path(name).suffix}")[0]


def _may_replace(parent: QWidget, path: Path) -> bool:
    if not path.exists():
        return True
    answer = QMessageBox.question(parent, "Replace", f"{path.name} already exists. Replace it?")
    return answer == QMessageBox.StandardButton.Yes
