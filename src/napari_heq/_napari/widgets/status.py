"""A short line of status, with the figures folded away beneath it."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from .docking import Scrolling, new_fold


class Status:
    """The line has one height, so that the buttons stay where they are."""

    def __init__(self) -> None:
        self.line, self._details = _plain_label(), _plain_label()
        self.area = Scrolling(self.line)
        self.area.setMinimumWidth(1)  # a long word must not widen the dock
        self.area.setFixedHeight(round(3.2 * self.line.fontMetrics().lineSpacing()))
        self.fold = new_fold("Details")
        self.fold.addWidget(self._details)
        self._details.setMinimumWidth(1)
        self.show("")

    @property
    def text(self) -> str:
        """The line and the details."""
        return "\n".join(filter(None, (self.line.text(), self._details.text())))

    def show(self, line: str, details: str = "") -> None:
        """Replace both."""
        self.line.setText(line)
        self._details.setText(details)
        self.fold.setEnabled(bool(details))


def _plain_label() -> QLabel:
    label = QLabel()
    label.setWordWrap(True)
    label.setAlignment(Qt.AlignmentFlag.AlignTop)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label
