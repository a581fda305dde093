"""The levels of a pyramid, which must look like the one that gives the statistics."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._kernels.casting import dtype_limits
from .._spec.plan import Step
from .._system.arrays import nearest
from .call import Call
from .mappings.tiles import tile_counts
from .pixels.stack import Stack
from .selection.padding import stated_padding
from .selection.planes import Plane, Planes
from .selection.survey import Survey


def call_for_level(finest: Call, level: Any, **more: Any) -> Call:
    """The call that does to `level` what `finest` does to its array. `more` goes to the `Call`."""
    layout, mask = finest.layout, finest.mask
    shape = layout.for_part(level).shape
    for axis, size in enumerate(shape if mask is not None else ()):
        if mask.shape[axis] not in (1, size):
            mask = mask[(slice(None),) * axis + (nearest(np.arange(size), size, mask.shape[axis]),)]
    plan = finest.plan.zoomed(shape[layout.axes[-1]] / layout.shape[layout.axes[-1]])
    steps = tuple(_in_tile_counts(step, layout.image_shape) for step in plan.steps)
    plan = replace(plan, steps=steps)
    return Call(
        plan,
        level,
        mask,
        names=layout.names,
        padding_tag=layout.padding_tag,
        rgb=layout.rgb,
        channel_names=finest.channels,
        channel=finest.channel,
        **more,
    )


def borrowed_survey(image: Stack, fitted: Survey, level: Stack) -> Survey:
    """The survey of `image` without a look at it, from that of the same image in another `level`.

    Each plane has the padding of the nearest there. Padding that the user or the file has named
    holds even if that level is too coarse to show it.
    """
    layout, planes = image.layout, Planes()
    bounds, finite = dtype_limits(layout.in_dtype), layout.in_dtype.kind != "f"
    for index in image.indices():
        other = fitted.planes[0][tuple(map(nearest, index, image.shape, level.shape))]
        padding = other.padding or stated_padding(other, layout)
        planes[index] = Plane(bounds, finite=finite, grey=other.grey, padding=padding)
    own = Survey.of_planes(image, planes)
    return own._replace(window=fitted.window, origin=fitted.origin, measured=False)


def _in_tile_counts(step: Step, shape: tuple[int, ...]) -> Step:
    """The step with the tiles that its `tile_size` gives an image of `shape`, on any level."""
    if (given := step.parameters.get("tile_size")) is None:
        return step
    tiles = tuple(tile_counts(shape, step.parameters["tiles"], given))
    return Step(step.method, step.parameters | {"tiles": tiles, "tile_size": None})
