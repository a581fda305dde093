"""A workbench with the buttons that take its work away: as code, a recipe, a curve or a figure."""

from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QApplication, QFileDialog

from ..._curve.curve import Curve
from ..._io.formats import recipe_in
from ..._recipe import Recipe, from_data, recipe_of
from ..export.code import as_script
from ..export.figure import FORMATS, save_figure
from ..export.reports import counts_as_csv
from ..files.saving import save_result
from ..layers.frames import Frame, SliceEnhancer
from .widget import Workbench

_DOTS = "\N{HORIZONTAL ELLIPSIS}"


class KeepingWorkbench(Workbench):
    """A subclass says which widget shows a recipe."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        button = self._button
        self.save_figure = button(
            f"Save figure{_DOTS}", "Before, after and the plots, for a paper.", self._save_figure
        )
        self.save_result = button(
            f"Save result{_DOTS}", "Write the last result to a file.", self._save_result
        )
        self.freeze = button(
            "Freeze this curve", "Keep this slice's curve, to use on other layers.", self._freeze
        )
        self.copy = button("Copy as Python", "Copy the call that repeats this.", self._copy)
        self.save_counts = button(
            f"Save histograms{_DOTS}", "Save this slice's counts as CSV.", self._save_counts
        )
        self.save_recipe = button(f"Save recipe{_DOTS}", "Save these settings.", self._save_recipe)
        self.load_recipe = button(f"Load recipe{_DOTS}", "Load saved settings.", self._load_recipe)
        self._add_row(self.save_figure, self.save_result)
        self._add_row(self.freeze, self.copy)
        self._add_row(self.save_counts, self.save_recipe, self.load_recipe)

    def _widget_for(self, recipe: Recipe) -> Workbench:
        """The widget that can show `recipe`, on this one's layer."""
        raise NotImplementedError

    def _copy(self) -> None:
        runs = [(source, *self._arguments(source)) for source in self._sources()]
        no_plots = {} if self.plots.value else {"plots": False}
        code = as_script(
            self._viewer, [(source, plan, rest | no_plots) for source, plan, rest in runs]
        )
        QApplication.clipboard().setText(code)  # type: ignore[union-attr]
        show_info("Copied. Paste it into napari's console or a script.")

    def _require_shown(self, what: str) -> list[tuple[Frame, Image]]:
        if not (shown := self._shown()):
            raise ValueError(f"There is no {what} yet. Turn on Preview, or press Apply.")
        return shown

    def _save_counts(self) -> None:
        frames = [frame for frame, _ in self._require_shown("histogram")]
        frame = frames[self._chosen([each.request.source for each in frames])]
        if frame.summary is None:
            raise ValueError("This slice has no pixel in the mask and the window. Move to another.")
        histograms = {"before": frame.summary.before, "after": frame.summary.after}
        self._save_text(
            counts_as_csv(histograms, frame.place), "Save the histograms", "histograms.csv"
        )

    def _save_figure(self) -> None:
        self._require_shown("result")
        kinds = {f"{kind.upper()} (*.{kind})": kind for kind in FORMATS}
        path, kind = QFileDialog.getSaveFileName(
            self.native, "Save the figure", "figure", ";;".join(kinds)
        )
        if not path:
            return
        if not Path(path).suffix:  # Qt's own dialog adds none, and so has not asked about this name
            path += f".{kinds.get(kind, FORMATS[0])}"
            if not self._may_replace(path):
                return
        save_figure(path, self._require_shown("result"))
        show_info(f"Saved {Path(path).name}.")

    def _save_result(self) -> None:
        """Of several channels, save the one that is chosen as Image."""
        made = {j.request.source: j.layer for j in self._jobs if not j.request.display_only}
        if not (made := made or self._results):
            raise ValueError("There is no result to save. Press Apply, with a new layer as Output.")
        save_result(self.native, self._viewer, list(made.values())[self._chosen(list(made))])

    def _freeze(self) -> None:
        if self.running:
            return
        request = self._request(None)
        request.plan.require_one_curve("Save a recipe instead, or choose a global method.")
        options = self.shared.values()

        def finish(curve: Curve) -> None:
            recipe = Recipe("apply_curve", curve=curve)
            widget = self._widget_for(recipe)
            previewed, widget.preview.value = self.preview.value, False
            self.preview.value = False
            widget.show_recipe(recipe)
            widget.shared.show_values(options)
            widget.output.value, widget.preview.value = self.output.value, previewed
            for each in (self, widget):
                each.say("The curve is frozen. Choose another image to apply it to, or save it.")

        self._start(
            lambda progress: SliceEnhancer().curve(request, progress)[1], finish, [request.source]
        )

    def _save_recipe(self) -> None:
        plan = self._arguments(self["layer"].value)[0]
        if path := self._ask_where_to_save("Save the recipe", f"{plan.name}.json"):
            recipe_of(plan).save(path)

    def _load_recipe(self) -> None:
        kinds = "Recipes (*.json);;Earlier outputs (*)"
        if path := QFileDialog.getOpenFileName(self.native, "Load a recipe", "", kinds)[0]:
            record = recipe_in(Path(path))
            recipe = recipe_of(from_data(record)) if record else Recipe.load(path)
            self._widget_for(recipe).show_recipe(recipe)
