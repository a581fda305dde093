"""The coarser levels of a pyramid, which must look like the finest."""

from typing import Any

import numpy as np

from .._data.layout import nearest
from .call import Call


def call_for_level(finest: Call, level: Any) -> Call:
    """The call that enhances `level` with the mappings of `finest`."""
    layout, mask = finest.layout, finest.mask
    shape = layout.for_part(level).shape
    for axis, size in enumerate(shape if mask is not None else ()):
        if mask.shape[axis] > 1:
            mask = mask[(slice(None),) * axis + (nearest(np.arange(size), size, mask.shape[axis]),)]
    plan = finest.plan.zoomed(shape[layout.axes[-1]] / layout.shape[layout.axes[-1]])
    return Call(
        plan, level, mask, names=layout.names, padding_tag=layout.padding_tag, finest=finest
    )
