"""How a long job reports progress, and how it is paused or stopped from another thread."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.errors import LemonadeError


class Stopped(LemonadeError):
    """The job was stopped before it had anything to keep."""


@dataclass(frozen=True)
class Progress:
    """`done` of `total` units of the current stage.

    While training, `loss` is that of the last step, and now and then `preview` holds each
    motif's brightest value per pixel, as (M, Y, X).
    """

    stage: str
    done: int
    total: int
    seconds_left: float | None = None
    loss: float | None = None
    preview: NDArray[np.float32] | None = None
    share: float | None = None


@dataclass(frozen=True)
class Decided(Progress):
    """Gives one motif's `Assessment` as soon as it is known."""

    motif: int = 0
    assessment: Any = None


class Monitor:
    """Passes a job's `Progress` to `callback`, in the job's thread, and pauses or stops the job."""

    def __init__(self, callback: Callable[[Progress], None] | None = None) -> None:
        self._callback = callback
        self._stopped = threading.Event()
        self._running = threading.Event()
        self._running.set()

    @property
    def stopped(self) -> bool:
        return self._stopped.is_set()

    @property
    def paused(self) -> bool:
        return not self._running.is_set()

    @property
    def watched(self) -> bool:
        """Whether anyone receives the reports."""
        return self._callback is not None

    def stop(self) -> None:
        """End the job soon. Training keeps what it has learnt; other stages raise `Stopped`."""
        self._stopped.set()
        self._running.set()

    def pause(self) -> None:
        if not self.stopped:
            self._running.clear()

    def resume(self) -> None:
        self._running.set()

    def report(self, progress: Progress) -> None:
        """Pass on `progress`, then wait for as long as the job is paused."""
        if self._callback is not None:
            self._callback(progress)
        self._running.wait()

    def part(self, name: str, index: int, count: int) -> "Monitor":
        """For one of `count` like parts of a job, such as a plane. It stops with this one."""

        def report(progress: Progress) -> None:
            self.report(replace(progress, stage=f"{progress.stage}, {name.lower()}"))

        part = Monitor(report)
        part._stopped, part._running = self._stopped, self._running
        return part

    def advance(self, stage: str, done: int, total: int) -> None:
        """Report a stage that has nothing to keep, and raise `Stopped` if asked to stop."""
        self.report(Progress(stage, done, total))
        if self.stopped:
            raise Stopped(f"Stopped while {stage.lower()}, with nothing yet to keep.")
