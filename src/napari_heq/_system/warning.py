"""Warnings for the user: giving them, and collecting them."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


def warn_caller(message: str) -> None:
    """Warn from the line that called into this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("napari_heq."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back all warnings. When the block ends, the list has the text of each `UserWarning`."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield notes
    notes += (str(each.message) for each in caught if each.category is UserWarning)
