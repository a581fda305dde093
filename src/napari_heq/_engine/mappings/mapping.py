"""What a formula returns: a rule that gives each pixel its `y` in 0..1.

A mapping holds no pixels and no survey, so it is small enough to keep, or to send to a cluster.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import for_kernels
from ..._kernels.colour import recolour
from ..._kernels.pixel import Finish, finish_all
from ..pixels.block import Block

_AS_IT_IS = Finish(0.0, 1.0, 0.0, 0.0)


@dataclass(eq=False, kw_only=True)
class Mapping:
    """Maps marked blocks."""

    #: What the formula chose by itself, by name, and the values where it cut the histogram.
    chosen: dict[str, float] = field(default_factory=dict)
    cuts: Sequence[float] = ()

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`, a contiguous array of a kernel type."""
        raise NotImplementedError

    def paint_colour(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """The same for a colour block: map its brightness, and keep hue and saturation."""
        luma = np.empty(block.values.shape)
        self.paint(block, finish._replace(rounding=0.0), luma)
        recolour(for_kernels(block.pixels), block.values, luma, finish, out)

    def y(self, block: Block) -> NDArray[np.float64]:
        """The `y` of each pixel, clipped to 0..1."""
        y = np.empty(block.values.shape)
        self.paint(block, _AS_IT_IS, y)
        return y

    def resized(self, shape: tuple[int, ...]) -> "Mapping | None":
        """The mapping for the same picture at another size, or `None` if it must be fitted anew."""
        return None


@dataclass(eq=False)
class Local(Mapping):
    """Any rule that computes a block's `y` at once, such as from each pixel's neighbours."""

    of_block: Callable[[Block], NDArray[np.float64]]

    def paint(self, block: Block, finish: Finish, out: NDArray[Any]) -> None:
        """Write the block's output values to `out`."""
        write(block, self.of_block(block), finish, out)


def write(block: Block, y: NDArray[np.float64], finish: Finish, out: NDArray[Any]) -> None:
    """Turn the block's `y` into output values."""
    finish_all(block.values, np.ascontiguousarray(y), block.gate, finish, out)
