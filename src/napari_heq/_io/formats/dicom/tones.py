"""A header's tone curve, where that is no straight line: a VOI LUT or a sigmoid."""

from typing import Any

import numpy as np
from pydicom.pixels.processing import apply_voi

from .items import groups_of

_ENTRIES = 256
_SIGMOID_REACH = 1.5  # in widths from the centre. Beyond it lies less than one grey.


def window_and_tones(header: Any, window: tuple[float, float] | None) -> tuple[Any, Any]:
    """The range of values to show, and any greys from 0 to 1 at even steps across it."""
    groups = (group.get("FrameVOILUTSequence") for group in groups_of(header))
    item = next(filter(None, groups), [header])[0]
    if item.get("VOILUTSequence") and "LUTDescriptor" in item.VOILUTSequence[0]:
        entries, first, bits = item.VOILUTSequence[0].LUTDescriptor
        last = first + (entries or 2**16) - 1
        header.VOILUTSequence = item.VOILUTSequence
        try:
            greys = apply_voi(np.linspace(first, last, _ENTRIES).round().astype(int), header)
        except (AttributeError, NotImplementedError, ValueError, IndexError):  # a faulty table
            return window, None
        return (first, max(last, first + 1)), tuple(greys / max(2**bits - 1, greys.max()))
    if window and item.get("VOILUTFunction") == "SIGMOID":
        centre, width = np.mean(window), np.ptp(window)
        widths = np.linspace(-_SIGMOID_REACH, _SIGMOID_REACH, _ENTRIES)
        low, high = (centre + width * widths[[0, -1]]).tolist()
        return (low, high), tuple(1 / (1 + np.exp(-4 * widths)))
    return window, None
