"""The writers that napari offers in its Save dialog, and to `layer.save`."""

import os
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ..._io.files import save, scan_of_layers, without_source
from ..._io.scan import Scan
from ..._io.settings import GEOMETRY, TRANSFORMS, scan_of


def write_image(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """Write an image layer in the format that the ending names."""
    return _write(scan_of(data, settings, is_layer=True), [settings], Path(path))


def write_composite(path: str, layers: list[Any]) -> list[str]:
    """Write image layers as the channels of one file."""
    return _write(scan_of_layers(layers), [settings for _, settings, _ in layers], Path(path))


def write_labels(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """Write a Labels layer. It may replace the file that it came from, as it is there to edit."""
    if GEOMETRY not in settings["metadata"] and (known := _scan_beneath(data, settings)):
        settings = settings | {"metadata": {GEOMETRY: known}}
    scan = scan_of(data, settings | {"rgb": False, "colormap": None}, is_layer=True)
    return _write(without_source(scan), [settings], Path(path))


def write_png(path: str, layers: list[Any]) -> list[str]:
    """Write a layer as a PNG file, or as a folder of them."""
    if len(layers) != 1:
        raise ValueError("PNG files hold one layer. Select only one, and save again.")
    data, settings, kind = layers[0]
    return (write_labels if kind == "labels" else write_image)(path, data, settings)


def _write(scan: Scan, settings: list[dict[str, Any]], path: Path) -> list[str]:
    # napari has asked before replacing `path`, but not a folder that stands for it.
    files = save(scan, settings, path, None, overwrite=os.path.lexists(path))
    return list(map(str, files))


def _scan_beneath(data: Any, settings: dict[str, Any]) -> dict[str, Any] | None:
    """The geometry of the scan that new labels were painted on, voxel for voxel."""
    viewer = napari.current_viewer()
    for layer in viewer.layers if viewer else ():
        known = layer.metadata.get(GEOMETRY)
        if known and tuple(known["shape"]) == data.shape:
            own = layer.as_layer_data_tuple()[1]
            if all(np.allclose(own[key], settings[key]) for key in TRANSFORMS):
                return known | {"colour": False, "inverted": False, "channels": []}
    return None
