"""The Compare widget: several methods on the current slice, as a sheet and a table."""

import math
from typing import TYPE_CHECKING, Any

from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QListWidget,
    QListWidgetItem,
    QTableWidget,
    QTableWidgetItem,
)

from .._layers.comparison import Comparison
from .._layers.reports import counts_as_csv
from .._layers.request import Request
from .._methods import METHODS, find_method
from .base import LayerWidget
from .widget import open_widget

if TYPE_CHECKING:
    import pandas

_VALUE = Qt.ItemDataRole.UserRole
_COLUMNS = {
    "entropy": ("Entropy", "Bits of information a pixel. It falls when levels merge."),
    "contrast": ("Contrast", "The mean difference between neighbours. Noise raises it too."),
    "mean": ("Mean", "The mean output value."),
    "std": ("Std", "The standard deviation of the output."),
    "levels": ("Levels", "The number of output levels in use."),
    "ambe": ("AMBE", "How far the mean brightness moved."),
    "mse": ("MSE", "The mean squared difference from a linear map."),
    "psnr": ("PSNR", "The same in decibels: higher is closer to the original."),
    "ctr": ("CTR", "Gain over distortion. Only a single transfer curve has one."),
}


class _Figure(QTableWidgetItem):
    """A cell that shows four digits, and sorts by its number."""

    def __init__(self, value: float) -> None:
        super().__init__(
            ""
            if math.isnan(value)
            else f"{value:.0f}"
            if 1e3 <= abs(value) < 1e7
            else f"{value:.4g}"
        )
        self.setData(_VALUE, -math.inf if math.isnan(value) else value)
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: QTableWidgetItem) -> bool:
        return bool(self.data(_VALUE) < other.data(_VALUE))


class CompareWidget(LayerWidget):
    """Runs the ticked methods, with their defaults, on the slice that is shown."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self._done: tuple[Comparison, pandas.DataFrame, Image, dict[str, Any]] | None = None
        self._sheet: Image | None = None
        self.compare = self._button(
            "Compare on this slice", "Run the ticked methods.", self._compare
        )
        super().__init__(napari_viewer, pooling=False)
        self.methods = QListWidget()
        self.methods.setMaximumHeight(120)
        for name in METHODS:
            item = QListWidgetItem(find_method(name).title, self.methods)
            item.setData(_VALUE, name)
            item.setCheckState(Qt.CheckState.Checked)
        self.table = _table()
        self.table.cellActivated.connect(lambda *_: self._guarded(self._open))
        self.open = self._button("Open method", "Or double-click a row.", self._open)
        self.save_table = self._button(
            "Save table\N{HORIZONTAL ELLIPSIS}", "Save the figures as CSV.", self._save_table
        )
        self.save_counts = self._button(
            "Save histograms\N{HORIZONTAL ELLIPSIS}", "Save the counts as CSV.", self._save_counts
        )
        self.toggle = self._button("All or none", "Tick every method, or none.", self._toggle)
        self._add_row(self.methods)
        self._add_row(self.fold)
        self._add_row(self.toggle, self.compare)
        self._add_run_rows()
        self._add_row(self.table)
        self._add_row(self.open, self.save_table, self.save_counts)

    def _items(self) -> list[Any]:
        return [self.methods.item(row) for row in range(self.methods.count())]

    def _ticked(self) -> list[str]:
        return [
            item.data(_VALUE)
            for item in self._items()
            if item.checkState() == Qt.CheckState.Checked
        ]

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
        source, options, names = self._source(), self.shared.values(), self._ticked()
        if not names:
            raise ValueError("No method is ticked. Tick those to compare.")
        first = Request(self._viewer, source, names[0], options)
        same_mask = options | {"mask": first.mask, "mask_all_slices": False}
        comparison = Comparison(
            [first, *(Request(self._viewer, source, n, same_mask) for n in names[1:])]
        )

        def finish(table: "pandas.DataFrame") -> None:
            if self._sheet in self._viewer.layers:
                self._viewer.layers.remove(self._sheet)
            self._sheet = comparison.add_sheet()
            self._done = comparison, table, source, options
            self._fill(table)
            self._status.setText(f"{comparison.status} Double-click a row to adjust that method.")

        self._start(comparison.compute, finish)

    def _fill(self, table: "pandas.DataFrame") -> None:
        self.table.setSortingEnabled(False)  # or rows would move while they are filled
        self.table.setRowCount(len(table))
        for row, name in enumerate(table.index):
            item = QTableWidgetItem(find_method(name).title)
            item.setData(_VALUE, name)
            self.table.setItem(row, 0, item)
            for column, figure in enumerate(_COLUMNS, 1):
                self.table.setItem(row, column, _Figure(float(table.loc[name, figure])))
        self.table.setSortingEnabled(True)

    def _results(self) -> tuple[Comparison, "pandas.DataFrame", Image, dict[str, Any]]:
        if self._done is None:
            raise ValueError("There is no comparison yet. Press Compare.")
        return self._done

    def _name_in(self, row: int) -> str:
        return self.table.item(row, 0).data(_VALUE)  # type: ignore[union-attr]

    def _open(self) -> None:
        _, _, source, options = self._results()
        if self.table.currentRow() < 0:
            raise ValueError("No method is chosen. Click its row in the table.")
        for layer in (source, options["mask"]):
            if layer is not None and layer not in self._viewer.layers:
                raise ValueError(f"{layer.name!r} has been removed. Compare again.")
        method = find_method(self._name_in(self.table.currentRow()))
        widget = open_widget(self._viewer, method)
        widget["layer"].value = source
        widget["preset"].value = "Default"
        widget.shared.show_values(options)
        widget.preview.value = True

    def _save_table(self) -> None:
        order = [self._name_in(row) for row in range(self.table.rowCount())]
        self._save_text(self._results()[1].loc[order].to_csv(), "Save the table", "comparison.csv")

    def _save_counts(self) -> None:
        text = counts_as_csv(self._results()[0].histograms)
        self._save_text(text, "Save the histograms", "histograms.csv")


def _table() -> QTableWidget:
    table = QTableWidget(0, 1 + len(_COLUMNS))
    for column, (label, tooltip) in enumerate([("Method", ""), *_COLUMNS.values()]):
        item = QTableWidgetItem(label)
        item.setToolTip(tooltip)
        table.setHorizontalHeaderItem(column, item)
    table.setMinimumHeight(240)
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    across, down = table.horizontalHeader(), table.verticalHeader()
    assert across is not None
    assert down is not None
    across.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    across.setSortIndicator(-1, Qt.SortOrder.DescendingOrder)
    down.setDefaultSectionSize(20)
    down.hide()
    return table
