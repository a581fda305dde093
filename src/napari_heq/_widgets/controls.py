"""The control for each kind of value. Each has the `value` that the method takes."""

import inspect
import math
from typing import Any

import docstring_parser
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, SpinBox
from magicgui.widgets.bases import BaseValueWidget, ValuedContainerWidget

from .._engine.parameters import Parameter

_NUMBER = object()  # the choice that reveals the number
_LARGEST = 100_000  # a spin box needs an end
_DECIMALS = 3


def tooltips(function: Any) -> dict[str, str]:
    """Each parameter's description in the function's docstring."""
    doc = docstring_parser.parse(inspect.getdoc(function) or "", docstring_parser.Style.NUMPYDOC)
    return {parameter.arg_name: parameter.description or "" for parameter in doc.params}


def control_for(parameter: Parameter) -> BaseValueWidget[Any]:
    """The control for one of a method's own parameters, at its default."""
    choices: list[tuple[str, Any]] = [(label_for(choice), choice) for choice in parameter.choices]
    if parameter.optional:
        choices.append((parameter.limits.none, None))
    control: BaseValueWidget[Any]
    if parameter.kind is bool:
        control = CheckBox(text=label_for(parameter.name))
    elif parameter.kind is None:
        control = ComboBox(choices=choices)
    elif choices:
        control = ChoiceOrNumber(choices, _spin_box(parameter))
    else:
        control = _spin_box(parameter)
    control.value = parameter.default
    return control


def label_for(name: str) -> str:
    """A name from the code, in words."""
    return name.replace("_", " ").capitalize()


def _spin_box(parameter: Parameter) -> BaseValueWidget[Any]:
    limits = parameter.limits
    low, high = max(limits.low, -_LARGEST), min(limits.high, _LARGEST)
    start = limits.start if limits.start is not None else low
    if parameter.kind is int:
        return SpinBox(value=int(start), min=int(low), max=int(high), step=1 + limits.odd)
    box = FloatSpinBox(min=low, max=high, step=10.0**-_DECIMALS)  # the step sets the decimals
    box.min = low + 10.0**-_DECIMALS * limits.low_open
    box.native.setStepType(box.native.StepType.AdaptiveDecimalStepType)
    box.value = max(start, box.min)
    return box


class ChoiceOrNumber(ValuedContainerWidget[Any]):
    """One of some named values, or a number."""

    def __init__(self, choices: list[tuple[str, Any]], number: BaseValueWidget[Any]) -> None:
        self._choice, self._number = ComboBox(choices=[*choices, ("Value", _NUMBER)]), number
        super().__init__(widgets=[self._choice, number], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self._choice.changed.connect(self._reveal)
        self._reveal()

    def get_value(self) -> Any:
        """The choice, or the number."""
        return self._number.value if self._choice.value is _NUMBER else self._choice.value

    def set_value(self, value: Any) -> None:
        """Show a choice, or a number."""
        named = value is None or isinstance(value, str)
        if not named:
            self._number.value = value
        self._choice.value = value if named else _NUMBER

    def _reveal(self) -> None:
        self._number.visible = self._choice.value is _NUMBER


class NumberEdit(ValuedContainerWidget[Any]):
    """A typed number. No spin box suits both Hounsfield units and a micro-CT's 0.0001."""

    def __init__(self, what: str, hint: str) -> None:
        self._what, self._edit = what, LineEdit()
        self._edit.native.setPlaceholderText(hint)
        self._edit.min_width = 60
        super().__init__(widgets=[self._edit], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)

    @property
    def blank(self) -> bool:
        """Whether nothing is typed."""
        return not self._edit.value.strip()

    def get_value(self) -> float:
        """The number, or an error that names this control."""
        text = self._edit.value.strip().replace("\N{MINUS SIGN}", "-")
        for kind in (int, float):
            try:
                if math.isfinite(number := kind(text)):
                    return number
            except (ValueError, OverflowError):
                continue
        raise ValueError(
            f"{self._what} is {repr(text) if text else 'empty'}. Type a number such as -160 or "
            "0.25, with a point for decimals."
        )

    def set_value(self, value: float | None) -> None:
        """Show a number, or nothing."""
        self._edit.value = "" if value is None else str(value)


class RangeEdit(ValuedContainerWidget[Any]):
    """A low and a high number, or `None` while both are blank."""

    def __init__(self, what: str) -> None:
        self._ends = [NumberEdit(f"The {end} end of {what}", end) for end in ("low", "high")]
        super().__init__(widgets=self._ends, layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)

    def get_value(self) -> tuple[float, ...] | None:
        """The two ends."""
        if all(end.blank for end in self._ends):
            return None
        return tuple(end.value for end in self._ends)

    def set_value(self, value: Any) -> None:
        """Show two ends, or none."""
        for end, number in zip(self._ends, value or (None, None), strict=True):
            end.value = number
