"""Warnings that point at the user's own line."""

import sys
import warnings
from types import FrameType


def warn_caller(message: str) -> None:
    """Warn from the line that called into this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("napari_heq."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)
