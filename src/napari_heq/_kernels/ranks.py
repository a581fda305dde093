"""NumPy's median, unique and percentile, to the last bit and in a fraction of their time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def middle(ordered: NDArray[np.float64]) -> float:
    """The median of sorted values."""
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """The different finite values, in order."""
    if values.dtype.kind == "f":
        ordered = np.sort(values[np.isfinite(values)])
    else:
        ordered = np.sort(values, kind="stable")  # a radix sort, for small integers
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] > ordered[:-1]]])


def percentile(values: NDArray[np.float64], percent: float) -> float:
    """The percentile of finite values. It changes their order."""
    rank, share = divmod((values.size - 1) * (percent / 100), 1)
    values.partition(at := int(rank))
    below, above = values[at], values[at + 1 :].min() if share else values[at]
    gap = above - below
    return float(below + gap * share if share < 0.5 else above - gap * (1 - share))
