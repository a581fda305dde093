"""The one way in which kernels are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, overload

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


@overload
def kernel(function: _F) -> _F: ...
@overload
def kernel(*, brief: bool) -> Callable[[_F], _F]: ...
def kernel(function: Any = None, *, brief: bool = False) -> Any:
    """Compile `function` on first use, to run without the GIL.

    A `brief` kernel keeps the GIL: it takes less time than getting the GIL back would.

    Threads come from our own pool, because numba's `parallel=True` can abort the process
    when two threads call it at once. NumPy's error model drops the test for division by
    zero, which would keep loops from being vectorized.

    numba's cache notices edits to a kernel's own file only. After changing a helper that
    another file calls, delete `__pycache__` here.
    """
    if function is None:
        return partial(kernel, brief=brief)
    options: dict[str, Any] = {"nogil": not brief, "error_model": "numpy"}
    options["no_cfunc_wrapper"] = True  # unused here, and slow to compile
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder that numba may write its cache to
        return numba.njit(**options)(function)
