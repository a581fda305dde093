"""The contrast limits that show a scan well."""

from typing import Any

import numpy as np

from .._data.layout import Layout
from .._data.region import Region
from .._data.stack import Stack
from .._spec.options import Options
from .._system.threads import Progress
from .scan import Scan


def limits_and_padding(scan: Scan) -> tuple[tuple[float, float], dict[str, Any]]:
    """The range without padding, and the metadata that tells a layer's methods of the padding."""
    data, tag = scan.data, scan.padding_tag
    if scan.colour:
        return (0, 255 if data.dtype == np.uint8 else max(float(data.max()), 1)), {}
    layout = Layout.of(data, Options(channel_axis=None), padding_tag=tag)
    region = Region.of(Stack(layout, data), Progress(), keep_strays=True)
    histogram, found = region.histogram, region.survey.without_constants().padding
    low, high = (histogram.low, histogram.high) if histogram.total else (0.0, 1.0)
    metadata = {"padding": max(found, key=found.__getitem__)} if found else {}
    if tag and tag[0] < tag[1] and any(np.isclose(value, tag[0]) for value in found):
        metadata = {"padding": tag[0], "padding_limit": tag[1]}
    return (low, high if low < high else low + 1), metadata
