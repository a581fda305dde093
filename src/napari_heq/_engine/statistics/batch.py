"""Many images of small integers at once. What is known of them is in arrays, a row for each."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.batches import NO_PAD, Planes, are_varied, count_planes
from ..._kernels.pixel import Gate
from ..._system.threads import Progress
from ..pixels.block import ANY_NUMBER
from ..pixels.stack import Stack
from ..selection.padding import plain_planes
from ..selection.strays import leaves_no_gap, rules_out_strays
from .counted import Counted
from .histogram import Histogram, Histograms


class Batch:
    """Those images of a group that are plain: their padding is clear, and they have no strays.

    Any other is left out, and takes the steps for one image, which know what to do with it.
    """

    def __init__(
        self, group: Stack, pixels: NDArray[Any], progress: Progress, *, keep_strays: bool
    ) -> None:
        """Survey `group`, whose images are the read-only `pixels`, along their first axis."""
        self.pixels, self.dtype, window = pixels, pixels.dtype, group.layout.options.in_range
        self.window = window and (float(window[0]), float(window[1]))
        self.gate = Gate(*self.window, np.nan) if self.window else ANY_NUMBER
        #: What `count_planes` has found, once the histograms have been asked for.
        self.counted: NDArray[np.int64] | None = None
        if self.dtype == np.uint8:
            self.planes = _planes_of_bytes(len(pixels))
        else:
            rows = np.array(plain_planes(group, pixels, progress), np.int64)
            self.planes = Planes(*rows.reshape(-1, len(Planes._fields)).T.copy())
        if group.colour:
            self._keep(_have_colours(pixels))
        elif self.window or self.dtype == np.uint8:
            self._keep(are_varied(pixels, self.planes, self.gate.low, self.gate.high))
        elif not (keep_strays or self._rules_out_strays()):
            self._keep(leaves_no_gap(self.histograms)[:, 0])

    def __len__(self) -> int:
        return self.planes.which.size

    @property
    def histograms(self) -> Histograms:
        """The images' histograms, counted on first use."""
        if self.counted is None:
            widest = max((self.planes.high - self.planes.low).tolist()) + 1
            found = np.empty((3, len(self), min(self.pixels[0].size, widest) + 2), np.int64)
            count_planes(self.pixels, self.planes, self.gate.low, self.gate.high, found)
            (low, high), used = found[:2, :, -1:].astype(float), found[2, :, -1:]
            levels, counts, running = found[..., : max(used[:, 0].tolist())]
            self._histograms = Histograms(levels, counts, running, low, high, True, used)
            self.counted = found
        return self._histograms

    def region(self, number: int | None = None) -> Counted:
        """What a formula is given: of one image, or else of all, with a row for each."""
        return _InBatch(self, number)

    def _keep(self, wanted: NDArray[Any]) -> None:
        if not all(wanted.tolist()):
            self.planes = Planes._make([each[wanted != 0] for each in self.planes])
            self.counted = None

    def _rules_out_strays(self) -> bool:
        which, _, _, low, high, _, pad = (each.tolist() for each in self.planes)
        size = self.pixels[0].size
        return all(
            rules_out_strays(self.pixels[number], float(own), lowest, highest, size)
            for number, own, lowest, highest in zip(which, pad, low, high, strict=True)
        )


class _InBatch(Counted):
    def __init__(self, batch: Batch, number: int | None) -> None:
        self.dtype, self._batch, self._number = batch.dtype, batch, number
        self._histogram = None

    @property
    def histogram(self) -> Histogram:
        if self._histogram is None:
            every = self._batch.histograms
            self._histogram = every if self._number is None else every.of(self._number)
        return self._histogram

    @property
    def window(self) -> tuple[float, float] | None:
        return self._batch.window

    def _extent(self) -> tuple[Any, Any]:
        low, high, number = self._batch.planes.low, self._batch.planes.high, self._number
        if number is None:
            return low[:, None] + 0.0, high[:, None] + 0.0
        return float(low[number]), float(high[number])


@lru_cache(maxsize=8)
def _planes_of_bytes(count: int) -> Planes:
    """Bytes have no padding unless it is named, and span 0..255."""
    same = (np.full(count, each, np.int64) for each in (0, 255, 0, 255, 0, NO_PAD))
    return Planes(np.arange(count, dtype=np.int64), *same)


def _have_colours(rgb: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Whether the middle row of each image shows that it is not grey, and that its luma varies."""
    row = rgb[:, rgb.shape[1] // 2]
    luma = row @ np.array([299, 587, 114])
    return (luma != luma[:, :1]).any(axis=1) & (row[..., 0] != row[..., 1]).any(axis=1)
