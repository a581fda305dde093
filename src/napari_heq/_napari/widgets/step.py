"""The controls of one step: its method, its presets and its own parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, PushButton
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ..._methods import METHODS, find_method
from ..._spec.method import Method
from .controls import describe, keep_narrow, own_controls

CUSTOM = "Custom"


class Parameters(Container[Any]):
    """A method's own controls, named as its parameters, under a list of its presets."""

    def __init__(
        self, method: Method, images: Callable[[], list[Any]], others: Sequence[str]
    ) -> None:
        """`others` are further entries for the list of presets, which someone else sees to."""
        super().__init__()
        self.method, self.margins = method, (0, 0, 0, 0)
        defaults = {name: parameter.default for name, parameter in method.parameters.items()}
        self._presets = {"Default": defaults}
        self._presets |= {k[0].upper() + k[1:]: defaults | v for k, v in method.presets.items()}
        self.own = own_controls(method, images)
        preset = keep_narrow(ComboBox(choices=[*self._presets, *others, CUSTOM]))
        self.extend(
            [describe(preset, "preset", "Preset", "Settings that are known to work."), *self.own]
        )
        preset.visible = bool(method.presets or others)
        preset.changed.connect(self._on_preset)
        for control in self.own:
            control.changed.connect(self._on_setting)
        self._on_setting()

    def values(self) -> dict[str, Any]:
        """The parameters, as the method takes them."""
        return {control.name: control.value for control in self.own}

    def show_values(self, values: Mapping[str, Any]) -> None:
        """Set the controls. A reference that was an array stays as it is."""
        for control in (each for each in self.own if each.name in values):
            if values[control.name] is not None or not self.method.parameters[control.name].image:
                control.value = values[control.name]

    def name_preset(self, name: str | None = None) -> None:
        """Show `name` as the preset, or else the one that the controls agree with."""
        try:
            own = self.values()
        except ValueError:  # mistyped: the preview or Apply says so
            return
        with self["preset"].changed.blocked():
            found = (key for key, values in self._presets.items() if values == own)
            self["preset"].value = name or next(found, CUSTOM)

    def _on_preset(self, name: str) -> None:
        for parameter, value in self._presets.get(name, {}).items():
            self[parameter].value = value

    def _on_setting(self) -> None:
        self.name_preset()
        try:
            own = self.values()
        except ValueError:
            return
        for name, applies in self.method.only_if.items():
            self[name].visible = applies(own)


class StepControls:
    """A list of methods over the chosen one's parameters. The others keep their settings."""

    def __init__(
        self,
        method: Method,
        images: Callable[[], list[Any]],
        on_change: Callable[[], None],
        presets: Sequence[str] = (),
        on_preset: Callable[[str], None] = lambda name: None,
    ) -> None:
        """`presets` are offered with every method, and `on_preset` is told of the choice."""
        self._images, self._on_change = images, on_change
        self._presets, self._on_preset = presets, on_preset
        self._known: dict[str, Parameters] = {}
        titles = [(find_method(name).title, name) for name in METHODS]
        self.method = keep_narrow(ComboBox(choices=titles, value=method.name))
        self.method.native.setMaxVisibleItems(len(titles))
        self.heading: Container[Any] = Container()
        self.heading.margins = (0, 0, 0, 0)
        self.heading.append(describe(self.method, "method", "Method", "How to enhance."))
        self.remove = PushButton(text="\N{MINUS SIGN}", tooltip="Remove this step.", visible=False)
        self.add = PushButton(text="+", tooltip="Add a step, which takes this one's result.")
        for button in (self.remove, self.add):
            button.max_width = 26
            self.method.native.parent().layout().addWidget(button.native)
        self.native = QWidget()
        self._layout = QVBoxLayout(self.native)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self.heading.native)
        self._show_parameters()
        self.method.changed.connect(self._on_method)

    @property
    def parameters(self) -> Parameters:
        """The controls of the chosen method."""
        return self._known[self.method.value]

    def reset_choices(self) -> None:
        """Bring the lists of layers up to date."""
        for parameters in self._known.values():
            parameters.reset_choices()

    def _show_parameters(self) -> None:
        if (name := self.method.value) not in self._known:
            self._known[name] = new = Parameters(find_method(name), self._images, self._presets)
            self._layout.addWidget(new.native)
            new["preset"].changed.connect(self._on_preset)
            for control in new.own:
                control.changed.connect(lambda _: self._on_change())
        for parameters in self._known.values():
            if parameters is not self.parameters:
                parameters.visible = False
        self.parameters.visible = True

    def _on_method(self) -> None:
        self._show_parameters()
        self._on_change()
