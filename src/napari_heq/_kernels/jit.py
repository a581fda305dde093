"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile `function` on first use, to run without the GIL.

    Threads come from our own pool, because numba's `parallel=True` can abort the process
    when two threads call it at once. NumPy's error model drops the test for division by
    zero, which would keep loops from being vectorized.

    numba's cache notices edits to a kernel's own file only. After changing a helper that
    another file calls, delete `__pycache__` here.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder that numba may write its cache to
        return cast(_F, numba.njit(**options)(function))
