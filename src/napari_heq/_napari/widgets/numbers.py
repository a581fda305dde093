"""Controls for numbers. They are typed as text, since no spin box suits both 1000 and 0.0001."""

import math
import re
from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, LineEdit, Slider
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtWidgets import QComboBox

from ..._spec.parameters import Parameter

_STEPS = 200


def parse_number(text: str, what: str) -> float:
    """The number in `text`, or an error that names the control."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    for kind in (int, float):
        try:
            if math.isfinite(number := kind(text)):
                return number
        except (ValueError, OverflowError):
            continue
    raise ValueError(
        f"{what} is {repr(text) if text else 'empty'}. Type a number such as -160 or 0.25, with "
        "a point for decimals."
    )


def write_number(number: float) -> str:
    """`number` in full, so that reading it back gives the same."""
    return str(number).removesuffix(".0")


class Row(ValuedContainerWidget[Any]):
    """Controls side by side that make up one value."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(widgets=parts, layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)

    def announce(self, *_: Any) -> None:
        """Emit `changed`, with no value, because reading a mistyped one raises."""
        self.changed.emit(None)


def text_field(hint: str, on_done: Callable[[], None]) -> Any:
    """A field that reports when the user has finished typing."""
    field = LineEdit()
    field.native.setPlaceholderText(hint)
    field.native.setMinimumWidth(50)
    field.native.editingFinished.connect(on_done)
    return field


class NumberOrName(Row):
    """A typed number, or one of some named values from a list."""

    def __init__(self, what: str, names: dict[str, Any], *before: Any) -> None:
        self._what, self._names, self._last = what, names, ""
        self.box = ComboBox(choices=list(names)) if names else text_field("", self._typed)
        self.field = self.box.native
        if names:
            self.box.native.setEditable(True)
            self.box.native.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            self.box.native.setCompleter(None)
            self.box.native.activated.connect(self._typed)
            self.field = self.box.native.lineEdit()
            self.field.editingFinished.connect(self._typed)
        super().__init__(*before, self.box)

    def reset_choices(self, *_: Any) -> None:
        """Do nothing. napari asks this when layers change, and it would wipe the number."""

    def get_value(self) -> Any:
        """The named value, the number, or one number for each axis if typed as "4 x 8"."""
        text = self.field.text().strip()
        for name, value in self._names.items():
            if text.lower() == name.lower():
                return value
        parts = re.split("(?<=[0-9]) *[x\N{MULTIPLICATION SIGN}] *", text)
        numbers = tuple(parse_number(part, self._what) for part in parts)
        return numbers if len(numbers) > 1 else numbers[0]

    def set_value(self, value: Any) -> None:
        """Show a named value, a number, or several."""
        names = [name for name, named in self._names.items() if named == value]
        numbers = value if isinstance(value, tuple | list) else [value]
        self.field.setText(names[0] if names else " x ".join(map(write_number, numbers)))
        self._typed()

    def _typed(self, *_: Any) -> None:
        if self.field.text() != self._last:
            self._last = self.field.text()
            self.announce()


class NumberSlider(NumberOrName):
    """A parameter's slider, over its useful range, beside a field that takes any valid value."""

    def __init__(self, parameter: Parameter, what: str, names: dict[str, Any]) -> None:
        self._parameter = parameter
        self._low, self._high = parameter.limits.slider or (
            parameter.limits.low,
            parameter.limits.high,
        )
        self._log = self._low > 0 and self._high >= 50 * self._low
        self.slider = Slider(min=0, max=_STEPS, readout=False)
        self.slider.native.setMinimumWidth(80)
        super().__init__(what, names, self.slider)
        self.box.native.setFixedWidth(122)
        self.slider.changed.connect(self._dragged)
        self._dragging = False
        self.changed.connect(self._follow)

    def _dragged(self, step: int) -> None:
        share, low, high = step / _STEPS, self._low, self._high
        number = low * (high / low) ** share if self._log else low + (high - low) * share
        if self._parameter.limits.odd:
            number = 2 * round((number - 1) / 2) + 1
        self._dragging = True
        self.value = round(number) if self._parameter.kind is int else float(f"{number:.3g}")
        self._dragging = False

    def _follow(self) -> None:
        try:
            number = self.value
        except ValueError:
            return
        if isinstance(number, int | float) and not self._dragging:
            low, high = self._low, self._high
            number = min(max(number, low), high)
            share = (
                math.log(number / low, high / low) if self._log else (number - low) / (high - low)
            )
            with self.slider.changed.blocked():
                self.slider.value = round(share * _STEPS)


class RangeEdit(Row):
    """A low and a high number, or `None` while both are blank."""

    def __init__(self, what: str) -> None:
        self._what, self._last = what, ["", ""]
        self.fields = [text_field(end, self._typed) for end in ("low", "high")]
        super().__init__(*self.fields)

    def get_value(self) -> tuple[float, ...] | None:
        """The two ends."""
        if not any(field.value.strip() for field in self.fields):
            return None
        ends = zip(self.fields, ("low", "high"), strict=True)
        return tuple(parse_number(f.value, f"The {end} end of {self._what}") for f, end in ends)

    def set_value(self, value: Any) -> None:
        """Show two ends, or none."""
        for field, number in zip(self.fields, value or (None, None), strict=True):
            field.value = "" if number is None else write_number(number)
        self._typed()

    def _typed(self) -> None:
        if (texts := [field.value for field in self.fields]) != self._last:
            self._last = texts
            self.announce()
