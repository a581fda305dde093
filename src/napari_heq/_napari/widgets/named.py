"""A widget's controls by their names, as scripts find them on any magicgui widget."""

from typing import Any

from .base import LayerWidget
from .steps import Steps

#: The settings that are neither a step's nor shared.
OWN = ("layer", "method", "plots", "output")


class NamedControls(LayerWidget):
    """The controls of its steps and its shared options are items and attributes."""

    steps: Steps = ()  # type: ignore[assignment]  # until it has been built

    def __getitem__(self, key: Any) -> Any:
        control = self._control(key) if isinstance(key, str) and self.steps else None
        return super().__getitem__(key) if control is None else control

    def __getattr__(self, name: str) -> Any:
        control = self._control(name) if self.steps else None
        return super().__getattr__(name) if control is None else control

    def asdict(self) -> dict[str, Any]:
        """The settings by name: the layer, the method and its parameters, and the options."""
        own = {name: self[name].value for name in OWN}
        parameters = [step.parameters.values() for step in self.steps.own]
        return (
            own
            | {k: v for each in parameters[::-1] for k, v in each.items()}
            | self.shared.values()
        )

    def update(self, mapping: Any = None, **settings: Any) -> None:
        """Set controls by the names of `asdict`."""
        settings = dict(mapping or {}) | settings
        for name in filter(settings.__contains__, OWN):
            value = settings.pop(name)
            self[name].value = self._layer_named(value) if name == "layer" else value
        options = {name: settings.pop(name) for name in self.shared.names() if name in settings}
        for name, value in settings.items():
            if self._control(name) is None:
                raise TypeError(f"There is no setting {name!r}. Choose from {list(self.asdict())}.")
            self[name].value = value
        self.shared.update_values(options)

    @property
    def method(self) -> Any:
        """The first step's list of methods."""
        return self.steps.own[0].method

    def _control(self, name: str) -> Any:
        """A step's control of this name, or a shared one."""
        if name == "method":
            return self.method
        holders = (*(step.parameters for step in self.steps.own), self.shared)
        return next((c for each in holders if (c := each.get_widget(name)) is not None), None)

    def _layer_named(self, layer: Any) -> Any:
        return self._viewer.layers[layer] if isinstance(layer, str) else layer
