"""PNG and JPEG files."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from .scan import Scan, check_claim, parse_record

_KEY = "napari-heq"
_MM_PER = {"mm": 1.0, "um": 1e-3, "cm": 10.0, "inch": 25.4}


def read(path: Path) -> Scan:
    """The picture, turned upright as its EXIF data says."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path) as picture:
                mode, info, is_png = picture.mode, picture.info, picture.format == "PNG"
                size = (picture.height, picture.width)
                check_claim(size, len(picture.getbands()), path.stat().st_size, compressed=True)
            with path.open("rb") as file:
                if is_png and file.read(25)[24] == 16 and not mode.startswith("I"):
                    raise ValueError("Its 16-bit colour would be read as 8-bit. Save it as TIFF.")
            wanted = {"LA": "RGBA", "CMYK": "RGB", "1": "L"}.get(mode)
            data = iio.imread(path, plugin="pillow", index=0, rotate=True, mode=wanted)
    except Image.DecompressionBombError as error:
        raise ValueError(
            "Its header claims more pixels than a PNG or JPEG may have here. If it is not "
            "damaged, convert it to TIFF or zarr."
        ) from error
    scan = Scan(data, colour=data.ndim == 3)
    if all(dpi := info.get("dpi", (0, 0))):
        scan = replace(scan, spacing=(25.4 / float(dpi[1]), 25.4 / float(dpi[0])), unit="mm")
    return scan.with_record(parse_record(info.get(_KEY)))


def record(path: Path) -> Any:
    """The record that `write` stored."""
    with Image.open(path) as picture:
        return parse_record(picture.info.get(_KEY))


def write(scan: Scan, path: Path, record: dict[str, Any]) -> None:
    """Write a PNG. It cannot say that low values are white, so such a scan is inverted."""
    dtype = scan.data.dtype
    if len(scan.shape) > 2:
        raise ValueError(f"A PNG holds one plane, not {scan.shape}. Write TIFF, NIfTI or zarr.")
    if dtype != np.uint8 and (dtype != np.uint16 or scan.colour):
        raise ValueError(
            f"A PNG cannot hold {'colour in ' * bool(scan.colour)}{dtype.name}. Write TIFF, or add "
            f"--set dtype={'uint8' if scan.colour else 'uint16'}."
        )
    data, info = np.asarray(scan.data), PngInfo()
    settings: dict[str, Any] = {}
    if scan.inverted:
        data, record = ~data, record | {"geometry": record["geometry"] | {"inverted": False}}
    info.add_text(_KEY, json.dumps(record))
    if scan.spacing and scan.unit in _MM_PER:
        dpi = [25.4 / (step * _MM_PER[scan.unit]) for step in scan.spacing[::-1]]
        settings = {"dpi": dpi} if max(dpi) < 1e8 else {}
    iio.imwrite(path, data, plugin="pillow", extension=".png", pnginfo=info, **settings)
