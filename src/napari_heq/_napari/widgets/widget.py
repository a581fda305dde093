"""Enhance contrast: any method, or several in a row, to preview, run and show."""

from contextlib import suppress
from typing import Any, ClassVar

from magicgui.widgets import CheckBox, ComboBox
from napari.components import ViewerModel
from napari.layers import Image

from ..._curve.curve import Curve
from ..._recipe import Recipe, plan_of
from ..._spec.plan import Plan
from ..._system.threads import Progress
from ..layers.display import reset_display, shows_curve
from ..layers.enhance import LayerJob, show_jobs
from ..layers.family import cover_of, selection_kept
from ..layers.frames import Frame, SliceEnhancer
from ..layers.geometry import current_index, displayed_plane
from ..layers.rehearsal import Rehearsal
from ..layers.removal import remove_layers
from ..layers.request import Request
from ..plots.board import put_in_front
from . import exports
from .base import LayerWidget
from .before import BeforeAndAfter
from .channels import Channels
from .connections import later
from .controls import align_labels, describe
from .live import Inputs, LivePreview
from .options import planned
from .saving import save_result
from .steps import Steps

TITLE = "Enhance contrast"
_DOTS = "\N{HORIZONTAL ELLIPSIS}"
NEW, REPLACE, DISPLAY = "new", "replace", "display"
_OUTPUTS = [("A new layer", NEW), ("Replace my last result", REPLACE), ("Display only", DISPLAY)]
_PAUSE_MS = 60  # in scrolling, before the status follows


class EnhanceWidget(LayerWidget):
    """Runs its steps on the chosen layers. The steps' controls are attributes, by their names."""

    starts_with: ClassVar[str] = "auto_contrast"
    steps: Steps = ()  # type: ignore[assignment]  # until it has been built

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self._live: LivePreview | None = None
        self._on_ct = False
        self._jobs: list[LayerJob] = []  # of the last run
        self._results: dict[Image, Image] = {}  # the last that was made of each source
        self._needs: list[str] = []  # what a loaded recipe was made with
        self.apply = self._button("Apply", "Enhance the whole layer.", self._apply)
        super().__init__(napari_viewer, pooling=True)
        self._channels = Channels(self._viewer, self["layer"], self._on_setting)
        self.append(self._channels.box)
        self._scrolled = later(self.native, self._report, _PAUSE_MS)
        self._before = BeforeAndAfter(self._viewer, self.native, self._windows, self._guarded)
        self.before, self.wipe = self._before.hold, self._before.wipe
        self.wipe_position = self._before.position
        self.preview = CheckBox(text="Preview", tooltip="Show the current slice as you adjust.")
        self.plots = CheckBox(value=True, text="Plots", tooltip="Show histograms and the curve.")
        self.output = describe(
            ComboBox(choices=_OUTPUTS),
            "output",
            "Output",
            "Display only changes the layer's colormap. It adds no image, and keeps the values.",
        )
        self.shared.add_in_view(self.output)
        self.reset = self._button("Reset display", "Take the curve off the layer.", self._reset)

        self._add_settings()
        self.steps = Steps(self.starts_with, self._settings, self._images, self._on_steps)
        self._add_row(self.preview, self.plots, self.apply, self.reset)
        self._add_row(self.before, self.wipe, self.wipe_position)
        self._add_run_rows(lines=6)
        self._add_exports()
        self.preview.changed.connect(self._on_preview)
        self.wipe.changed.connect(self._on_wipe)
        for control in (*self.shared, self.plots):
            control.changed.connect(self._on_setting)
        self._on_started()
        self._on_steps()

    def __getitem__(self, key: Any) -> Any:
        return self.method if key == "method" else super().__getitem__(key)

    def __getattr__(self, name: str) -> Any:
        for step in self.steps.own if self.steps else ():
            if (control := step.parameters.get_widget(name)) is not None:
                return control
        return super().__getattr__(name)

    @property
    def method(self) -> Any:
        """The first step's list of methods."""
        return self.steps.own[0].method

    @property
    def status(self) -> str:
        """What was found in the slice that is shown, or why a run failed."""
        if self._scrolled.isActive():
            self._report()
        return super().status

    @property
    def previewing(self) -> bool:
        """Whether a frame of the preview or of the wipe is under way, or due."""
        return (self._live is not None and self._live.busy) or self._before.busy

    def show_recipe(self, recipe: Recipe) -> None:
        """Set the steps and all the controls from any recipe."""
        self.steps.show_recipe(recipe)
        self._needs = plan_of(recipe).needs
        self.shared.show_values(
            ({} if "mask" in self._needs else {"mask": None}) | dict(recipe.parameters)
        )
        wanted = " and ".join(f"a {name}" for name in self._needs)
        self.say(f"Recipe loaded. It was made with {wanted}." if wanted else "Recipe loaded.")

    def _sources(self) -> list[Image]:
        return self._channels.sources() or [self._source()]

    def _arguments(self, source: Image | None) -> tuple[Plan, dict[str, Any]]:
        """The plan for `source`, and those other arguments of `enhance_layer` that are needed."""
        steps = [(step.method.value, step.parameters.values()) for step in self.steps]
        plan, others = planned(steps, self.shared.values(source))
        return plan, others | ({"display_only": True} if self.output.value == DISPLAY else {})

    def _request(self, source: Image | None) -> Request:
        source = self._source() if source is None else source
        return Request(self._viewer, source, *self._arguments(source))

    def _rehearsals(self) -> list[Rehearsal]:
        return [Rehearsal(self._request(source)) for source in self._sources()]

    def _shown(self) -> list[tuple[Frame, Image]]:
        """The current slice of the preview or the last run: a frame and a layer for each source."""
        if self._live is not None:
            return self._live.shown
        return [(self._frame(job), job.layer) for job in self._jobs]

    def _chosen(self, sources: list[Image]) -> int:
        """Which of the sources the status and the histograms are of."""
        return sources.index(self["layer"].value) if self["layer"].value in sources else 0

    def _frame(self, job: LayerJob) -> Frame:
        viewer, layer = self._viewer, job.layer
        return job.frame(current_index(viewer, layer), displayed_plane(viewer, layer), Progress())

    def _apply(self) -> None:
        if self.running:
            return
        sources, needs, self._needs = self._sources(), self._needs, []
        if missing := [name for name in needs if name not in self._arguments(sources[0])[1]]:
            raise ValueError(
                f"The recipe was made with a {missing[0]} layer, which it does not store. Choose "
                "one, or press Apply again to do without."
            )
        plots = self.plots.value
        jobs = [LayerJob(self._request(each), plots=plots, ahead=True) for each in sources]
        replacing = self.output.value == REPLACE

        def work(progress: Progress) -> None:
            for job in jobs:
                job.compute(progress)
                # Here, so that whatever the status needs is compiled off the GUI thread.
                job.frame(job.request.index, job.request.plane, progress)

        def finish(_: None) -> None:
            self.preview.value = False
            if replacing:
                remove_layers(self._viewer, map(self._results.get, sources))
            with selection_kept(self._viewer):
                show_jobs(jobs, self["layer"].value)
            self._jobs = jobs
            self._results |= {j.request.source: j.layer for j in jobs if not j.request.display_only}
            self._on_setting()
            self._report()

        self._start(work, finish, sources)

    def _add_exports(self) -> None:
        button = self._button
        self.save_figure = button(
            f"Save figure{_DOTS}",
            "Before, after and the plots, for a paper.",
            lambda: exports.save_figure(self.native, self._require_shown("result")),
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
        self.save_recipe = button(
            f"Save recipe{_DOTS}",
            "Save these settings.",
            lambda: exports.save_recipe(self.native, self._arguments(self["layer"].value)[0]),
        )
        self.load_recipe = button(f"Load recipe{_DOTS}", "Load saved settings.", self._load_recipe)
        self._add_row(self.save_figure, self.save_result)
        self._add_row(self.freeze, self.copy)
        self._add_row(self.save_counts, self.save_recipe, self.load_recipe)

    def _require_shown(self, what: str) -> list[tuple[Frame, Image]]:
        if not (shown := self._shown()):
            raise ValueError(f"There is no {what} yet. Turn on Preview, or press Apply.")
        return shown

    def _copy(self) -> None:
        no_plots = {} if self.plots.value else {"plots": False}
        runs = [(source, *self._arguments(source)) for source in self._sources()]
        runs = [(source, plan, others | no_plots) for source, plan, others in runs]
        exports.copy_as_python(self._viewer, runs)

    def _save_counts(self) -> None:
        frames = [frame for frame, _ in self._require_shown("histogram")]
        sources = [frame.request.source for frame in frames]
        exports.save_counts(self.native, frames[self._chosen(sources)])

    def _save_result(self) -> None:
        """Of several channels, save the one that is chosen as Image."""
        made = {j.request.source: j.layer for j in self._jobs if not j.request.display_only}
        if not (made := made or self._results):
            raise ValueError("There is no result to save. Press Apply, with a new layer as Output.")
        save_result(self.native, self._viewer, list(made.values())[self._chosen(list(made))])

    def _load_recipe(self) -> None:
        if recipe := exports.ask_for_recipe(self.native):
            self.show_recipe(recipe)

    def _freeze(self) -> None:
        if self.running:
            return
        request = self._request(None)
        request.plan.require_one_curve("Save a recipe instead, or choose a global method.")
        options = self.shared.values()

        def finish(curve: Curve) -> None:
            previewed, self.preview.value = self.preview.value, False
            self.show_recipe(Recipe("apply_curve", curve=curve))
            self.shared.show_values(options)
            self.preview.value = previewed
            self.say("The curve is frozen. Choose another image to apply it to, or save it.")

        self._start(
            lambda progress: SliceEnhancer().curve(request, progress)[1], finish, [request.source]
        )

    def _reset(self) -> None:
        for source in self._sources():
            reset_display(source)
        self._on_layers()

    def _set_run(self, run: Any) -> None:
        super()._set_run(run)
        self.apply.enabled = not self.running

    def say(self, status: str) -> None:
        """Show `status`, until the slice or the result changes."""
        self._scrolled.stop()
        super().say(status)

    def _report(self) -> None:
        """Say what the current slice shows."""
        self._scrolled.stop()
        shown = self._live.shown if self._live else self._jobs
        sources = [
            (each if isinstance(each, LayerJob) else each[0]).request.source for each in shown
        ]
        if self.running or not shown:
            return
        try:
            one = shown[self._chosen(sources)]
            frame, layer = (self._frame(one), one.layer) if isinstance(one, LayerJob) else one
        except (ValueError, OSError) as error:  # from a lazy slice
            self.say(str(error))
            return
        lines = [f"{frame.request.source.name}: " * (len(shown) > 1) + frame.status]
        if layer in self._viewer.layers and (cover := cover_of(self._viewer, layer)):
            lines.insert(0, f"{cover.name!r} covers the result. Hide it.")
        self.say("\n".join(lines))

    def _windows(self) -> dict[Image, Any]:
        """Each source, with the window that makes a fair "before"."""
        made_with = {job.request.source: job.request.plan.options.in_range for job in self._jobs}
        return {
            source: self.shared.window_of(source) or (None if self._live else made_with.get(source))
            for source in self._channels.sources()
            if source in self._viewer.layers
        }

    def _on_preview(self, on: bool) -> None:
        if self._live is not None:
            live, self._live = self._live, None
            live.close()
            self.say("")
            self._scrolled.start()
        if on:
            self._live = LivePreview(
                self._viewer,
                self.native,
                self._request,
                self._inputs,
                self._on_frames,
                self._end_preview,
            )
            self._before.key.take()

    def _inputs(self) -> Inputs:
        names = ("mask_all_slices", "mask_label", "axes", "depth")
        settings = [self.shared[name].value for name in names]
        plotted = self["layer"].value if self.plots.value else None
        return Inputs(self._channels.sources(), plotted, self.shared["mask"].value, settings)

    def _on_frames(self, why_not: str) -> None:
        if why_not and not self.running:
            self.say(why_not)
        elif not why_not:
            self._report()

    def _end_preview(self) -> None:
        self.preview.value = False

    def _on_wipe(self, on: bool) -> None:
        applied = any(job.request.source is self["layer"].value for job in self._jobs)
        if on and not applied:  # or there would be no "after"
            self.preview.value = True
        if on and (self._viewer.dims.ndisplay == 3 or self._viewer.canvas.grid.enabled):
            self.say("The wipe shows in 2-D display, with the grid off.")

    def _on_setting(self) -> None:
        method = self.steps.own[0].parameters.method
        has_window = self._on_ct and self.shared.window_of(self["layer"].value, method)
        self.steps.lead_with_auto_contrast(self._on_ct and not has_window)
        self.shared.follow_method(self.steps[0].parameters.method)
        self.reset.visible = any(map(shows_curve, self._channels.sources()))
        self.shared.offer_pooling(self.output.value != DISPLAY)  # a colormap serves all slices
        self._before.key.take()
        self._before.refresh()
        self._compiler.update()
        if self._live is not None:
            self._live.update()
            self._live.bring_forward()

    def _on_steps(self) -> None:
        steps = filter(None, (self.steps.lead, *self.steps.own))
        own = (part for step in steps for part in (step.heading, step.parameters))
        align_labels(self, self.shared, *own)
        self._on_setting()

    def _follow_layer(self) -> None:
        super()._follow_layer()
        self._on_ct = False
        if self.steps.lead and (layer := self["layer"].value) is not None:
            self._to_layer.add(layer.events, "contrast_limits", self._on_setting)
            with suppress(ValueError, TypeError, OSError):  # the preview or Apply says so
                self._on_ct = Request(self._viewer, layer, self.method.value, {}).is_ct

    def _on_started(self) -> None:
        super()._on_started()
        self._to_viewer.add(self._viewer.dims.events, "point order", self._on_scroll)
        self._to_viewer.add(self._viewer.layers.selection.events, "changed", self._on_selection)
        self._channels.follow()

    def _on_scroll(self) -> None:
        if self._live is None and self._jobs:
            self._scrolled.start()

    def _on_selection(self) -> None:
        self._channels.follow()

    def _on_layer_chosen(self) -> None:
        super()._on_layer_chosen()
        self._channels.refresh()
        self._on_setting()
        for job in self._jobs:
            if job.request.source is self["layer"].value and self._live is None:
                put_in_front(self._viewer, job.layer)
                self._scrolled.start()

    def _on_layers(self) -> None:
        super()._on_layers()
        layers = self._viewer.layers
        for step in self.steps:
            step.reset_choices()
        self._results = {k: v for k, v in self._results.items() if k in layers and v in layers}
        jobs, self._jobs = (
            self._jobs,
            [
                job
                for job in self._jobs
                if job.layer in layers and (shows_curve(job.layer) or not job.request.display_only)
            ],
        )
        if jobs != self._jobs and not (self.running or self._live):
            self.say("")
            self._scrolled.start()
        self.reset.visible = any(map(shows_curve, self._channels.sources()))

    def _on_tab(self, in_front: bool) -> None:
        if in_front:
            self._before.key.take()
            if self._live is not None:
                self._live.bring_forward()
        elif self.wipe.value:
            self.wipe.value = False

    def _on_close(self) -> None:
        self._before.stop()
        self._end_preview()
        self._scrolled.stop()
        self._jobs, self._results = [], {}
        super()._on_close()
