"""Siemens mosaics, which hold a volume's slices as the tiles of one picture."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .tags import numbers_in

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "The DICOM readers are highly experimental")
    from nibabel.nicom import csareader


class Mosaic(NamedTuple):
    """The tiles of one file."""

    count: int  # type: ignore[assignment]
    side: int  # tiles along each edge
    size: tuple[int, int]
    first: NDArray[np.float64]  # the first slice's position
    step: NDArray[np.float64]

    def position(self, number: int) -> NDArray[np.float64]:
        """Where this slice lies."""
        return self.first + number * self.step

    def slices(self, picture: NDArray[Any]) -> NDArray[Any]:
        """The tiles of the picture, row by row."""
        (rows, columns), side = self.size, self.side
        tiles = picture.reshape(side, rows, side, columns).swapaxes(1, 2)
        return tiles.reshape(-1, *self.size)[: self.count]


def mosaic_of(dataset: Any) -> Mosaic | None:
    """The file's tiles, if it is a mosaic."""
    if "'MOSAIC'" not in str(dataset.get("ImageType")):
        return None
    private: Any = csareader
    try:
        header = private.get_csa_header(dataset)
        count, normal = private.get_n_mosaic(header), private.get_slice_normal(header)
    except Exception:  # it is missing, or an anonymizer has blanked it
        count = normal = None
    corner, along, spacing, gap = tags = [
        numbers_in(dataset, name, size)
        for name, size in {
            "ImagePositionPatient": 3,
            "ImageOrientationPatient": 6,
            "PixelSpacing": 2,
            "SpacingBetweenSlices": 1,
        }.items()
    ]
    if not count or any(each is None for each in (normal, *tags)):
        raise ValueError(
            "It is a Siemens mosaic without the private header that places its slices. Export it "
            "again with that header, or as single slices."
        )
    side, whole = math.ceil(math.sqrt(count)), np.array([dataset.Rows, dataset.Columns])
    if (whole % side).any():
        raise ValueError(
            f"It is a Siemens mosaic whose {side} x {side} tiles do not fit its size, as after "
            "resizing. Export it again."
        )
    # The position is that of a slice as large as the whole picture, with the same centre.
    down, across = spacing * (whole - whole / side) / 2
    first = corner + across * along[:3] + down * along[3:]
    # The private normal gives only the sense: it varies a little from volume to volume.
    through = np.cross(along[:3], along[3:])
    step = gap * through * np.sign(through @ normal)
    return Mosaic(count, side, (dataset.Rows // side, dataset.Columns // side), first, step)
