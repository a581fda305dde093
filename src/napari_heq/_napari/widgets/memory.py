"""A widget's last settings, from one start of napari to the next."""

import json
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QSettings

from .options import SharedOptions
from .steps import Steps


def _store() -> QSettings:
    return QSettings("napari-heq", "widgets")


class Memory:
    """It keeps what suits any image, so no window, mask, reference or curve."""

    def __init__(self, name: str, steps: Steps, shared: SharedOptions) -> None:
        self._name, self._steps, self._shared = name, steps, shared

    def remember(self) -> None:
        """Keep the settings as they are, unless one is mistyped or holds a curve."""
        with suppress(TypeError, ValueError):
            steps = [(name, _portable(own)) for name, own in self._steps.values()]
            if steps[0][0] != "apply_curve":
                settings = {"steps": steps, "options": self._shared.portable()}
                _store().setValue(self._name, json.dumps(settings))

    def recall(self, method: str) -> None:
        """Show what was kept. If a `method` is named, it must be the first step's."""
        with suppress(KeyError, TypeError, ValueError):  # there are none, or of another release
            kept = json.loads(_store().value(self._name))
            if method in ("", kept["steps"][0][0]):
                self._steps.show_values(kept["steps"])
                self._shared.show_portable(kept["options"])


def _portable(parameters: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in parameters.items() if k != "reference" or isinstance(v, str)}
