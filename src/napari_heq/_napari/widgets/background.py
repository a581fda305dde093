"""Running one job off the GUI thread, with progress and a way to stop it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from qtpy.QtCore import QObject, QTimer

from ..._system.threads import Progress

_POLL_MS = 5


class BackgroundRun:
    """Runs `work(progress)` on a thread, and reports to the GUI thread.

    The GUI thread polls, so the work touches no Qt object. It is safe to delete `owner` at
    any time, which cancels the run.
    """

    def __init__(
        self,
        owner: QObject,
        work: Callable[[Progress], Any],
        on_progress: Callable[[float], None],
        on_end: Callable[["Future[Any]"], None],
    ) -> None:
        self._progress = Progress()
        self._on_progress, self._on_end = on_progress, on_end
        executor = ThreadPoolExecutor(1, thread_name_prefix="napari-heq-run")
        self._future = executor.submit(work, self._progress)
        executor.shutdown(wait=False)
        self._timer = QTimer(owner)
        self._timer.timeout.connect(self._poll)
        self._timer.destroyed.connect(self._progress.cancel)
        self._timer.start(_POLL_MS)

    def cancel(self) -> None:
        """Stop the work at its next band of rows. `on_end` is not called."""
        self._progress.cancel()
        self._timer.stop()
        self._timer.deleteLater()

    def _poll(self) -> None:
        if self._future.done():
            self.cancel()
            self._on_end(self._future)
        else:
            self._on_progress(self._progress.done)
