"""The Compare widget: several methods on the current slice, as a sheet and a table."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QListWidget,
    QListWidgetItem,
)

from ..._methods import METHODS, find_method
from ..._recipe import Recipe
from ..._spec.plan import Plan
from ..export.reports import counts_as_csv
from ..layers.camera import is_centred
from ..layers.comparison import WINDOW, Comparison
from ..layers.rehearsal import Rehearsal
from ..layers.removal import remove_layers
from ..layers.request import Request
from .base import LayerWidget
from .controls import align_labels
from .docking import open_widget
from .exports import save_text
from .options import planned
from .table import VALUE, FigureTable, title_of

if TYPE_CHECKING:
    import pandas


class CompareWidget(LayerWidget):
    """Runs the ticked methods, with their defaults, on the slice that is shown."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self._done: tuple[Comparison, pandas.DataFrame, Image, dict[str, Any]] | None = None
        self._sheet: Image | None = None
        self._view: tuple[Any, float] | None = None  # the camera, before it turned to the sheet
        self.compare = self._button(
            "Compare on this slice", "Run the ticked methods.", self._compare
        )
        super().__init__(napari_viewer, pooling=False)
        self.methods = QListWidget()
        self.methods.setFixedHeight(96)
        for name in METHODS:
            item = QListWidgetItem(title_of(name), self.methods)
            item.setData(VALUE, name)
            item.setCheckState(Qt.CheckState.Checked)
        self.in_view = CheckBox(
            text="Only the part in view", tooltip="Zoom in on what matters first."
        )
        self.table = FigureTable()
        self.table.cellActivated.connect(lambda *_: self.guarded(self._open))
        self.table.down.sectionDoubleClicked.connect(lambda _: self.guarded(self._open))
        self.open = self._button("Open method", "Or double-click a row.", self._open)
        self.save_table = self._button(
            "Save table\N{HORIZONTAL ELLIPSIS}", "Save the figures as CSV.", self._save_table
        )
        self.save_counts = self._button(
            "Save histograms\N{HORIZONTAL ELLIPSIS}", "Save the counts as CSV.", self._save_counts
        )
        self.toggle = self._button("All or none", "Tick every method, or none.", self._toggle)
        self._add_settings()
        self._settings.insertWidget(0, self.methods)
        self._add_row(self.in_view)
        self._add_row(self.toggle, self.compare)
        self._add_run_rows()
        self._add_row(self.table)
        self._add_row(self.open, self.save_table, self.save_counts)
        align_labels(self, self.shared)
        self._on_started()

    def _items(self) -> list[Any]:
        return [self.methods.item(row) for row in range(self.methods.count())]

    def _ticked(self) -> list[str]:
        return [
            item.data(VALUE) for item in self._items() if item.checkState() == Qt.CheckState.Checked
        ]

    def _rehearsals(self) -> list[Rehearsal]:
        request = Request(self._viewer, self.chosen(), *self._planned(WINDOW))
        plans = (self._planned(name)[0] for name in self._ticked())
        return [Rehearsal(request, replace(request.plan, steps=plan.steps)) for plan in plans]

    def _planned(self, name: str) -> tuple[Plan, dict[str, Any]]:
        return planned([(name, {})], self.shared.values(method=find_method(name)))

    def _toggle(self) -> None:
        state = Qt.CheckState.Unchecked if self._ticked() else Qt.CheckState.Checked
        for item in self._items():
            item.setCheckState(state)

    def _set_run(self, run: Any) -> None:
        super()._set_run(run)
        self.compare.enabled = not self.running

    def _compare(self) -> None:
        if self.running:
            return
        source, names = self.chosen(), self._ticked()
        options = {name: self.shared.values(method=find_method(name)) for name in names}
        if not names:
            raise ValueError("No method is ticked. Tick those to compare.")
        self._look_back()
        request = Request(self._viewer, source, *self._planned(WINDOW))
        plans = {name: self._planned(name)[0] for name in names}
        comparison = Comparison(request, plans, in_view=self.in_view.value)

        def finish(table: "pandas.DataFrame") -> None:
            remove_layers(self._viewer, [self._sheet])
            self._view = self._viewer.scene.camera.center, self._viewer.scene.camera.zoom
            self._sheet = comparison.add_sheet()
            self._done = comparison, table, source, options
            self.table.fill(table)
            where = f"Slice {comparison.place}. " if comparison.place else ""
            low, high = comparison.window
            self.say(
                f"{where}The plain window is {low:g} to {high:g}. Double-click a row to adjust "
                f"that method. {comparison.status}"
            )

        self._start(comparison.compute, finish, [source])

    def _results(self) -> tuple[Comparison, "pandas.DataFrame", Image, dict[str, Any]]:
        if self._done is None:
            raise ValueError("There is no comparison yet. Press Compare.")
        return self._done

    def _look_back(self) -> None:
        """If the camera is on the contact sheet, give the user back the view that they had."""
        if (
            self._view
            and self._sheet in self._viewer.layers
            and is_centred(self._viewer, self._sheet)
        ):
            self._viewer.scene.camera.center, self._viewer.scene.camera.zoom = self._view

    def _open(self) -> None:
        comparison, _, source, by_method = self._results()
        if self.table.currentRow() < 0:
            raise ValueError("No method is chosen. Click its row in the table.")
        method = find_method(self.table.name_in(self.table.currentRow()))
        options = by_method[method.name]
        for layer in (source, options["mask"]):
            if isinstance(layer, Layer) and layer not in self._viewer.layers:
                raise ValueError(f"{layer.name!r} has been removed. Compare again.")
        self._look_back()
        widget = open_widget(self._viewer, method.title)
        widget["layer"].value = source
        widget.show_recipe(Recipe(method.name))
        widget.shared.show_values(
            options | ({"in_range": comparison.window} if method.name == WINDOW else {})
        )
        widget.preview.value = True

    def _save_table(self) -> None:
        order = [self.table.name_in(row) for row in range(self.table.rowCount())]
        save_text(
            self.native, self._results()[1].loc[order].to_csv(), "Save the table", "comparison.csv"
        )

    def _save_counts(self) -> None:
        comparison = self._results()[0]
        text = counts_as_csv(comparison.histograms, comparison.place)
        save_text(self.native, text, "Save the histograms", "histograms.csv")
