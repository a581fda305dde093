"""A method's own widget, built from the method's signature."""

from contextlib import suppress
from typing import Any, ClassVar

from napari.components import ViewerModel

from ..._methods import find_method
from ..._recipe import Recipe
from ..._spec.method import Method
from ..layers.request import Request
from .docking import open_widget
from .enhance import TITLE
from .keeping import KeepingWorkbench
from .steps import StepControls
from .widget import Workbench


class MethodWidget(KeepingWorkbench):
    """Runs `method` on a layer. Its own controls are attributes, named as its parameters."""

    method: ClassVar[Method]

    def __init__(self, napari_viewer: ViewerModel) -> None:
        #: Auto contrast, as a step before its own on CT with no window, until that is removed.
        self._first: StepControls | None = None
        self._on_ct = False
        super().__init__(napari_viewer)
        self._own = self._fixed_step(self.method, "Then")
        self._add_step(self._own, 0)
        if self.method.needs_window:
            self._first = first = self._fixed_step(find_method("auto_contrast"), "First")
            first.remove.visible, first.parameters.visible = True, False
            first.remove.clicked.connect(self._remove_first)
            self._add_step(first, 0)
        self._align()
        self._on_started()
        self._on_setting()

    def __getattr__(self, name: str) -> Any:
        if self.steps and (control := self.steps[-1].parameters.get_widget(name)) is not None:
            return control
        return super().__getattr__(name)

    def show_recipe(self, recipe: Recipe) -> None:
        """Set the controls from a recipe. One of other methods opens the widget that suits it."""
        if (widget := self._widget_for(recipe)) is self:
            self._remove_first()
            super().show_recipe(recipe)
        else:
            widget.show_recipe(recipe)

    def _fixed_step(self, method: Method, label: str) -> StepControls:
        step = StepControls(method, self._images, self._on_setting)
        step.method.label, step.method.enabled, step.add.visible = label, False, False
        return step

    def _remove_first(self) -> None:
        if self._first:
            self._first.native.hide()
            self._first = None
            self._on_setting()

    def _follow_layer(self) -> None:
        super()._follow_layer()
        self._on_ct = False
        if self._first and (layer := self["layer"].value) is not None:
            self._to_layer.add(layer.events, "contrast_limits", self._on_setting)
            with suppress(ValueError, TypeError, OSError):  # the preview or Apply says so
                self._on_ct = Request(self._viewer, layer, self.method.name, {}).is_ct

    def _on_setting(self) -> None:
        first, layer = self._first, self["layer"].value
        wanted = self._on_ct and not self.shared.window_of(layer, self.method)
        self.steps = [first, self._own] if first and wanted else [self._own]
        self._own.heading.visible = len(self.steps) > 1
        if first:
            first.native.setVisible(wanted)
        super()._on_setting()

    def _widget_for(self, recipe: Recipe) -> Workbench:
        if [name for name, _ in recipe.steps] == [self.method.name]:
            return self
        title = TITLE if len(recipe.steps) > 1 else find_method(recipe.method).title
        widget = open_widget(self._viewer, title)
        if self["layer"].value is not None:
            widget["layer"].value = self["layer"].value
        return widget
