"""One mapping after another, for a recipe of several steps.

Between two steps the values are greys, from 0 to 1 and unrounded.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels.pixel import Floats
from ..._system.arrays import read_only
from ..pixels.stack import Block
from .curves import Function, Global
from .mapping import Local, Mapping


@dataclass(frozen=True)
class EarlierSteps:
    """Turns a block into what the next step sees: the same block with its greys as values."""

    #: The mapping of all the steps so far.
    mapping: Mapping
    #: The next step reads so many rows above and below a block, which must be mapped too.
    reach: int

    def __call__(self, block: Block) -> Block:
        """Return the block with its greys as values. The same pixels count as before."""
        wide = block.widened(self.reach)
        greys = Block(wide.plane, wide.rows, wide.columns, read_only(self.mapping.greys(wide)))
        greys.stack_number = block.stack_number
        if not wide.all_inside:
            inside = wide.inside
            greys = greys.with_inside(lambda _: inside)
        return greys.cut(block.rows)

    def then(self, following: Mapping) -> Mapping:
        """Return the mapping of the steps so far, followed by one more."""
        if isinstance(self.mapping, Global) and isinstance(following, Global):
            return Function(partial(_through_both_curves, self.mapping, following))
        return Local(partial(_through_both, self, following))


def _through_both_curves(first: Global, second: Global, values: ArrayLike) -> Floats:
    return second.at(np.clip(first.at(values), 0, 1))


def _through_both(earlier: EarlierSteps, following: Mapping, block: Block) -> Floats:
    return following.greys(block.remember(earlier))
