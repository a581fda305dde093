"""The contrast limits that show a scan well."""

from typing import Any

import numpy as np

from .._engine import Layout, Region, Stack
from .._spec.options import Options
from .._system.threads import Progress
from .scan import Scan

EMISSION = ("PT", "NM")


def limits_and_padding(scan: Scan) -> tuple[tuple[float, float], dict[str, Any]]:
    """The limits, and the metadata that tells a layer's methods of the padding.

    They are the range without padding. If a few hot pixels would leave the rest black, as they do
    in PET, the brightest hundredth is left out too.
    """
    data, tag = scan.data, scan.padding_tag
    if scan.colour:
        return (0, 255 if data.dtype == np.uint8 else max(float(data.max()), 1)), {}
    layout = Layout.of(data, Options(channel_axis=None), padding_tag=tag)
    region = Region.of(Stack(layout, data), Progress())
    histogram, found = region.histogram, region.survey.without_constants().padding
    low, high = (histogram.low, histogram.high) if histogram.total else (0.0, 1.0)
    if histogram.total:
        bright, brightest = histogram.values([histogram.percentile(p) for p in (99, 99.9)])
        is_hot = scan.modality in EMISSION or high - low > 4 * (brightest - low)
        high = float(bright) if is_hot and low < bright else high
    metadata = {"padding": max(found, key=found.__getitem__)} if found else {}
    if tag and tag[0] < tag[1] and any(np.isclose(value, tag[0]) for value in found):
        metadata = {"padding": tag[0], "padding_limit": tag[1]}
    return (low, high if low < high else low + 1), metadata
