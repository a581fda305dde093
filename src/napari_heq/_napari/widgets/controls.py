"""The control for each of a method's own parameters, read from its signature and docstring."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, PushButton, SpinBox
from napari.settings import get_settings
from napari.utils.notifications import show_error
from qtpy.QtGui import QFont, QFontMetrics
from qtpy.QtWidgets import QLabel

from ..._curve import channels
from ..._curve.channels import ChannelCurves
from ..._curve.curve import Curve
from ..._io.labels import NAMES
from ..._spec.method import Method
from ..._spec.parameters import Parameter
from .dialogs import ask_to_open, ask_to_save
from .numbers import NumberOrName, NumberSlider, Row

_SLICE, _FIRST, _OWN_CURVE = "A slice of this image", "The first time point", "Own curve"


class Choice(ComboBox):
    """A list that changes with the layers.

    magicgui's own goes by the entries' text, so it loses a layer that is renamed, and it does not
    tell when its value becomes `None`.
    """

    def __init__(self, entries: Callable[[], list[tuple[str, Any]]]) -> None:
        self._entries = entries
        super().__init__(choices=lambda _: entries())
        self.native.currentIndexChanged.connect(self._tell_of_none)

    def reset_choices(self, *_: Any) -> None:
        """Fill the list anew. The value stays if it is still offered."""
        texts = [self.native.itemText(row) for row in range(self.native.count())]
        if list(zip(texts, self.choices, strict=True)) == self._entries():
            return
        last = self.value
        with self.changed.blocked():
            self.native.clear()  # or new entries would come last
            super().reset_choices()
            if last in self.choices:
                self.value = last
        if self.value != last:
            self.changed.emit(self.value)

    def _tell_of_none(self, *_: Any) -> None:
        if self.value is None:
            self.changed.emit(None)


def own_controls(method: Method, images: Callable[[], list[Any]]) -> list[Any]:
    """The controls at their defaults. `images` lists the layers that can be a reference."""
    tooltips, controls = method.descriptions(), []
    for name, parameter in method.parameters.items():
        control = _control_for(parameter, method.labels.get(name) or in_words(name), images)
        control.value = parameter.default
        describe(control, name, method.labels.get(name) or in_words(name), tooltips[name])
        controls.append(control)
    return controls


def describe(control: Any, name: str, label: str, tooltip: str) -> Any:
    """Give a control its name, its label and a tooltip that wraps."""
    control.name, control.label, control.tooltip = name, label, f"<p>{tooltip}</p>"
    return control


def in_words(name: str) -> str:
    """A name from the code, as a label."""
    return name.replace("_", " ").capitalize()


def _control_for(parameter: Parameter, label: str, images: Callable[[], list[Any]]) -> Any:
    names: dict[str, Any] = {
        in_words(choice).replace("Ct ", "CT "): choice for choice in parameter.choices
    }
    if parameter.optional:
        names[parameter.limits.none] = None
    if parameter.image:
        return ReferenceChoice(names, images)
    if parameter.curve:
        return CurveChoice(names)
    if parameter.kind is bool:
        return CheckBox(text=label)
    if parameter.kind is None:
        return Choice(lambda: list(names.items()))
    return NumberSlider(parameter, label, names)


class LabelChoice(NumberOrName):
    """All the labels of a mask, or one by its name or its number."""

    def __init__(self, mask: Callable[[], Any]) -> None:
        self._mask, self._of = mask, None
        super().__init__("The label", {"All": None})
        keep_narrow(self.box)

    def follow_mask(self) -> None:
        """Offer the names that the mask has. A label of another mask means nothing in it."""
        if (mask := self._mask()) is not self._of:
            names = getattr(mask, "metadata", {}).get(NAMES, {}).values()
            self._of, self._names = mask, {"All": None} | {name: name for name in names}
            self.box.choices = list(self._names)
            self.value = None

    def get_value(self) -> Any:
        """The name, the number, or `None` for all. A run refuses an unknown name, with the list."""
        try:
            return super().get_value() or None
        except ValueError:
            return self.field.text().strip() or None

    def set_value(self, value: Any) -> None:
        """Show a name, a number, or all."""
        self.field.setText(str(value or "All"))
        self._typed()


class ReferenceChoice(Row):
    """A named distribution, the index of a slice, or an image layer."""

    def __init__(self, names: dict[str, Any], images: Callable[[], list[Any]]) -> None:
        def choices() -> list[tuple[str, Any]]:
            layers = ((f"Layer: {layer.name}", layer) for layer in images())
            return [*names.items(), (_SLICE, _SLICE), *self._places, *layers]

        self._places: list[tuple[str, Any]] = []  # from a recipe
        self._choice, self._index = Choice(choices), SpinBox(min=-(10**6), max=10**6)
        keep_narrow(self._choice)
        super().__init__(self._choice, self._index)
        self._choice.changed.connect(self._on_change)
        self._index.changed.connect(self._on_change)
        self._on_change()
        self._suggested: Any = next(iter(names.values()))
        self._usual = self._suggested

    def suggest(self, first_time_point: dict[Any, int] | None) -> None:
        """Start on a movie's first time point, unless the user has chosen."""
        wanted, last = first_time_point or self._usual, self._suggested
        if wanted != last and self.value == last:
            self._suggested = wanted
            self.value = wanted

    def get_value(self) -> Any:
        """The name, the index or the layer."""
        return self._index.value if self._choice.value == _SLICE else self._choice.value

    def set_value(self, value: Any) -> None:
        """Show a name, an index or a layer."""
        if isinstance(value, int):
            self._index.value, value = value, _SLICE
        elif isinstance(value, dict):
            self._places = [
                (_FIRST if value == self._suggested else f"This image at {value}", value)
            ]
            self._choice.reset_choices()
        self._choice.value = value

    def _on_change(self) -> None:
        self._index.visible = self._choice.value == _SLICE
        self.announce()


class CurveChoice(Row):
    """A named curve, or one from a file or a recipe."""

    def __init__(self, names: dict[str, Any]) -> None:
        self._curves = dict(names)
        self._choice = keep_narrow(ComboBox(choices=lambda _: list(self._curves)))
        self.load = PushButton(text="Load\N{HORIZONTAL ELLIPSIS}", tooltip="Load a curve's CSV.")
        self.save = PushButton(
            text="Save\N{HORIZONTAL ELLIPSIS}", tooltip="Save it as CSV, or as a LUT for ImageJ."
        )
        super().__init__(self._choice, self.load, self.save)
        self._choice.changed.connect(self._on_choice)
        self.save.clicked.connect(self._save)
        self._on_choice()
        self.load.clicked.connect(self._load)

    def get_value(self) -> Any:
        """The name, the curve, or `None`."""
        return self._curves[self._choice.value]

    def set_value(self, value: Any) -> None:
        """Show a name, a curve, or `None`."""
        value = channels.curves_in(value) or value
        known = next((label for label, curve in self._curves.items() if curve == value), None)
        several = isinstance(value, ChannelCurves)
        self._offer(
            known or (f"For {channels.in_words(value.names)}" if several else _OWN_CURVE), value
        )

    def _offer(self, label: str, curve: Any) -> None:
        self._curves[label] = curve
        self._choice.reset_choices()
        self._choice.value = label
        self._on_choice()

    def _on_choice(self) -> None:
        self.save.enabled = isinstance(self.value, Curve)
        self.announce()

    def _save(self) -> None:
        kinds = "CSV or ImageJ LUT (*.csv *.lut)"
        if path := ask_to_save(self.native, "Save the curve", "curve.csv", kinds)[0]:
            try:
                self.value.save(path)
            except (ValueError, OSError) as error:
                show_error(str(error))

    def _load(self) -> None:
        if path := ask_to_open(self.native, "Load a curve", "*.csv;;*"):
            try:
                self._offer(f"File: {Path(path).name}", Curve.load(path))
            except (ValueError, OSError) as error:
                show_error(str(error))


def keep_narrow(box: Any) -> Any:
    """Keep a long entry, such as a layer's name, from widening the dock."""
    policy = box.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    box.native.setSizeAdjustPolicy(policy)
    box.native.setMinimumContentsLength(6)
    return box


def row_of(control: Any) -> Any:
    """The Qt widget that holds a container's control and its label."""
    return control.native if isinstance(control, CheckBox) else control.native.parent()


def align_labels(*containers: Any) -> None:
    """Give all labels one width, which magicgui does only within each container."""
    rows = [row_of(control) for container in containers for control in container]
    labels = [label for row in rows if (label := row.findChild(QLabel))]
    # Measured in a font of our own, since napari's applies only once the widget is docked.
    font = QFont(labels[0].font())
    font.setPointSize(get_settings().appearance.font_size)
    width = max(QFontMetrics(font).horizontalAdvance(label.text()) for label in labels)
    for label in labels:
        label.setMinimumWidth(width + 18)
