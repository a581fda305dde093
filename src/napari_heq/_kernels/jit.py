"""The one way in which kernels are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

import numba

from .numba_internals import cache_on_disk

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
    """
    if function is None:
        return partial(kernel, brief=brief)
    return _compiled(function, nogil=not brief)


def helper(function: _F) -> _F:
    """Compile a function that only kernels call. Without a wrapper for Python, that is quicker."""
    return _compiled(function, no_cpython_wrapper=True)


def _compiled(function: Any, **options: Any) -> Any:
    # numba names a kernel's cache after it, and checks the kernel's own file only. The code of
    # the helpers in other files is compiled into it too, so the name must stand for them all.
    function.__qualname__ += f"_{_sources_digest()}"
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}  # which is unused, and slow
    compiled = numba.njit(**options)(function)
    cache_on_disk(compiled)
    return compiled


@cache
def _sources_digest() -> str:
    """A short name for the text of all kernels, and for whether they check their indices."""
    digest = hashlib.sha256(bytes([bool(vars(numba.config)["BOUNDSCHECK"])]))
    here = Path(__file__).parent
    for path in sorted([*here.glob("*.py"), *here.parent.glob("_methods/*.py")]):
        text = path.read_bytes()
        if path.parent == here or b"@kernel" in text:
            digest.update(text)
    return digest.hexdigest()[:10]
