"""Timing two things fairly, and the line that reports it."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

ROUNDS = 7


class Line(NamedTuple):
    """One line of the report."""

    work: str
    ours: str
    against: str
    result: str
    target: str
    met: bool


def medians(*sides: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """Each side's median time in seconds. The sides take turns, after one warm-up each."""
    times: list[list[float]] = [[] for _ in sides]
    for _ in range(rounds + 1):
        for side, own in zip(sides, times, strict=True):
            start = time.perf_counter()
            side()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


def ms(seconds: float) -> str:
    """A time as text."""
    return f"{seconds * 1e3:,.{2 if seconds < 0.002 else 1 if seconds < 0.1 else 0}f} ms"


def faster(
    work: str,
    ours: Callable[[], object],
    name: str,
    peer: Callable[[], object],
    target: float,
    rounds: int = ROUNDS,
) -> Line:
    """How many times faster we are than a peer."""
    mine, theirs = medians(ours, peer, rounds=rounds)
    ratio = theirs / mine
    against = f"{name}: {ms(theirs)}"
    return Line(
        work,
        ms(mine),
        against,
        f"{ratio:.{2 if ratio < 5 else 1}f}x faster",
        f"{target:g}x",
        ratio >= target,
    )


def at_most(
    work: str,
    ours: Callable[[], object],
    name: str,
    base: Callable[[], object],
    most: float,
    rounds: int = ROUNDS,
) -> Line:
    """How many times as long our work takes as another piece of work."""
    mine, other = medians(ours, base, rounds=rounds)
    ratio = mine / other
    against = f"{name}: {ms(other)}"
    return Line(
        work, ms(mine), against, f"{ratio:.2f}x as long", f"at most {most:g}x", ratio <= most
    )
