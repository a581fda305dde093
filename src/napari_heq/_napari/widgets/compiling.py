"""Compiling in the background while the user looks at a widget, so that a first run is quick."""

import logging
import threading
from collections.abc import Callable, Hashable

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QLabel

from ..._system.threads import CancelledError, Progress
from ..layers.rehearsal import Rehearsal
from .connections import later

NOTICE = "Compiling in the background, so that the first run is quick. You need not wait."
_PAUSE_MS = 200  # for the settings to come to rest, and between looks at the thread

_log = logging.getLogger(__name__)
_done: set[Hashable] = set()  # in this process, by the rehearsals' keys
_one_at_a_time = threading.Lock()


class Compiler:
    """Runs a widget's rehearsals on a thread, and says so while its status has nothing else."""

    enabled = True

    def __init__(
        self, owner: QObject, status: QLabel, rehearsals: Callable[[], list[Rehearsal]]
    ) -> None:
        self._status, self._rehearsals = status, rehearsals
        self._keys: list[Hashable] = []
        self._thread: threading.Thread | None = None
        self._progress = _UntilExit()
        self._due = later(owner, self._start, _PAUSE_MS)
        self._poll = later(owner, self._show, _PAUSE_MS)

    @property
    def busy(self) -> bool:
        """Whether it is compiling, or about to look whether it must."""
        return self._due.isActive() or self._poll.isActive()

    def update(self) -> None:
        """The layer or the settings have changed."""
        if self.enabled:
            self._due.start()

    def stop(self) -> None:
        """Stop once the kernels that are under way are compiled."""
        self._due.stop()
        self._progress.cancel()
        self._thread, self._keys = None, []
        self._show()

    def _start(self) -> None:
        try:
            todo = [each for each in self._rehearsals() if each.key not in _done]
        except Exception:  # no layer, or a mistyped setting: the preview or Apply says so
            _log.debug("Nothing to compile", exc_info=True)
            return
        keys = [each.key for each in todo]
        if set(keys) <= set(self._keys):
            return
        self.stop()
        self._keys, self._progress = list(keys), _UntilExit()
        self._poll.destroyed.connect(self._progress.cancel)
        # No daemon: Python may crash if it ends while a thread is in the compiler.
        self._thread = threading.Thread(
            target=_rehearse, args=(todo, self._progress), name="napari-heq-compile", daemon=False
        )
        self._thread.start()
        self._show()

    def _show(self) -> None:
        compiling = self._thread is not None and self._thread.is_alive()
        if self._status.text() in ("", NOTICE):
            self._status.setText(NOTICE if compiling else "")
        if compiling:
            self._poll.start()
        else:
            self._poll.stop()


class _UntilExit(Progress):
    def check(self) -> None:
        if not threading.main_thread().is_alive():
            self.cancel()
        super().check()


def _rehearse(rehearsals: list[Rehearsal], progress: Progress) -> None:
    for rehearsal in rehearsals:
        with _one_at_a_time:
            try:
                progress.check()
                if rehearsal.key not in _done:
                    rehearsal.run(progress)
            except CancelledError:
                return
            except Exception:  # the real run will be refused too, and says why
                _log.debug("A rehearsal failed", exc_info=True)
            _done.add(rehearsal.key)
