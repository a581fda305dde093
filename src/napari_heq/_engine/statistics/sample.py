"""A sample of a long stack's planes, which gives its statistics without a look at the rest."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._kernels.casting import dtype_limits
from ..._system.arrays import load
from ..pixels import stack as limits
from ..pixels.block import Index
from ..pixels.stack import Stack, evenly_spread
from ..pixels.workers import Workers
from ..selection.padding import stated_padding
from ..selection.planes import Plane, Planes
from ..selection.survey import Survey
from .region import Region

MOST_PLANES = 64
_GOLDEN = (math.sqrt(5) - 1) / 2


def sampled_region(image: Stack, workers: Workers) -> Region | None:
    """The region of `image` with its `sample`. `None` if it is short, or the sample is blank."""
    if math.prod(image.layout.image_shape[:-2]) <= MOST_PLANES:
        return None
    indices = list(image.indices())
    numbers = _chosen(len(indices))
    planes = _planes(image, [indices[number] for number in numbers])
    sample = Region(planes, Survey.of(planes, workers)._replace(sampled=True), workers)
    sample = sample.counted().without_strays()
    if not sample.is_varied():
        return None
    known = dict(zip(numbers, (own.distinct[0] for own in sample.survey.planes), strict=True))
    whole = sample.survey._replace(
        planes=[Planes(zip(indices, _unseen(image, known, len(indices)), strict=True))],
        pixels=image.pixels,
        measured=False,
    )
    if sample.strays:
        whole = whole._replace(window=None)
    region = Region([image], whole, workers)
    region.sample = sample
    return region


def _chosen(count: int) -> list[int]:
    """A plane's number from each of 64 equal runs. The planes sampled for padding are among them.

    Its place in the run varies, or else it could be the same slice of every time point.
    """
    edges = np.arange(MOST_PLANES + 1) * count // MOST_PLANES
    numbers = edges[:-1] + (np.arange(MOST_PLANES) * _GOLDEN % 1 * np.diff(edges)).astype(int)
    for number in evenly_spread(count):
        numbers[edges.searchsorted(number, "right") - 1] = number
    return numbers.tolist()


def _planes(image: Stack, indices: list[Index]) -> Sequence[Stack]:
    """These planes. If they are small enough to keep, lazy ones are read together and once."""
    planes = _Planes(image, indices)
    if len(planes) * planes[0].pixels > limits.SLAB_PIXELS:
        return planes
    if not image.unread:
        return list(planes)
    arrays = load(*(image.arrays[0][plane.where] for plane in planes))
    return [image.part(p.where, [a, None, None]) for p, a in zip(planes, arrays, strict=True)]


class _Planes(Sequence[Stack]):
    """Makes a plane's stack anew each time that it is asked for, and so keeps no block."""

    def __init__(self, image: Stack, indices: list[Index]) -> None:
        self._image, self._indices = image, indices

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, number: Any) -> Any:
        return self._image.at(self._indices[number])


def _unseen(image: Stack, known: dict[int, Plane], count: int) -> list[Plane]:
    """All the planes, as far as the `known` ones tell. Each has the nearest sure padding."""
    layout = image.layout
    bounds, finite = dtype_limits(layout.in_dtype), layout.in_dtype.kind != "f"
    lenders = {n: p.padding for n, p in known.items() if p.padding and not p.doubtful}
    stated = stated_padding(next(iter(known.values())), layout)
    if not lenders:
        return [Plane(bounds, finite=finite, grey=False, padding=stated) for _ in range(count)]
    numbers = np.array(list(lenders))
    nearest = numbers[np.searchsorted((numbers[:-1] + numbers[1:]) / 2, np.arange(count))]
    return [Plane(bounds, finite=finite, grey=False, padding=lenders[n]) for n in nearest.tolist()]
