"""A result's values as a derived file stores them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydicom.dataset import Dataset

from ...._system.warning import warn_caller
from ...limits import limits_and_padding
from ...scan import Scan
from .items import decimal, groups_of, item_of


class Values(NamedTuple):
    """The result as DICOM stores it."""

    planes: NDArray[Any]
    slope: float
    intercept: float
    window: tuple[float, float]


def stored_values(scan: Scan, source: Any) -> Values:
    """The pixels in at most 16 bits, as the kind of `source` allows."""
    data = np.asarray(scan.data)
    planes, window = data.reshape(-1, *data.shape[len(scan.axes) - 2 :]), scan.window
    if scan.colour:
        if data.dtype == np.uint16:  # as a palette gives
            warn_caller("DICOM holds colour in 8 bits, so the 16 bits are rounded to those.")
            planes = (planes / 257).round().astype(np.uint8)
        elif data.dtype != np.uint8:
            raise ValueError(f"DICOM is not written for colour in {data.dtype}. Enhance to uint8.")
        return Values(planes[..., :3], 1, 0, (0, 255))
    window = window or limits_and_padding(scan)[0]
    kind = source.SOPClassUID.name
    free = kind.removeprefix("Enhanced ").startswith(("CT", "MR", "Secondary"))  # to rescale
    signed = free or source.get("PixelRepresentation") == 1
    if data.dtype == np.uint8 and source.BitsAllocated == 8:
        return Values(planes, 1, 0, window)
    finite = data[np.isfinite(data)] if data.dtype.kind == "f" else data
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    if data.dtype.kind != "f" or (finite.size == data.size and not np.mod(data, 1).any()):
        if signed and data.dtype.kind != "u" and -(2**15) <= low <= high < 2**15:
            return Values(planes.astype("<i2"), 1, 0, window)
        if 0 <= low <= high < 2**16:
            return Values(planes.astype("<u2"), 1, 0, window)
    slope = (high - low) / 65535 or 1.0
    stored = np.empty(planes.shape, "<u2")
    for own, plane in zip(stored, planes, strict=True):
        own[:] = np.nan_to_num((plane - np.float64(low)) / slope, posinf=65535, neginf=0).round()
    warn_caller(
        f"DICOM holds 16 bits, so the values from {low:g} to {high:g} are stored as 0 to 65535"
        + (", with the slope that restores them." if free else ".")
    )
    if free:
        return Values(stored, slope, low, window)
    return Values(stored, 1, 0, ((window[0] - low) / slope, (window[1] - low) / slope))


def set_pixels(image: Any, scan: Scan, values: Values, planes: NDArray[Any]) -> None:
    """Give `image` these `planes` of `values`, and the tags that describe them."""
    image.Rows, image.Columns = planes.shape[1:3]
    image.BitsAllocated = image.BitsStored = 8 * planes.itemsize
    image.HighBit, image.PixelRepresentation = image.BitsStored - 1, int(planes.dtype.kind == "i")
    image.add_new("PixelData", "OB" if planes.itemsize == 1 else "OW", planes.tobytes())
    if "NumberOfFrames" in image:
        image.NumberOfFrames = len(planes)
    if scan.colour:
        image.update(
            {"SamplesPerPixel": 3, "PhotometricInterpretation": "RGB", "PlanarConfiguration": 0}
        )
        return
    low, high = values.window
    window = {"WindowCenter": decimal((low + high) / 2), "WindowWidth": decimal(high - low or 1)}
    if high - low < 100:  # the usual function takes 1 from the width
        window["VOILUTFunction"] = "LINEAR_EXACT"
    rescale = {
        "RescaleSlope": decimal(values.slope),
        "RescaleIntercept": decimal(values.intercept),
        "RescaleType": "US",
    }
    if groups := groups_of(image):
        for group in groups:
            group.pop("FrameVOILUTSequence", None)
            group.pop("PixelValueTransformationSequence", None)
        shared = image.SharedFunctionalGroupsSequence = image.get(
            "SharedFunctionalGroupsSequence"
        ) or [Dataset()]
        shared[0].FrameVOILUTSequence = [item_of(**window)]
        shared[0].PixelValueTransformationSequence = [item_of(**rescale)]
    elif image.get("PresentationIntentType") != "FOR PROCESSING":  # which may have no window
        image.update(window)
    rescaled = "RescaleSlope" in image or "RescaleIntercept" in image
    if rescaled or (not groups and (image.get("Modality") == "CT" or values[1:3] != (1, 0))):
        image.update(rescale)
    if "Units" in image:  # of a PET
        image.Units = "NONE"
