"""A mapping for each plane: of a pooled image, or of a run whose formula takes one at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.pixel import Finish
from ..._system.arrays import nearest
from ..pixels.block import Block, Index
from .mapping import Mapping


@dataclass(eq=False)
class PlaneByPlane(Mapping):
    """It hands each plane of a block to that plane's own mapping."""

    #: By the planes' indices. Those of a pooled image leave out the axes that are looped over.
    mappings: dict[Index, Mapping]

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        if block.planes == 1:
            self._of(block).paint(block, finish, out)
            return
        for number, own in enumerate(out.reshape(block.planes, -1, out.shape[1])):
            plane = block.split(number)
            self._of(plane).paint(plane, finish, own)

    def paint_colour(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """The same for a colour block, which lies in one plane."""
        self._of(block).paint_colour(block, finish, out)

    def resized(self, shape: tuple[int, ...]) -> Mapping | None:
        """Each plane takes the mapping of the nearest, if those can be resized."""
        sizes, mappings = [last + 1 for last in max(self.mappings)], {}
        for index in np.ndindex(shape[:-2]):
            own = self.mappings[tuple(map(nearest, index, shape, sizes))].resized(shape[-2:])
            if own is None:
                return None
            mappings[index] = own
        return PlaneByPlane(mappings)

    def _of(self, block: Block) -> Mapping:
        axes = len(next(iter(self.mappings)))
        return self.mappings[block.plane[-axes:]]
