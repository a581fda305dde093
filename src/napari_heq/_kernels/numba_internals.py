"""The two things for which numba has no public call. Kernels work without either."""

# mypy: allow-untyped-calls

from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

JIT_IS_OFF = bool(vars(numba.config)["DISABLE_JIT"])


class _ForgivingCache(FunctionCache):
    """numba's own cache raises for good if a crash has emptied a file, or if the disk is full."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def cache_on_disk(kernel: Any) -> None:
    """Keep what is compiled for the next process, as far as the disk allows."""
    if not JIT_IS_OFF:
        with suppress(RuntimeError):  # there is no folder that numba may write to
            kernel._cache = _ForgivingCache(kernel.py_func)


def _widest_vectors(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        # llvmlite's own `add` knows only the attributes that have no value.
        if isinstance(attributes := builder.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.types.none(), generate


#: Called in a kernel, it lets the loops use AVX-512 in full, where LLVM would keep to half of it.
#: That changes no result, and nothing on other processors.
use_widest_vectors: Any = (lambda: None) if JIT_IS_OFF else intrinsic(_widest_vectors)
