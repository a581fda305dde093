"""Running one job on one of napari's workers, with progress and a way to stop it."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from napari.qt.threading import FunctionWorker
from qtpy.QtCore import QObject, QTimer

from ..._system.threads import Progress

_PROGRESS_MS = 20


class BackgroundRun(QObject):
    """Runs `work(progress)`, and reports to the GUI thread. Deleting `owner` cancels it."""

    def __init__(
        self,
        owner: QObject,
        work: Callable[[Progress], Any],
        on_progress: Callable[[float], None],
        on_end: Callable[["Future[Any]"], None],
    ) -> None:
        super().__init__(owner)
        self._progress = progress = Progress()
        self._on_end = on_end
        self.destroyed.connect(progress.cancel)
        self._timer = QTimer(self)
        self._timer.timeout.connect(lambda: on_progress(progress.done))
        self._timer.start(_PROGRESS_MS)
        # Not `create_worker`: the window would keep a record of every frame of a preview.
        worker = FunctionWorker(_outcome, work, progress)
        worker.returned.connect(self._end)
        worker.start()

    def cancel(self) -> None:
        """Stop the work at its next block. `on_end` is not called."""
        self._progress.cancel()
        self._timer.stop()
        self.deleteLater()

    def _end(self, outcome: "Future[Any]") -> None:
        if self._timer.isActive():
            self.cancel()
            self._on_end(outcome)


def _outcome(work: Callable[[Progress], Any], progress: Progress) -> "Future[Any]":
    """The result or the error. napari would show an error as a traceback, a cancellation too."""
    outcome: Future[Any] = Future()
    try:
        outcome.set_result(work(progress))
    except Exception as error:
        outcome.set_exception(error)
    return outcome
