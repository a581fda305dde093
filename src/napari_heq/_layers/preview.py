"""Enhancing the current slice alone, exactly as a run on the whole layer would."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from .._data.block import Index
from .._data.inputs import unmasked
from .._data.layout import Layout
from .._data.region import Region
from .._run.call import Call
from .._run.driver import Fit, apply, fit, new_result, survey
from .._system.memo import Memo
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
        self._regions: dict[Index, Region] = {}
        self._fits: dict[Index, Fit] = {}
        self._memo = Memo()  # of the layer's data
        self._last: tuple[Request, Call] | None = None

    def frame(self, request: Request, progress: Progress) -> Frame:
        """Enhance the request's slice, and summarize it."""
        reader = self.enhance(request, progress)
        key = reader.key(request.index)
        summary = reader.summarize(key, progress)
        gain = describe_gain(reader, key, summary, progress)
        return Frame(request, reader, key, summary, f"{reader.call.findings.describe()}\n{gain}")

    def enhance(self, request: Request, progress: Progress) -> SliceReader:
        """Enhance the request's slice."""
        request.require_slice()
        pooled, index = len(request.plan.options.axes or ()) > 2, request.index
        where = [
            slice(None) if a in request.plane else slice(i, i + 1) for a, i in enumerate(index)
        ]
        with self._lock:
            if self._last and self._last[0].stored is not request.stored:
                self._memo = Memo()
            call = request.call(slice_only=not pooled, memo=self._memo)
            layout = call.layout
            _check_plane(request, layout)
            self._keep_what_holds(request, call, pooled=pooled)
            result = new_result(call, unmasked(call.array)[tuple(where)])
            planes = tuple(index[axis] for axis in layout.axes[:-2])
            images = layout.images_at(index)
            for image in images:
                fitted, stack = self._fit(call, image, progress), self._regions[image].stacks[0]
                part = call.stack.at((*image, *planes)) if pooled else stack
                apply(fitted, part, layout.images(result), progress, (*images[0], *planes, 0))
                call.found[image] = fitted.findings
        return SliceReader(
            call, np.broadcast_to(result, call.array.shape), request.plane, layout.shape
        )

    def _keep_what_holds(self, request: Request, call: Call, *, pooled: bool) -> None:
        def statistics(request: Request, call: Call) -> tuple[Any, ...]:
            # The last request holds these objects, so their ids cannot pass to others.
            objects = id(request.stored), id(request.mask)
            return *objects, call.layout, call.stack.reach, call.plan.is_fixed

        last, self._last = self._last, (request, call)
        known = call.layout.images_at(request.index)[0] in self._regions
        if not (last and pooled and known) or statistics(*last) != statistics(request, call):
            self._regions.clear()
            self._fits.clear()
        elif last[0].plan != request.plan or last[0].reference is not request.reference:
            self._fits.clear()

    def _fit(self, call: Call, image: Index, progress: Progress) -> Fit:
        if image not in self._regions:
            (self._regions[image],) = survey(call, call.stack.at(image), progress)
        if image not in self._fits:
            self._fits[image] = fit(call, self._regions[image].renewed(progress))
        return self._fits[image]


def _check_plane(request: Request, layout: Layout) -> None:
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
        viewer, request, call = self._viewer, frame.request, frame.reader.call
        source, result = request.source, frame.reader.result
        limits = contrast_limits(source.contrast_limits, call, call.findings.out_range)
        home = (source, request.plane, result.shape, source.extent.world.tobytes())
        if self.layer is None or self._plots is None or home != self._home:
            self.remove()
            selected = set(viewer.layers.selection)
            self._home, name = home, f"{source.name} preview"
            self.layer = layer_like(source, result, name, limits, {PREVIEW: True})
            viewer.layers.insert(_above_images(viewer), self.layer)
            self._plots = PlotGroup(self.layer, request.plane, request.plan)
            self._plots.show(frame.reader, frame.key, frame.summary, follow=False)
            add_panels(viewer, self._plots)
            viewer.layers.selection = selected
            look_at(viewer, [self.layer, *self._plots.layers.values()])
        else:
            self.layer.data = result
            self._plots.show(frame.reader, frame.key, frame.summary, follow=False)
            refresh_panels(viewer)
        if tuple(self.layer.contrast_limits) != limits:
            show_limits(self.layer, source, call, limits)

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
