"""How a long job reports progress, and how it is paused or stopped from another thread."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plan import Costs, Course, Plan, Step


class Stopped(LemonadeError):
    """The job was stopped before it had anything to keep."""


@dataclass(frozen=True)
class Progress:
    """`done` of `total` units of the current stage.

    `share`, from 0 to 1, and `seconds_left` are of the whole job, and None where they cannot be
    told. A job that finds, applies or assesses motifs has several stages, and its `share` never
    goes back. In other jobs, each stage counts by itself.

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
        self._waited = 0.0
        self._plan: Plan | None = None
        self._course: Course | None = None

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

    @contextmanager
    def job(self) -> Iterator[None]:
        """All that is reported within is one job. Inside another, it is a part of that one."""
        outer = self._plan
        self._plan = outer or Plan(self._now())
        try:
            yield
        finally:
            self._plan = outer

    def expect(self, *costs: Costs) -> None:
        """Add steps that are still to come in this `job`, or correct their costs."""
        for each in costs:
            if self._plan is not None:
                self._plan.expect(each)

    def awaits(self, step: Step) -> bool:
        return self._plan is not None and self._plan.awaits(step)

    def report(self, progress: Progress, step: Step | None = None) -> None:
        """Pass on the `progress` of a `step`, then wait for as long as the job is paused."""
        if self._callback is not None:
            share, left = self._estimate(progress, step)
            self._callback(replace(progress, share=share, seconds_left=left))
        if self.paused:
            began = time.monotonic()
            self._running.wait()
            self._waited += time.monotonic() - began

    def part(self, name: str, index: int, count: int) -> "Monitor":
        """For one of `count` like parts of a job, such as a plane. It stops with this one."""
        if self._plan is not None:
            self._plan.begin_part(self._now(), index, count)
        return _Part(self, name)

    def advance(self, step: Step | str, done: int, total: int) -> None:
        """Report a step, or a stage, that has nothing to keep. Raise `Stopped` if asked to stop."""
        stage, known = (step, None) if isinstance(step, str) else (step.stage, step)
        self.report(Progress(stage, done, total), known)
        if self.stopped:
            raise Stopped(f"Stopped while {stage.lower()}, with nothing yet to keep.")

    def _now(self) -> float:
        return time.monotonic() - self._waited

    def _estimate(self, progress: Progress, step: Step | None) -> tuple[float | None, float | None]:
        now, done, total = self._now(), progress.done, progress.total
        if self._plan is not None:
            if step is not None:
                self._plan.note(now, step, done, total)
            return self._plan.estimate(now)
        if self._course is None or not self._course.goes_on(progress.stage, done):
            self._course = Course(progress.stage, now, done, done, total)
        self._course.note(now, done, total)
        return (min(done / total, 1), self._course.seconds_left(now)) if total else (None, None)


class _Part(Monitor):
    def __init__(self, whole: Monitor, name: str) -> None:
        super().__init__(whole._callback)
        self._whole, self._name = whole, name.lower()
        self._stopped, self._running, self._plan = whole._stopped, whole._running, whole._plan

    def report(self, progress: Progress, step: Step | None = None) -> None:
        self._whole.report(replace(progress, stage=f"{progress.stage}, {self._name}"), step)
