"""Running one long job at a time in a napari worker thread."""

import logging
import warnings
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from napari.qt.threading import FunctionWorker, create_worker
from qtpy.QtCore import QObject, QTimer
from qtpy.QtWidgets import QApplication

from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.monitor import Monitor, Progress
from napari_lemonade.plugin.qt import Signal

T = TypeVar("T")
Watch = Callable[[list[Progress]], None]
_POLL_MS = 40


class _Job:
    """Reports only through a queue, so that it touches nothing that a closing window deletes."""

    def __init__(self, title: str, work: Callable[[Monitor], Any]) -> None:
        self.title, self._work = title, work
        self.reports: SimpleQueue[Progress] = SimpleQueue()
        self.monitor = Monitor(self.reports.put)
        self.value: Any = None
        self.error: LemonadeError | None = None
        self.done = False

    def __repr__(self) -> str:
        return f"LeMoNADe: {self.title}"  # as napari names it when asking whether to quit

    def __call__(self) -> None:
        # The widget shows these itself, so napari need not pop them up as well.
        ours = r"napari_lemonade\.plugin\.(worker\.compute|source\.opening)"
        warnings.filterwarnings("ignore", category=LemonadeWarning, module=ours)
        try:
            self.value = self._work(self.monitor)
        except LemonadeError as error:
            self.error = error
        except MemoryError:
            self.error = LemonadeError(
                "The memory ran out. Bin the video, crop it to a region or a frame range, "
                "or lower M or F."
            )
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", self.title)
            self.error = LemonadeError(
                f"{self.title} failed ({type(error).__name__}: {error}). Check that the video is "
                "still readable. If it is, please report this, with the details in napari's log."
            )
        finally:
            self.done = True


class _Worker(FunctionWorker):
    def __init__(self, job: _Job) -> None:
        super().__init__(job)
        self._monitor = job.monitor

    def quit(self) -> None:
        """napari calls this as its window closes, and then waits for the thread."""
        self._monitor.stop()
        super().quit()


class _Started(NamedTuple):
    job: _Job
    then: Callable[[Any], None]
    watch: Watch | None
    ended: Callable[[], None] | None


class Jobs(QObject):
    """`busy_changed` does not fire between a job and one that its `then` starts."""

    started = Signal(str)
    progressed = Signal(list)
    failed = Signal(object)
    busy_changed = Signal(bool)

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._running: list[_Started] = []
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        application: Any = QApplication.instance()
        application.aboutToQuit.connect(self.abandon)

    @property
    def monitor(self) -> Monitor | None:
        """That of the running job."""
        return self._running[0].job.monitor if self._running else None

    def start(
        self,
        title: str,
        work: Callable[[Monitor], T],
        then: Callable[[T], None],
        watch: Watch | None = None,
        ended: Callable[[], None] | None = None,
    ) -> None:
        """Run `work` in the worker, and `then`, if it succeeds, in the GUI thread.

        There too, `watch` gets its reports, and `ended` is called however it ends.
        """
        self.check_free()
        job: Any = _Job(title, work)
        self._running.append(_Started(job, then, watch, ended))
        # No closure: the garbage collector can empty one before it destroys this, which crashes.
        self.destroyed.connect(job.monitor.stop)
        self.started.emit(title)
        self.busy_changed.emit(True)
        self._timer.start(_POLL_MS)
        create_worker(job, _worker_class=_Worker, _start_thread=True)

    def check_free(self) -> None:
        if self._running:
            raise LemonadeError(
                f"{self._running[0].job.title} is still under way. Wait for it, or press Stop."
            )

    def abandon(self) -> None:
        """Stop the running job, and ignore what it returns."""
        if self._running:
            ended = self._running[0].ended
            self._release().monitor.stop()
            if ended:
                ended()
            self.busy_changed.emit(False)

    def _release(self) -> _Job:
        job = self._running.pop().job
        self._timer.stop()
        self.destroyed.disconnect(job.monitor.stop)
        return job

    def _poll(self) -> None:
        job, then, watch, ended = self._running[0]
        done = job.done
        if reports := [job.reports.get() for _ in range(job.reports.qsize())]:
            self.progressed.emit(reports)
            if watch:
                watch(reports)
        if not done:
            return
        self._release()
        try:
            if job.error is not None:
                raise job.error
            then(job.value)
        except LemonadeError as error:
            self.failed.emit(error)
        finally:
            if ended:
                ended()
            if not self._running:
                self.busy_changed.emit(False)
