"""Taking a lazy image's statistics now, where they can be watched and stopped, not at a view."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from .._system.arrays import is_lazy, load
from .._system.cluster import cluster_client
from .._system.threads import Passes, Progress
from .call import Call
from .pixels.block import Index
from .pixels.masks import require_selection
from .steps import fit_image


@contextmanager
def watched(call: Call, progress: Progress, share: float) -> Iterator[Progress]:
    """The progress of one image's statistics, which are `share` of the run. It uses any cluster."""
    with cluster_client(default=True) if call.stack.lazy else nullcontext() as client:
        passes = Passes(progress, client, math.prod(call.layout.image_shape), share)
        yield passes
        passes.finish()


def fit_ahead(call: Call, images: Sequence[Index], progress: Progress, share: float) -> None:
    """Fit `images`. A lazy result that is made afterwards carries their fits in its graph."""
    if images and is_lazy(call.mask) and call.finest is None:  # the graph will not check it
        require_selection(bool(load(call.mask.any())[0]))
    for index in images:
        with watched(call, progress, share / len(images)) as passes:
            call.memo.kept[index] = fit_image(call, index, passes)
