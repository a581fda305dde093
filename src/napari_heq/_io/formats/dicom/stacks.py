"""Splitting a series into the frames that can be stacked."""

from collections import defaultdict
from typing import Any

import numpy as np

from .frames import Frame, Kind

_SAME_DIRECTION = 0.005  # of a cosine


def stacks_of(frames: list[Frame]) -> list[list[Frame]]:
    """The stacks, with the largest first."""
    kinds: dict[Kind, list[list[Frame]]] = defaultdict(list)
    for frame in sorted(frames, key=lambda frame: frame.rank):
        stacks = kinds[frame.kind]
        if (stack := next((each for each in stacks if _alike(each[0], frame)), None)) is None:
            stacks.append(stack := [])
        stack.append(frame)
    loops = (loop for stacks in kinds.values() for stack in stacks for loop in _loops(stack))
    return sorted(loops, key=len, reverse=True)


def _alike(first: Frame, second: Frame) -> bool:
    def close(one: Any, other: Any, relative: float, absolute: float) -> bool:
        if one is None or other is None:
            return one is other
        return bool((abs(np.subtract(one, other)) <= absolute + relative * np.abs(one)).all())

    return close(first.spacing, second.spacing, 1e-3, 0) and close(
        first.orientation, second.orientation, 0, _SAME_DIRECTION
    )


def _loops(stack: list[Frame]) -> list[list[Frame]]:
    """The stack; or its cine loops, if at one position time starts anew with each acquisition."""
    places: dict[str, dict[Any, list[Frame]]] = defaultdict(lambda: defaultdict(list))
    for frame in stack:
        places[str(frame.position)][frame.acquisition].append(frame)
    loops: dict[int, list[Frame]] = defaultdict(list)
    for acquisitions in places.values():
        runs = [acquisitions[number] for number in sorted(acquisitions)]
        times = [[frame.time or 0 for frame in run] for run in runs]
        are_loops = all(min(each) < max(each) for each in times)
        overlap = max(map(min, times)) < min(map(max, times))
        if not (are_loops and overlap):
            return [stack]
        for number, run in enumerate(runs):
            loops[number] += run
    return list(loops.values())
