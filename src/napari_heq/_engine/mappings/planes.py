"""A mapping for each plane of a pooled image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.pixel import Finish
from ..._system.arrays import nearest
from ..pixels.block import Block
from .mapping import Mapping


@dataclass(eq=False)
class PlaneByPlane(Mapping):
    """For a local step, whose blocks never span two planes."""

    mappings: NDArray[Any]  # with the image's axes but for the plane's own

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        self._of(block).paint(block, finish, out)

    def paint_colour(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """The same for a colour block."""
        self._of(block).paint_colour(block, finish, out)

    def resized(self, shape: tuple[int, ...]) -> Mapping | None:
        """Each plane takes the mapping of the nearest, if those can be resized."""
        mappings = np.empty(shape[:-2], object)
        for index in np.ndindex(mappings.shape):
            own = self.mappings[tuple(map(nearest, index, shape, self.mappings.shape))]
            mappings[index] = own.resized(shape[-2:])
            if mappings[index] is None:
                return None
        return PlaneByPlane(mappings)

    def _of(self, block: Block) -> Mapping:
        return self.mappings[block.plane[-self.mappings.ndim :]]
