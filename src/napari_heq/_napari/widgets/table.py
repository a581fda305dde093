"""The table of the Compare widget."""

import math
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from ..._methods import find_method
from ..layers.comparison import WINDOW

if TYPE_CHECKING:
    import pandas

VALUE = Qt.ItemDataRole.UserRole
_COLUMNS = {
    "visibility": ("Visibility", "How well a faint spot would show, from 0 to 1."),
    "grain": ("Grain", "How noisy flat areas look, in percent of the range."),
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
        self.setData(VALUE, -math.inf if math.isnan(value) else value)
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: QTableWidgetItem) -> bool:
        return bool(self.data(VALUE) < other.data(VALUE))


def title_of(name: str) -> str:
    """What a method is called in a comparison."""
    return "Plain window" if name == WINDOW else find_method(name).title


class FigureTable(QTableWidget):
    """It shows whole columns only, because a number that is cut off reads as another."""

    def __init__(self) -> None:
        super().__init__(0, 1 + len(_COLUMNS))
        for column, (label, tooltip) in enumerate([("Method", ""), *_COLUMNS.values()]):
            item = QTableWidgetItem(label)
            item.setToolTip(tooltip)
            self.setHorizontalHeaderItem(column, item)
        self.setMinimumHeight(200)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerItem)
        self.setWordWrap(False)
        across, down, model = self.horizontalHeader(), self.verticalHeader(), self.model()
        assert across is not None
        assert down is not None
        assert model is not None
        self.across, self.down = across, down
        # The methods stand in the rows' headings, which stay in view as the figures scroll.
        self.hideColumn(0)
        down.setDefaultSectionSize(20)
        down.setTextElideMode(Qt.TextElideMode.ElideRight)
        model.layoutChanged.connect(self._name_rows)

    def fill(self, table: "pandas.DataFrame") -> None:
        """Show the table of `compare`, in its order."""
        self.setSortingEnabled(False)  # or rows would move while they are filled
        self.setRowCount(len(table))
        for row, name in enumerate(table.index):
            item = QTableWidgetItem(title_of(name))
            item.setData(VALUE, name)
            self.setItem(row, 0, item)
            for column, figure in enumerate(_COLUMNS, 1):
                self.setItem(row, column, _Figure(float(table.loc[name, figure])))
        self.across.setSortIndicator(-1, Qt.SortOrder.DescendingOrder)
        self.setSortingEnabled(True)
        self._name_rows()
        self._fit_columns()
        self.updateGeometries()  # now, or the scroll bars would lag behind the new rows
        self._fit_columns()

    def name_in(self, row: int) -> str:
        """The method in this row."""
        return self.item(row, 0).data(VALUE)  # type: ignore[union-attr]

    def resizeEvent(self, event: Any) -> None:
        """Keep the columns whole."""
        super().resizeEvent(event)
        self._fit_columns()

    def _name_rows(self) -> None:
        self.setVerticalHeaderLabels(
            [title_of(self.name_in(row)) for row in range(self.rowCount())]
        )

    def _fit_columns(self) -> None:
        """Make every column a whole share of the width, and wide enough for its figures."""
        figures = range(1, self.columnCount())
        hints = (max(self.sizeHintForColumn(c), self.across.sectionSizeHint(c)) for c in figures)
        needed = max(hints)
        self.down.setMaximumWidth(max(needed, self.width() - 2 * needed - 20))
        for column in figures:
            # Read anew each time, since a scroll bar that comes or goes changes it.
            room = self.viewport().width()  # type: ignore[union-attr]
            self.setColumnWidth(column, max(needed, room // max(1, room // needed)))
        # Qt keeps the offset in pixels that it had for the old widths.
        self.across.setOffsetToSectionPosition(self.horizontalScrollBar().value())  # type: ignore[union-attr]
