"""A method's own widget, built from the method's signature."""

from typing import ClassVar

from napari.components import ViewerModel

from .._methods import find_method
from .._recipe import Recipe
from .._spec.method import Method
from .docking import open_widget
from .enhance import TITLE
from .keeping import KeepingWorkbench
from .steps import StepControls
from .widget import Workbench


class MethodWidget(KeepingWorkbench):
    """Runs `method` on a layer. Its own controls are attributes, named as its parameters."""

    method: ClassVar[Method]

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        step = StepControls(self.method, self._images, self._on_setting)
        step.heading.visible = False
        self._add_step(step, 0)
        self._align()
        self._on_started()
        self._on_setting()

    def show_recipe(self, recipe: Recipe) -> None:
        """Set the controls from a recipe. One of other methods opens the widget that suits it."""
        if (widget := self._widget_for(recipe)) is self:
            super().show_recipe(recipe)
        else:
            widget.show_recipe(recipe)

    def _widget_for(self, recipe: Recipe) -> Workbench:
        if [name for name, _ in recipe.steps] == [self.method.name]:
            return self
        title = TITLE if len(recipe.steps) > 1 else find_method(recipe.method).title
        widget = open_widget(self._viewer, title)
        if self["layer"].value is not None:
            widget["layer"].value = self["layer"].value
        return widget
