"""The one widget that serves every method, built from the method's signature."""

from typing import Any, ClassVar

from magicgui.widgets import CheckBox, ComboBox
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QApplication, QFileDialog

from .._curve.curve import Curve, points_of
from .._layers.enhance import LayerJob
from .._layers.preview import Frame
from .._layers.reports import counts_as_csv, describe_gain
from .._layers.request import Request
from .._layers.slices import SliceSummary
from .._methods import find_method
from .._recipe import Recipe, arguments, plan_of, recipe_of
from .._run.findings import Findings
from .._spec.method import Method
from .._spec.plan import Plan
from .._system.threads import Progress
from .base import LayerWidget
from .controls import describe, own_controls
from .live import LivePreview

_CUSTOM = "Custom"


def open_widget(viewer: Any, method: Method) -> "MethodWidget":
    """The method's widget, docked and in front."""
    dock, widget = viewer.window.add_plugin_dock_widget("napari-heq", method.title, tabify=True)
    dock.show()
    dock.raise_()
    return widget


def _require_one_step(recipe: Recipe) -> None:
    if len(recipe.steps) > 1:
        raise ValueError(
            f"This recipe has {len(recipe.steps)} steps, and this widget runs one. Pass it to "
            "enhance_layer, or to napari-heq run."
        )


class MethodWidget(LayerWidget):
    """Runs `method` on a layer. Its own controls are attributes, named as its parameters."""

    method: ClassVar[Method]

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self._live: LivePreview | None = None
        self._summary: SliceSummary | None = None
        self._needs: list[str] = []  # what a loaded recipe was made with
        self.apply = self._button("Apply", "Enhance the whole layer, as a new layer.", self._apply)
        super().__init__(napari_viewer, pooling=True)
        method = self.method
        defaults = {name: parameter.default for name, parameter in method.parameters.items()}
        self._presets = {"Default": defaults}
        self._presets |= {k[0].upper() + k[1:]: defaults | v for k, v in method.presets.items()}
        self._own = own_controls(method, self._images)
        preset = ComboBox(choices=[*self._presets, _CUSTOM])
        self.extend([describe(preset, "preset", "Preset", "Published settings."), *self._own])
        preset.visible = bool(method.presets)

        self.preview = CheckBox(text="Preview", tooltip="Show the current slice as you adjust.")
        self.copy = self._button("Copy as Python", "Copy the call that repeats this.", self._copy)
        self.save_counts = self._button(
            "Save histograms\N{HORIZONTAL ELLIPSIS}", "Save the counts as CSV.", self._save_counts
        )
        self.save_recipe = self._button(
            "Save recipe\N{HORIZONTAL ELLIPSIS}", "Save these settings.", self._save_recipe
        )
        self.load_recipe = self._button(
            "Load recipe\N{HORIZONTAL ELLIPSIS}", "Load saved settings.", self._load_recipe
        )
        self._add_row(self.preview, self.apply)
        self._add_run_rows()
        self._add_row(self.fold)
        self._add_row(self.copy, self.save_counts)
        self._add_row(self.save_recipe, self.load_recipe)

        preset.changed.connect(self._on_preset)
        self.preview.changed.connect(self._on_preview)
        for control in (*self._own, *self.shared):
            control.changed.connect(self._on_setting)
        self._on_setting()

    @property
    def previewing(self) -> bool:
        """Whether a frame of the preview is under way, or due."""
        return self._live is not None and self._live.busy

    def show_recipe(self, recipe: Recipe) -> None:
        """Set the controls from a recipe of this method."""
        _require_one_step(recipe)
        self._needs = plan_of(recipe).needs
        for control in self._own:
            if control.name not in self._needs:
                control.value = recipe.parameters[control.name]
        self.shared.show_values(recipe.parameters)
        if "mask" not in self._needs:
            self.shared["mask"].value = None
        if recipe.parameters["in_range"] or self._needs:
            self.fold.expand(animate=False)
        wanted = " and ".join(f"a {name}" for name in self._needs)
        self._status.setText(
            f"Recipe loaded. It was made with {wanted}." if wanted else "Recipe loaded."
        )

    def _settings(self) -> dict[str, Any]:
        return {control.name: control.value for control in self._own} | self.shared.values()

    def _request(self, overrides: dict[str, Any]) -> Request:
        return Request(self._viewer, self._source(), self.method.name, self._settings() | overrides)

    def _plan(self) -> Plan:
        settings = self._settings()
        settings.pop("mask_all_slices", None)
        if isinstance(settings.get("reference"), Layer):
            settings["reference"] = None
        return plan_of(self.method.name, settings)

    def _apply(self) -> None:
        if self.running:
            return
        needs, self._needs = self._needs, []
        if missing := [name for name in needs if not isinstance(self._settings()[name], Layer)]:
            raise ValueError(
                f"The recipe was made with a {missing[0]} layer, which it does not store. Choose "
                "one, or press Apply again to do without."
            )
        job = LayerJob(self._request({}), plots=True)

        def work(progress: Progress) -> str:
            findings = job.compute(progress)
            if not findings.pixels:  # a lazy layer, of which only this slice is known
                findings = Findings.total(job.reader.findings(job.key, progress))
            gain = describe_gain(job.reader, job.key, job.summary, progress)
            return f"{findings.describe()}\n{gain}"

        def finish(status: str) -> None:
            self.preview.value = False
            job.add_layers()
            self._show_status(job.summary, status)

        self._start(work, finish)

    def _set_run(self, run: Any) -> None:
        super()._set_run(run)
        self.apply.enabled = not self.running

    def _show_status(self, summary: SliceSummary | None, status: str) -> None:
        self._summary = summary
        self._status.setText(status)

    def _on_preview(self, on: bool) -> None:
        if self._live is not None:
            self._live.close()
            self._live = None
            self._show_status(None, "")
        if on:
            self._live = LivePreview(
                self._viewer,
                self.native,
                self._request,
                self._inputs,
                self._on_frame,
                self._end_preview,
            )

    def _inputs(self) -> tuple[Any, Any, Any]:
        options = self.shared
        return (
            self["layer"].value,
            options["mask"].value,
            (options["mask_all_slices"].value, options["axes"].value),
        )

    def _on_frame(self, frame: Frame | None, status: str) -> None:
        if not self.running:
            self._show_status(frame and frame.summary, status)

    def _end_preview(self) -> None:
        self.preview.value = False

    def _on_close(self) -> None:
        self._end_preview()
        super()._on_close()

    def _on_layer_chosen(self) -> None:
        super()._on_layer_chosen()
        self._on_setting()

    def _on_preset(self, name: str) -> None:
        with self["preset"].changed.blocked():
            for parameter, value in self._presets.get(name, {}).items():
                self[parameter].value = value

    def _on_setting(self) -> None:
        if self._live is not None:
            self._live.update()
        try:
            own = {control.name: control.value for control in self._own}
        except ValueError:  # mistyped: the preview or Apply says so
            return
        for name, applies in self.method.only_if.items():
            self[name].visible = applies(own)
        with self["preset"].changed.blocked():
            self["preset"].value = next((k for k, v in self._presets.items() if v == own), _CUSTOM)

    def _copy(self) -> None:
        settings, written = self._settings(), {}
        for name in ("mask", "reference"):
            if isinstance(layer := settings.get(name), Layer):
                written[name] = f"viewer.layers[{layer.name!r}]"
        if settings.get("mask_all_slices"):
            written["mask_all_slices"] = "True"
        if isinstance(curve := settings.get("curve"), Curve):
            written["curve"] = str(points_of(curve))
        plan = self._plan()
        given = [repr(self._source().name), *arguments(plan.steps[0], plan.options, written)]
        code = f"import napari_heq as heq\n\nheq.enhance_layer(viewer, {', '.join(given)})\n"
        QApplication.clipboard().setText(code)  # type: ignore[union-attr]
        show_info("Copied. Paste it into napari's console or a script.")

    def _save_counts(self) -> None:
        if self._summary is None:
            raise ValueError("There is no histogram yet. Turn on Preview, or press Apply.")
        text = counts_as_csv({"before": self._summary.before, "after": self._summary.after})
        self._save_text(text, "Save the histograms", "histograms.csv")

    def _save_recipe(self) -> None:
        recipe = recipe_of(self._plan())
        if path := self._ask_where_to_save("Save the recipe", f"{self.method.name}.json"):
            recipe.save(path)

    def _load_recipe(self) -> None:
        if path := QFileDialog.getOpenFileName(self.native, "Load a recipe", "", "*.json;;*")[0]:
            recipe, widget = Recipe.load(path), self
            _require_one_step(recipe)
            if recipe.method != self.method.name:
                widget = open_widget(self._viewer, find_method(recipe.method))
                if self["layer"].value is not None:
                    widget["layer"].value = self["layer"].value
            widget.show_recipe(recipe)
