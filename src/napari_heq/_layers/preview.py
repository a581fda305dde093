"""Enhancing the current slice alone, exactly as a run on the whole layer would."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from .._data.inputs import load, selection, unmasked
from .._data.region import Region
from .._kernels.casting import saturate
from .._run.call import Fitter
from .._run.driver import Fit, Task
from .._run.findings import Findings
from .._run.run import Outcome
from .._system.threads import Progress
from .board import add_panels, refresh_panels
from .geometry import look_at
from .panels import PREVIEW, is_input
from .plots import PlotGroup
from .removal import make_canvas_current
from .reports import describe_gain
from .request import Request
from .results import contrast_limits, layer_like, show_limits
from .slices import Key, SliceReader, SliceSummary

_MOST_PIXELS = 1 << 27


class Frame(NamedTuple):
    """One enhanced slice. The reader's result repeats it on every slice."""

    request: Request
    reader: SliceReader
    key: Key
    summary: SliceSummary | None
    status: str


class SliceEnhancer:
    """Makes frames, on any thread. It keeps a volume's pooled statistics from one to the next."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._regions: dict[tuple[int, ...], Region] = {}
        self._fits: dict[tuple[int, ...], Fit] = {}
        self._last: tuple[Any, ...] = ()
        self._recipe: Any = None

    def frame(self, request: Request, progress: Progress) -> Frame:
        """Enhance the request's slice, and summarize it."""
        reader = self.enhance(request, progress)
        key = reader.key(request.index)
        summary = reader.summarize(key, progress)
        gain = describe_gain(reader, key, summary, progress)
        return Frame(request, reader, key, summary, f"{reader.outcome.findings.describe()}\n{gain}")

    def enhance(self, request: Request, progress: Progress) -> SliceReader:
        """Enhance the request's slice."""
        request.require_slice()
        data, recipe, index = request.data, request.recipe, request.index
        pooled = len(recipe.parameters["axes"] or ()) > 2
        arrays = request.arrays(slice_only=not pooled)
        task = recipe._task(data, arrays)
        layout = task.layout
        _check_plane(request, task)
        fitter = Fitter(data, selection(data, arrays["mask"], layout), task)

        where = tuple(
            slice(None) if a in request.plane else slice(i, i + 1) for a, i in enumerate(index)
        )
        shown = unmasked(data)[where]
        result = np.empty(shown.shape, layout.out_dtype)
        if layout.alpha:
            result[layout.alpha] = saturate(load(shown[layout.alpha])[0], layout.out_dtype)
        targets, found = layout.for_block(result).images(result), {}
        with self._lock:
            self._keep_what_holds(request, task, pooled=pooled)
            for number, image in enumerate(layout.images_at(index)):
                fit, source = self._fit(fitter, image, progress), self._regions[image].source
                planes = tuple(slice(index[axis], index[axis] + 1) for axis in layout.axes[:-2])
                target = targets[(number, *[0] * (len(image) - 1)) if image else ()]
                fit.paint(source, target, progress, (*planes, source.whole[-1]) if pooled else None)
                found[image] = fit.findings
        repeated = np.broadcast_to(result, data.shape)
        outcome = Outcome(repeated, fitter, Findings.total(found.values()), found)
        return SliceReader(data, outcome, request.plane, layout.shape)

    def _keep_what_holds(self, request: Request, task: Task, *, pooled: bool) -> None:
        # The request holds these objects, so their ids cannot pass to others.
        state = (id(request.source.data), id(request.mask), task.layout, task.reach)
        images = task.layout.images_at(request.index)
        if not pooled or state != self._last[:-1] or images[0] not in self._regions:
            self._regions.clear()
            self._fits.clear()
        elif (request.recipe, id(request.reference)) != self._recipe:
            self._fits.clear()
        self._last, self._recipe = (*state, request), (request.recipe, id(request.reference))

    def _fit(self, fitter: Fitter, image: tuple[int, ...], progress: Progress) -> Fit:
        if image not in self._regions:
            self._regions[image] = fitter.task.region(fitter.source(image), progress)
        if image not in self._fits:
            self._regions[image].renew(progress)
            self._fits[image] = fitter.task.fit(self._regions[image])
        return self._fits[image]


def _check_plane(request: Request, task: Task) -> None:
    layout = task.layout
    if set(layout.axes[-2:]) != set(request.plane):
        raise ValueError(
            f"These settings work on the planes of axes {layout.axes[-2:]}. Roll the view to "
            "them, or choose Each slice."
        )
    if math.prod(layout.shape[axis] for axis in request.plane) > _MOST_PIXELS:
        raise ValueError("One slice of this layer is too large to preview. Try a crop, or Apply.")


class PreviewLayers:
    """The temporary layer that shows frames, and its plots."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.layer: Image | None = None
        self._plots: PlotGroup | None = None
        self._home: tuple[Any, ...] = ()

    def show(self, frame: Frame) -> None:
        """Show `frame`, in new layers if the source or its place has changed."""
        viewer, request, outcome = self._viewer, frame.request, frame.reader.outcome
        source = request.source
        limits = contrast_limits(source.contrast_limits, outcome, outcome.findings.out_range)
        home = (source, request.plane, outcome.result.shape, source.extent.world.tobytes())
        if self.layer is None or self._plots is None or home != self._home:
            self.remove()
            selected = set(viewer.layers.selection)
            self._home, name = home, f"{source.name} preview"
            self.layer = layer_like(source, outcome.result, name, limits, {PREVIEW: True})
            viewer.layers.insert(_above_images(viewer), self.layer)
            self._plots = PlotGroup(self.layer, request.plane, request.recipe._method)
            self._plots.show(frame.reader, frame.key, frame.summary, follow=False)
            add_panels(viewer, self._plots)
            viewer.layers.selection = selected
            look_at(viewer, [self.layer, *self._plots.layers.values()])
        else:
            self.layer.data = outcome.result
            self._plots.show(frame.reader, frame.key, frame.summary, follow=False)
            refresh_panels(viewer)
        if tuple(self.layer.contrast_limits) != limits:
            show_limits(self.layer, source, outcome, limits)

    def remove(self) -> None:
        """Take out what is left of the layers."""
        layers = [*self._plots.layers.values(), self.layer] if self._plots else []
        self.layer = self._plots = None
        if layers := [layer for layer in layers if layer in self._viewer.layers]:
            make_canvas_current()
            with self._viewer.layers.batched_update():  # napari then collects garbage only once
                for layer in layers:
                    self._viewer.layers.remove(layer)


def _above_images(viewer: ViewerModel) -> int:
    """The place in the list that is above every image, but below the masks drawn over them."""
    images = [i for i, layer in enumerate(viewer.layers) if is_input(layer)]
    return max(images, default=-1) + 1
