"""Kernels that pool the rows of a table of counts into bands, and find ranks in those."""

import numpy as np
from numpy.typing import NDArray

from .jit import kernel

_Floats = NDArray[np.float64]


@kernel(brief=True)
def pool_rows(counts: NDArray[np.int64], totals: _Floats, edges: _Floats, bands: _Floats) -> None:
    """Add each row of `counts` to the `bands` that it lies in, and to the last, which takes all.

    `totals` are the rows' sums, and `edges` cut their running sum. A row is divided at an edge.
    """
    before, last = 0.0, edges.size - 1
    for row in range(totals.size):
        own = totals[row]
        for band in range(last + 1):
            start = edges[band] - before if band < last else 0.0
            end = edges[band + 1] - before if band < last else own
            if own > 0 and end > 0 and start < own:
                share = (end if end < own else own) / own - (start if start > 0 else 0.0) / own
                for k in range(counts.shape[1]):
                    bands[band, k] += share * counts[row, k]
        before += own


@kernel(brief=True)
def find_ranks(histograms: _Floats, ranks: _Floats) -> None:
    """Replace each rank by where its histogram's running sum reaches it, in bins.

    One histogram may serve all ranks. Counts lie evenly within a bin.
    """
    for i in range(ranks.size):
        own, at = i % histograms.shape[0], 0
        running = histograms[own, 0]
        while running < ranks[i] * (1 - 1e-12) and at < histograms.shape[1] - 1:
            at += 1
            running += histograms[own, at]
        ranks[i] = at + 1 - (running - ranks[i]) / histograms[own, at]
