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
    return f"{seconds * 1e3:,.{1 if seconds < 0.1 else 0}f} ms"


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
    return Line(work, ms(mine), against, f"{ratio:.1f}x faster", f"{target:g}x", ratio >= target)


def at_most(
    work: str, ours: Callable[[], object], name: str, base: Callable[[], object], most: float
) -> Line:
    """How many times as long one piece of our work takes as another."""
    mine, other = medians(ours, base)
    ratio = mine / other
    against = f"{name}: {ms(other)}"
    return Line(
        work, ms(mine), against, f"{ratio:.2f}x as long", f"at most {most:g}x", ratio <= most
    )
