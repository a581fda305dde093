"""The widget's list of steps: adding and removing them, and the presets that set them all."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from qtpy.QtWidgets import QVBoxLayout

from ..._methods import find_method
from ..._recipe import PRESETS, Recipe, plan_of
from .step import CUSTOM, StepControls

_NEXT = "clahe"  # what a new step starts on


class Steps:
    """The steps that run, in order. The first of the user's own has the presets."""

    def __init__(
        self,
        method: str,
        layout: QVBoxLayout,
        images: Callable[[], list[Any]],
        on_change: Callable[[], None],
    ) -> None:
        self._layout, self._images, self._on_change = layout, images, on_change
        self.own: list[StepControls] = []
        first = StepControls(
            find_method(method), images, self._changed, [*PRESETS], self._on_preset
        )
        self._insert(first, 0)
        #: Auto contrast, which goes before a method that shows little in CT with no window.
        self.lead: StepControls | None = None
        self._leads = False
        if first.parameters.method.needs_window:
            self.lead = lead = StepControls(find_method("auto_contrast"), images, on_change)
            lead.method.label, lead.method.enabled = "First", False
            lead.add.visible, lead.remove.visible, lead.parameters.visible = False, True, False
            lead.remove.clicked.connect(self._remove_lead)
            layout.insertWidget(0, lead.native)

    def __iter__(self) -> Iterator[StepControls]:
        return iter([self.lead, *self.own] if self.lead and self._leads else self.own)

    def __getitem__(self, number: int) -> StepControls:
        return list(self)[number]

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def lead_with_auto_contrast(self, wanted: bool) -> None:
        """Put it first, or take it away. Once the user has removed it, it stays away."""
        self._leads = wanted and len(self.own) == 1 and self.own[0].parameters.method.needs_window
        if self.lead:
            self.lead.native.setVisible(self._leads)

    def values(self) -> list[tuple[str, dict[str, Any]]]:
        """The method and the parameters of each of the user's own steps."""
        return [(step.method.value, step.parameters.values()) for step in self.own]

    def show_values(self, steps: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
        """Make these the user's own steps."""
        self._set_methods([name for name, _ in steps])
        for step, (_, parameters) in zip(self.own, steps, strict=True):
            step.parameters.show_values(parameters)

    def show_recipe(self, recipe: Recipe) -> None:
        """Take the recipe's steps, and no other."""
        self._remove_lead()
        self.show_values(recipe.steps)

    def suggest_reference(self, first_time_point: dict[Any, int] | None) -> None:
        """Match a movie to its first time point, which evens out bleaching."""
        for step in self.own:
            if (control := step.parameters.get_widget("reference")) is not None:
                control.suggest(first_time_point)

    def _set_methods(self, names: Sequence[str]) -> None:
        while len(self.own) > len(names):
            self._remove(self.own[-1])
        while len(self.own) < len(names):
            self._add_after(self.own[-1])
        for step, name in zip(self.own, names, strict=True):
            step.method.value = name

    def _add_after(self, step: StepControls) -> None:
        new = StepControls(find_method(_NEXT), self._images, self._changed)
        new.method.label = "Then"
        self._insert(new, self.own.index(step) + 1)
        self._changed()

    def _insert(self, step: StepControls, place: int) -> None:
        step.add.clicked.connect(lambda: self._add_after(step))
        step.remove.clicked.connect(lambda: self._remove(step))
        above = self._layout.indexOf(self.own[place - 1].native) if place else -1
        self._layout.insertWidget(above + 1, step.native)
        self.own.insert(place, step)

    def _remove(self, step: StepControls) -> None:
        first, second = self.own[:2]
        if step is first:  # it has the presets, so it stays, and takes over from the second
            step, first.method.value = second, second.method.value
            with suppress(ValueError):  # a mistyped value is not carried over
                first.parameters.show_values(second.parameters.values())
        self.own.remove(step)
        step.native.hide()
        step.native.deleteLater()
        self._changed()

    def _remove_lead(self) -> None:
        if self.lead:
            self.lead.native.hide()
            self.lead = None
            self._on_change()

    def _on_preset(self, name: str) -> None:
        if name in PRESETS:
            self.show_recipe(PRESETS[name])
        elif name != CUSTOM:  # one of the first method's own, which stands alone
            self._set_methods([self.own[0].method.value])
        self._changed()

    def _changed(self) -> None:
        for step in self.own:
            step.remove.visible = len(self.own) > 1
        self._on_change()
        name = CUSTOM if len(self.own) > 1 else None
        with suppress(ValueError):  # mistyped: the preview or Apply says so
            own = self.values()
            for key, recipe in PRESETS.items():
                if own == [(each.method.name, each.parameters) for each in plan_of(recipe).steps]:
                    name = key
        self.own[0].parameters.name_preset(name)
