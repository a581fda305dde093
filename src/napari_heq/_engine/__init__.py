"""From a plan and an array to a result. Start with `driver`.

This is its face: nothing outside the engine imports from the files within.
"""

from .call import Call
from .driver import enhance, new_result, run
from .findings import Findings
from .mappings.curves import Function, Global, Table
from .mappings.mapping import Local, Mapping, write
from .mappings.output import fixed_range, own_range
from .mappings.tiles import ENOUGH_SUBJECT, Bins, Tiles, images_to_tile
from .pixels.block import Block, Index, brightness
from .pixels.layout import Layout, image_axes
from .pixels.masks import require_selection, selection
from .pixels.stack import SLAB_PIXELS, Stack
from .pixels.workers import Workers
from .pyramid import call_for_level
from .selection.planes import VARIED
from .statistics.histogram import MOST_LEVELS, Histogram, level_ramp
from .statistics.region import Region
from .steps import Fit, apply, curve_of, findings_of, fit, fit_ahead, pooled_curve, survey

__all__ = [
    "ENOUGH_SUBJECT",
    "MOST_LEVELS",
    "SLAB_PIXELS",
    "VARIED",
    "Bins",
    "Block",
    "Call",
    "Findings",
    "Fit",
    "Function",
    "Global",
    "Histogram",
    "Index",
    "Layout",
    "Local",
    "Mapping",
    "Region",
    "Stack",
    "Table",
    "Tiles",
    "Workers",
    "apply",
    "brightness",
    "call_for_level",
    "curve_of",
    "enhance",
    "findings_of",
    "fit",
    "fit_ahead",
    "fixed_range",
    "image_axes",
    "images_to_tile",
    "level_ramp",
    "new_result",
    "own_range",
    "pooled_curve",
    "require_selection",
    "run",
    "selection",
    "survey",
    "write",
]
