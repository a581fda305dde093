"""Enhance contrast: any method, or several in a row, in one widget."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from napari.components import ViewerModel

from ..._methods import METHODS, find_method
from ..._recipe import PRESETS, Recipe, plan_of
from .keeping import KeepingWorkbench
from .steps import CUSTOM, StepControls
from .widget import Workbench

TITLE = "Enhance contrast"
_NEXT = "clahe"  # what a new step starts on


class EnhanceWidget(KeepingWorkbench):
    """It starts on the first of the methods. The shared options stay as the steps change."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        first = find_method(next(iter(METHODS)))
        self._insert(
            StepControls(first, self._images, self._on_step, list(PRESETS), self._on_preset), 0
        )
        self._on_started()

    @property
    def method(self) -> Any:
        """The first step's list of methods."""
        return self.steps[0].method

    def __getitem__(self, key: Any) -> Any:
        return self.method if key == "method" else super().__getitem__(key)

    def show_recipe(self, recipe: Recipe) -> None:
        """Set the steps and all the controls from any recipe."""
        self._set_methods([name for name, _ in recipe.steps])
        super().show_recipe(recipe)

    def _widget_for(self, recipe: Recipe) -> Workbench:
        return self

    def _set_methods(self, names: Sequence[str]) -> None:
        while len(self.steps) > len(names):
            self._remove(self.steps[-1])
        while len(self.steps) < len(names):
            self._add_after(self.steps[-1])
        for step, name in zip(self.steps, names, strict=True):
            step.method.value = name

    def _add_after(self, step: StepControls) -> None:
        new = StepControls(find_method(_NEXT), self._images, self._on_step)
        new.method.label = "Then"
        self._insert(new, self.steps.index(step) + 1)

    def _insert(self, step: StepControls, place: int) -> None:
        step.add.clicked.connect(lambda: self._add_after(step))
        step.remove.clicked.connect(lambda: self._guarded(lambda: self._remove(step)))
        self._add_step(step, place)
        self._on_step()

    def _remove(self, step: StepControls) -> None:
        first, second = self.steps[:2]
        if step is first:  # it has the presets, so it stays, and takes over from the second
            values, step = second.parameters.values(), second
            first.method.value = second.method.value
            first.parameters.show_values(values)
        self.steps = [each for each in self.steps if each is not step]
        step.native.hide()
        step.native.deleteLater()
        self._on_step()

    def _on_preset(self, name: str) -> None:
        if name in PRESETS:
            steps = PRESETS[name].steps
            self._set_methods([method for method, _ in steps])
            for step, (_, parameters) in zip(self.steps, steps, strict=True):
                step.parameters.show_values(parameters)
        elif name != CUSTOM:  # one of the first method's own, which stands alone
            self._set_methods([self.method.value])
        self._on_step()

    def _on_step(self) -> None:
        for step in self.steps:
            step.remove.visible = len(self.steps) > 1
        self._align()
        self._on_setting()
        name = CUSTOM if len(self.steps) > 1 else None
        with suppress(ValueError):  # mistyped: the preview or Apply says so
            own = [(step.method.value, step.parameters.values()) for step in self.steps]
            for key, recipe in PRESETS.items():
                if own == [(each.method.name, each.parameters) for each in plan_of(recipe).steps]:
                    name = key
        self.steps[0].parameters.name_preset(name)
