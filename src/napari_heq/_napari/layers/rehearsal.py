"""Compiling what a request will need, by running it on a small stand-in for its layer."""

import copy
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import saturate
from ..._spec.plan import Plan, Step
from ..._system.threads import Progress
from .enhance import LayerJob
from .frames import SliceEnhancer
from .request import Request

_SIDE = 768  # a plane this large has several blocks, and so takes the kernels of any larger one
_SLICES = 3


class Rehearsal:
    """It holds nothing of the viewer, and reads no pixel of the layer."""

    def __init__(self, request: Request, plan: Plan | None = None) -> None:
        """`plan` replaces the request's."""
        plan, source = plan or request.plan, request.source
        own: Any = copy.copy(request)
        own.viewer = own.stored = own.levels = own.data = own.mask = own.reference = None
        own.source, own.is_ct = SimpleNamespace(name="rehearsal", rgb=source.rgb), False
        own.slider_numbers = list
        own.index, own.level = (0,) * len(request.shape), 0
        own.shape = tuple(
            min(size, _SIDE if axis in request.plane else _SLICES)
            for axis, size in enumerate(request.shape)
        )
        own.plan = replace(plan, steps=tuple(_on_first_slice(step, own) for step in plan.steps))
        self._request: Request = own
        self._dtype = np.dtype(request.data.dtype)
        self._colour = tuple(request.data.shape[len(own.shape) :])
        self._masked, self._pyramid = request.mask is not None, len(request.levels) > 1
        options, steps = plan.options, plan.steps
        #: Rehearsals with the same key compile the same. A number never chooses a kernel's types.
        self.key = (
            (self._dtype, self._colour, own.shape, own.plane, self._masked, self._pyramid),
            (plan.name, plan.subject, options.axes, options.dtype, options.color, own.display_only),
            tuple(v for step in steps for v in step.parameters.values() if isinstance(v, str)),
        )

    def run(self, progress: Progress) -> None:
        """Do what the preview and Apply do, without padding and with it."""
        for padded in (True, False) if self._dtype.itemsize > 1 else (False,):
            request = self._with_pixels(padded=padded)
            SliceEnhancer().frame(request, progress)
            job = LayerJob(request, plots=True)
            job.compute(progress)
            job.frame(request.index, request.plane, progress)

    def _with_pixels(self, *, padded: bool) -> Request:
        request = copy.copy(self._request)
        shape, plane = request.shape, request.plane
        grid = np.ogrid[tuple(slice(size) for size in shape)]
        radius = np.hypot(*((grid[axis] + 0.5) / shape[axis] * 2 - 1 for axis in plane))
        radius = radius.astype(np.float32)[(..., *[None] * len(self._colour))]
        # A noisy disc on a dark field, so that there is a subject to find.
        noise = np.random.default_rng(0).random((*shape, *self._colour), np.float32)
        low, high = request.plan.options.in_range or (40, 120)
        values = low + (high - low) * (0.1 * noise + (radius < 0.7) * (0.8 - radius / 2))
        values = np.where(radius > 1, low - (high - low) / 2, values) if padded else values
        data: NDArray[Any] = saturate(values, self._dtype.newbyteorder("="))
        halved = tuple(slice(None, None, 1 + (axis in plane)) for axis in range(len(shape)))
        request.levels = [data, data[halved].copy()] if self._pyramid else [data]
        request.data = request.stored = data
        if self._masked:
            request.mask = np.broadcast_to(radius.reshape(radius.shape[: len(shape)]) < 0.9, shape)
        if "reference" in request.plan.needs:
            request.reference = data
        return request


def _on_first_slice(step: Step, request: Request) -> Step:
    """The step with a reference that the stand-in has."""
    if not isinstance(step.parameters.get("reference"), int | dict):
        return step
    others = (axis for axis in range(len(request.shape)) if axis not in request.plane)
    return Step(step.method, step.parameters | {"reference": dict.fromkeys(others, 0)})
