"""A widget's last settings, from one start of napari to the next."""

import json
from typing import Any

from qtpy.QtCore import QSettings


def _store() -> QSettings:
    return QSettings("napari-heq", "widgets")


def remember(widget: str, settings: dict[str, Any]) -> None:
    """Keep these settings, unless they hold what belongs to one image, such as a curve."""
    try:
        text = json.dumps(settings)
    except TypeError:
        return
    _store().setValue(widget, text)


def recall(widget: str) -> Any:
    """What was kept, or `None`. Another release may have written it."""
    try:
        return json.loads(_store().value(widget))
    except (TypeError, ValueError):
        return None
