"""What the panels share: the viewer, the runs, the running job and the message line."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from qtpy.QtCore import QObject, QTimer

from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Stopped
from napari_lemonade.plugin import display
from napari_lemonade.plugin.jobs import Jobs
from napari_lemonade.plugin.overlays import OVERLAYS
from napari_lemonade.plugin.placement import Placement
from napari_lemonade.plugin.qt import Signal
from napari_lemonade.plugin.run import Run, tag_of
from napari_lemonade.plugin.sources import find_recording
from napari_lemonade.result import Result
from napari_lemonade.video import Video


class Workspace(QObject):
    """Panels change the run on show through these methods, and follow it by these signals."""

    layers_changed = Signal()
    theme_changed = Signal()
    frame_changed = Signal()
    run_shown = Signal()  # another run, or none
    run_changed = Signal()  # that, or a change of its selection, notes, verdicts or overlay
    threshold_changed = Signal()
    said = Signal(str, bool)  # a message, and whether it is a refusal

    def __init__(self, viewer: Any, parent: Any) -> None:
        super().__init__(parent)
        # napari's proxy would wrap our own arrays too, and hide their identity from the cache.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        display.guard_removal(self.viewer)
        self.runs: list[Run] = []
        self.run: Run | None = None
        self.jobs, self.quiet_jobs = Jobs(self), Jobs(self)
        self.jobs.failed.connect(self._refuse)
        self.quiet_jobs.failed.connect(self._refuse)
        self.jobs.started.connect(self.quiet_jobs.abandon)
        self._attached, self._numbered = False, 0
        self._adopting = QTimer(self)
        self._adopting.setSingleShot(True)
        self._adopting.timeout.connect(self._adopt)

    @property
    def current(self) -> Run:
        if self.run is None:
            raise LemonadeError("There is no result yet. Press Run, or open a .lemonade file.")
        return self.run

    @property
    def frame(self) -> int:
        return self.current.placement.frame_at(self.viewer.dims.point)

    def attach(self, attached: bool = True) -> None:
        """Start following the viewer; or stop doing so, and stop the running job."""
        if attached == self._attached:
            return
        self._attached, layers = attached, self.viewer.layers.events
        for event, slot in (
            (layers.inserted, self._on_layers),
            (layers.removed, self._on_layers),
            (layers.renamed, self._on_layers),
            (self.viewer.dims.events.point, self._on_point),
            (self.viewer.events.theme, self._on_theme),
        ):
            (event.connect if attached else event.disconnect)(slot)
        if attached:
            self.layers_changed.emit()
            self._adopt()
        else:
            self._adopting.stop()
            self.jobs.abandon()
            self.quiet_jobs.abandon()

    def say(self, message: str) -> None:
        self.said.emit(message, False)

    @contextmanager
    def refusals(self) -> Iterator[None]:
        """Clear the message line, and show there any refusal from the block."""
        self.say("")
        try:
            yield
        except LemonadeError as error:
            self._refuse(error)

    def add(self, result: Result, video: Video, placement: Placement) -> Run:
        self._numbered += 1
        while any(run.label == f"Run {self._numbered}" for run in self.runs):
            self._numbered += 1
        run = Run(f"Run {self._numbered}", result, video, placement)
        self.runs.append(run)
        self.show(run)
        return run

    def show(self, run: Run | None) -> None:
        self.run = run
        if run is not None:
            display.show_run(self.viewer, run)
        self.run_shown.emit()
        self.run_changed.emit()

    def remove(self, run: Run) -> None:
        display.remove_layers(self.viewer, run)
        self.runs.remove(run)
        self.show(self.runs[-1] if self.runs else None)

    def select(self, motif: int) -> None:
        """Focus the plot and the layers on one motif."""
        run = self.current
        run.selected = motif
        display.update_layers(self.viewer, run, ("motifs",))
        self.set_overlay("motif" if run.overlay == "colour" else run.overlay)

    def set_overlay(self, role: str) -> None:
        run = self.current
        before, run.overlay = run.overlay, role
        try:
            display.show_overlay(self.viewer, run)
        except LemonadeError:
            run.overlay = before
            raise
        finally:
            self.run_changed.emit()

    def set_only_events(self, only: bool) -> None:
        self.current.only_events = only
        display.update_layers(self.viewer, self.current, tuple(OVERLAYS))

    def set_threshold(self, level: float) -> None:
        self.current.set_threshold(level)
        display.update_events(self.viewer, self.current)
        self.threshold_changed.emit()

    def set_note(self, motif: int, **changes: Any) -> None:
        run = self.current
        run.result = run.result.with_note(motif, **changes)
        if "name" in changes:
            display.rename_layers(self.viewer, run, motif)
            display.update_layers(self.viewer, run, ("names",))
        if "hidden" in changes:
            display.update_layers(self.viewer, run)
            display.show_overlay(self.viewer, run)
        self.run_changed.emit()

    def set_frame_rate(self, rate: float | None) -> None:
        self.current.result = replace(self.current.result, frame_rate=rate)
        display.update_layers(self.viewer, self.current, ("names",))
        self.run_changed.emit()

    def go_to(self, frame: int) -> None:
        display.go_to(self.viewer, self.current, frame)

    def _refuse(self, error: LemonadeError) -> None:
        stopped = isinstance(error, Stopped)
        self.said.emit("Stopped." if stopped else str(error), not stopped)

    def _on_layers(self, _: Any) -> None:
        self.layers_changed.emit()
        self._adopting.start(0)  # once a reader has added all of its layers

    def _on_point(self, _: Any) -> None:
        self.frame_changed.emit()

    def _on_theme(self, _: Any) -> None:
        self.theme_changed.emit()

    def _adopt(self) -> None:
        """Take in the runs of dropped files and of a closed widget, and recordings opened late."""
        tags = filter(None, map(tag_of, self.viewer.layers))
        new = [run for run in dict.fromkeys(tag.run for tag in tags) if run not in self.runs]
        self.runs += new
        new += [run for run in self.runs if self._rejoin(run)]
        if new:
            self.show(new[-1])

    def _rejoin(self, run: Run) -> bool:
        """Give a run its recording if that has been opened since. True if it needs showing."""
        if display.source_layer(self.viewer, run) is not None:
            return False
        # A run that holds an array keeps it: another layer of that name may be other data.
        if run.video is not None and not run.result.source.paths:
            return False
        if (found := find_recording(run.result, self.viewer.layers)) is None:
            return False
        run.video, run.placement = found
        on_show = run is self.run and bool(display.layers_of(self.viewer, run))
        display.remove_layers(self.viewer, run)
        return on_show
