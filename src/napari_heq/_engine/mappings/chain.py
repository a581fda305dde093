"""One mapping after another. Between them the values are `y`, from 0 to 1 and unrounded."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.casting import read_only
from ..._kernels.pixel import Gate
from ..pixels.block import Block
from .curves import Function, Global
from .mapping import Local, Mapping

_UNIT = Gate(0.0, 1.0, math.nan)


@dataclass(frozen=True)
class Onward:
    """Turns a block into what the step after `mapping` sees, which reads `reach` more rows."""

    mapping: Mapping
    reach: int

    def __call__(self, block: Block) -> Block:
        """The block with its `y` as values. The same pixels count as before."""
        wide = block.widened(self.reach)
        y, counting = read_only(self.mapping.y(wide)), read_only(wide.members())
        seen = Block(wide.plane, wide.planes, wide.along, wide.rows, y, y, True, None, None)
        seen.usable, seen.gate, seen.left = counting, _UNIT, wide.left
        return seen.cut(block.rows)


def chained(onward: Onward, then: Mapping) -> Mapping:
    """The mapping of `onward`, followed by `then`."""
    if isinstance(onward.mapping, Global) and isinstance(then, Global):
        return Function(partial(_at_both, onward.mapping, then))
    return Local(partial(_y_of_both, onward, then))


def _at_both(first: Global, then: Global, values: NDArray[Any]) -> NDArray[np.float64]:
    return then.at(np.clip(first.at(values), 0, 1))


def _y_of_both(onward: Onward, then: Mapping, block: Block) -> NDArray[np.float64]:
    return then.y(block.remember(onward))
