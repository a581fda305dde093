"""Warnings for the user: giving them, and collecting them."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# Not `warnings.catch_warnings`, which would catch those of every other thread too.
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def warn_caller(message: str) -> None:
    """Warn from the line that called into this package, unless warnings are being collected."""
    if (notes := _notes.get()) is not None:
        notes.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("napari_heq."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Put our warnings into a list: those of this thread, and of the work that it shares out."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
