"""A segmentation as the settings of a Labels layer, and one label of such a layer as a mask."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .axes import SPACE
from .grids import laid_on
from .masks import mask_on
from .scan import Scan
from .segments import Segmentation, covered_voxels, grid_of, numbers_of
from .settings import GEOMETRY, as_layer

#: The keys of the layer's metadata that hold each label's name, and where others cover it.
NAMES, _COVERED = "segments", "heq_covered"
_KEPT = ("name", "axis_labels", "scale", "units", "affine", "translate")
_COLOURS = ("#e6194b", "#3cb44b", "#ffe119", "#4363d8", "#f58231", "#911eb4", "#46f0f0", "#f032e6")


def as_labels(
    mask: Scan | Segmentation, scan: Scan | None, name: str, label: int | str | None = None
) -> tuple[Any, dict[str, Any]]:
    """The arguments of `viewer.add_labels` for `mask`, on the grid of `scan` or else its own."""
    if scan is None:
        assert isinstance(mask, Segmentation)
        scan = mask.own_grid()
    grid, order = grid_of(scan), [axis for axis in scan.labels if axis in SPACE]
    grid, covered = replace(grid, source=scan.source._replace(files=mask.source.files)), None
    if label is not None:
        grid = replace(grid, data=mask_on(mask, grid, label))
    elif isinstance(mask, Segmentation):
        labels, covered = mask.labels_on(scan)
        grid = replace(grid, data=labels.data)
    else:
        grid = replace(grid, data=np.asarray(laid_on(mask, grid)))
    if grid.data.ndim != len(grid.axes) or (grid.data.dtype.kind == "f" and (grid.data % 1).any()):
        raise ValueError("It is not one volume of labels. Leave out like, to read it as it is.")
    data = np.broadcast_to(grid.data, grid_of(scan).shape)
    data = data.astype(np.int32 if data.dtype.kind == "f" else data.dtype)

    data, settings = labels_layer(replace(grid, data=data).with_space_as(order), name)
    if isinstance(mask, Segmentation):
        settings["name"] = "Segments" if label is None else str(label)
    if covered is not None:
        assert isinstance(mask, Segmentation)
        names = mask.names()
        settings["metadata"] |= {NAMES: names, _COVERED: covered}
        settings["features"] = {"index": list(names), "name": list(names.values())}
        settings["colormap"] = {0: "transparent", None: "white"} | {
            each.number: each.colour or _COLOURS[place % len(_COLOURS)]
            for place, each in enumerate(mask.segments)
        }
    return data, settings


def labels_layer(scan: Scan, name: str) -> tuple[Any, dict[str, Any]]:
    """`as_layer`, for `viewer.add_labels`."""
    data, settings = as_layer(scan, name)
    kept = {key: settings[key] for key in _KEPT if key in settings}
    return data, kept | {"metadata": {GEOMETRY: settings["metadata"][GEOMETRY]}}


def segment_of(labels: Any, metadata: Mapping[str, Any], label: int | str) -> NDArray[np.bool_]:
    """The voxels of a Labels layer that have this number or name, with those that others cover."""
    numbers = [label] if isinstance(label, int) else numbers_of(label, metadata[NAMES])
    labels = np.asarray(labels)
    inside = np.isin(labels, numbers)
    known = metadata.get(GEOMETRY) or {}
    for number in numbers if tuple(known.get("shape", ())) == labels.shape else ():
        if covered := metadata.get(_COVERED, {}).get(number):
            order = [name for name in SPACE if name in known["labels"]]
            stored = [known["labels"].index(name) for name in order]
            beneath = covered_voxels(covered, tuple(labels.shape[axis] for axis in stored))
            inside |= beneath.transpose(np.argsort(stored)) & (labels != 0)  # unless it was erased
    return inside
