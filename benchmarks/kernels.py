"""How much of the work is Python's, which threads cannot share."""

import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from unittest import mock

from numba.core.dispatcher import Dispatcher

import napari_heq as heq

from .inputs import ct
from .timing import Line, ms


def outside_kernels(work: Callable[[], object], rounds: int = 15) -> tuple[float, float]:
    """The medians of the time on one thread, and of its share in no kernel that frees the GIL."""
    inside = 0.0

    def timed(kernel: Dispatcher, *arguments: object) -> object:
        nonlocal inside
        start = time.perf_counter()
        result = kernel(*arguments)
        inside += time.perf_counter() - start
        return result

    work()
    times, shares = [], []
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, NAPARI_HEQ_THREADS="1"))
        for name, module in list(sys.modules.items()):
            if name.startswith("napari_heq._"):
                for key, value in list(vars(module).items()):
                    if isinstance(value, Dispatcher) and value.targetoptions.get("nogil"):
                        stack.enter_context(mock.patch.object(module, key, partial(timed, value)))
        for _ in range(rounds):
            inside, start = 0.0, time.perf_counter()
            result = work()
            times.append(time.perf_counter() - start)
            shares.append(1 - inside / times[-1])
            del result
    return statistics.median(times), statistics.median(shares)


def row_26() -> Iterator[Line]:
    """The share of one thread's time outside the kernels."""
    for method in (heq.equalize, heq.clahe):
        seconds, share = outside_kernels(partial(method, ct()))
        work = f"`{method.__name__}`, CT, one thread"
        yield Line(work, ms(seconds), "", f"{share:.1%} outside kernels", "under 8%", share < 0.08)
