"""What the panels share: the viewer, the runs, the running job and the message line."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QApplication

from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Stopped
from napari_lemonade.plugin.canvas import display
from napari_lemonade.plugin.canvas.camera import Framing
from napari_lemonade.plugin.canvas.layers import PICTURES
from napari_lemonade.plugin.canvas.overlays import VIDEOS, offered_overlays
from napari_lemonade.plugin.qt import Signal, later
from napari_lemonade.plugin.runs import recovery
from napari_lemonade.plugin.runs.run import Run, tag_of
from napari_lemonade.plugin.runs.seen import Seen
from napari_lemonade.plugin.source.placement import TRANSFORMS, Placement
from napari_lemonade.plugin.source.videos import find_recording
from napari_lemonade.plugin.worker.jobs import Jobs
from napari_lemonade.result import Result
from napari_lemonade.result.parts import Span
from napari_lemonade.video import Video

_KEEP_MS = 1500  # An unsaved run is copied once its changes have paused for this long.
_NOTED = {"name": "name of", "hidden": "tick of", "decision": "decision on"}


class Workspace(QObject):
    """Panels change the run on show through these methods, and follow it by these signals."""

    attached = Signal(bool)
    layers_changed = Signal()
    view_changed = Signal()  # which layers are visible, or their order
    theme_changed = Signal()
    frame_changed = Signal()
    run_added = Signal(object)  # a new fit, just before it is shown
    run_shown = Signal()  # another run, or none
    run_changed = Signal()  # that, or a change of its selection, notes, verdicts, cells or overlay
    edited = Signal()  # a correction, an undo or a redo, just after its run_changed
    threshold_changed = Signal()
    stretches_changed = Signal()
    staged = Signal()  # another video has taken the canvas
    saved = Signal()
    said = Signal(str, bool)  # a message, and whether it is a refusal

    def __init__(self, viewer: Any, parent: Any) -> None:
        super().__init__(parent)
        # napari's proxy would wrap our own arrays too, and hide their identity from the cache.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        display.guard_removal(self.viewer)
        self.runs = recovery.runs_of(self.viewer)
        self.run: Run | None = None
        self.on_stage = False  # whether the canvas shows the run, and not another video
        self.jobs, self.quiet_jobs, self.weighing = Jobs(self), Jobs(self), Jobs(self)
        for jobs in (self.jobs, self.quiet_jobs, self.weighing):
            jobs.failed.connect(self._refuse)
        self.jobs.started.connect(self.quiet_jobs.abandon)
        self._attached, self._numbered = False, 0
        self._still: tuple[int, ...] | None = None  # where the sliders are while the anatomy shows
        self._arrived: Any = None  # a video that has just been opened
        self._framing = Framing(self.viewer, self)
        self._adopting, self._moving = later(self, self._adopt), later(self, self._follow_source)
        self._trimming = later(self, self._trim)
        self._keeping = later(self, self.keep_unsaved, _KEEP_MS)
        self.run_changed.connect(self._redraw)
        for signal in (self.run_changed, self.threshold_changed):
            signal.connect(self._keeping.start)
        self.saved.connect(self.keep_unsaved)
        application: Any = QApplication.instance()
        application.aboutToQuit.connect(self.keep_unsaved)

    @property
    def current(self) -> Run:
        if self.run is None:
            raise LemonadeError("There is no result yet. Press Run, or open a .lemonade file.")
        return self.run

    @property
    def lasting_runs(self) -> list[Run]:
        """All but the candidates that are only being looked at."""
        return [run for run in self.runs if run.unsaved or run.candidates_of not in self.runs]

    @property
    def frame(self) -> int:
        return self.current.placement.frame_at(self.viewer.dims.point)

    def attach(self, attached: bool = True) -> None:
        """Start following the viewer; or stop doing so, and stop the running job."""
        if attached == self._attached:
            return
        self._attached, viewer = attached, self.viewer
        for event, slot in (
            (viewer.layers.events, self._on_layers),
            (viewer.dims.events.point, self._on_point),
            (viewer.dims.events.range, self._on_range),
            (viewer.events.theme, self._on_theme),
            (viewer.canvas.events.size, self._framing.on_resize),
            (viewer.canvas.grid.events.enabled, self._on_grid),
        ):
            (event.connect if attached else event.disconnect)(slot)
        self.attached.emit(attached)
        if attached:
            self.layers_changed.emit()
            self._adopt()
            if self.run is None and self.runs:
                drawn = [run for run in self.runs if display.layers_of(viewer, run)]
                self.show((drawn or self.runs)[-1])
            return
        for jobs in (self.jobs, self.quiet_jobs, self.weighing):
            jobs.abandon()
        self.keep_unsaved()
        for timer in (self._adopting, self._moving, self._trimming):
            timer.stop()
        for run in self.runs:
            run.on_saved = recovery.forget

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

    def add(
        self, result: Result, video: Video | None, placement: Placement, seen: Seen | None = None
    ) -> Run:
        self._numbered += 1
        while any(run.label == f"Run {self._numbered}" for run in self.runs):
            self._numbered += 1
        run = Run(f"Run {self._numbered}", result, video, placement, seen)
        self.runs.append(run)
        self.run_added.emit(run)
        self.show(run)
        self.keep_unsaved()
        return run

    def show(self, run: Run | None) -> None:
        if run is not self.run:
            self.say("")  # It was about another run.
        self.run, self._still, self._arrived, self.on_stage = run, None, None, run is not None
        if run is not None:
            run.on_saved = self._on_saved
            self._place(run)
            display.show_run(self.viewer, run)
            run.plane = run.placement.plane_at(self.viewer.dims.point)
            display.update(self.viewer, run, ("field",) * run.result.grid.is_volume)
            self.rest_at(run.strongest_frame())
        self._framing.look_at(run)
        self.run_shown.emit()
        self.run_changed.emit()

    def stage(self, video: Any) -> None:
        """Give the canvas to this layer, unless it shows that with its run already."""
        run = self.run
        own = run is not None and video is display.source_layer(self.viewer, run)
        if own and self.on_stage:
            display.show_video(self.viewer, video)
        else:
            self._still, self.on_stage = None, False
            display.show_video(self.viewer, video)
            self.staged.emit()
            self._framing.look_at(None, video)

    def show_candidates(self) -> None:
        """Turn to what the run found and did not believe, or back from that.

        Candidates are a run of their own, which is dropped again unless the user has changed it.
        """
        run = self.current
        if run.candidates_of is not None and run.candidates_of in self.runs:
            if not (run.unsaved or run.learning):
                self.runs.remove(run)
            self.show(run.candidates_of)
        elif (result := run.result.candidates) is not None:
            own = next((each for each in self.runs if each.candidates_of is run), None)
            if own is None:
                seen = Seen(result, run.seen)
                own = Run(f"{run.label} candidates", result, run.video, run.placement, seen)
                own.candidates_of, own.saved = run, result
                self.runs.append(own)
            self.show(own)

    def bring_back(self) -> None:
        """Show the run again, if another recording has taken its place on the canvas."""
        if (run := self.run) is not None:
            source, own = (
                display.source_layer(self.viewer, run),
                display.layers_of(self.viewer, run),
            )
            above = self.viewer.layers[self.viewer.layers.index(own[-1][1]) :] if own else []
            hidden = source is not None and not source.visible
            if (
                hidden
                or not self.on_stage
                or not any(layer.visible for _, layer in own)
                or any(map(display.covers, above))
            ):
                self.show(run)

    def remove(self, run: Run) -> None:
        self.runs.remove(run)
        recovery.forget(run)
        display.remove_layers(self.viewer, run)
        self.show(self.runs[-1] if self.runs else None)

    def keep_unsaved(self) -> None:
        self._keeping.stop()
        for run in self.runs:
            if (writing := recovery.keep(run)) is not None:
                writing.add_done_callback(self._on_kept)

    def select(self, motif: int, frame: int | None = None, cell: int | None = None) -> None:
        """Turn to one motif: to its cells on the anatomy, or to the video at this `frame`.

        A `cell` is marked, and its plane shown.
        """
        run = self.current
        run.selected, run.marked = motif, run.marked if cell is None else cell
        if frame is None and run.overlay == "outlines":
            run.overlay = "anatomy"
            self._still = run.placement.moment_at(self.viewer.dims.point)
        display.update(self.viewer, run, ("motif", "part"))
        if frame is not None:
            self.go_to(frame)
        if run.result.grid.is_volume:
            plane = run.best_plane() if cell is None else int(run.cell_map.cells.planes[cell])
            display.go_to(self.viewer, run, self.frame, plane)
        self.set_overlay(run.overlay)

    def mark(self, cell: int | None, frame: int | None = None) -> None:
        """Turn to one cell, or none, and to a motif that it belongs to."""
        run = self.current
        run.marked, among = cell, run.motifs_with(cell)
        if among and run.selected not in among:
            run.selected = among[0]
            display.update(self.viewer, run, ("motif", "part"))
        if frame is not None:
            self.go_to(frame)
        if run.result.grid.is_volume and cell is not None:
            display.go_to(self.viewer, run, self.frame, int(run.cell_map.cells.planes[cell]))
        self.run_changed.emit()

    def set_stretches(self, stretches: list[Span]) -> None:
        self.current.stretches = stretches
        self.stretches_changed.emit()

    def set_overlay(self, role: str) -> None:
        run = self.current
        before, run.overlay = run.overlay, role
        self._still = run.placement.moment_at(self.viewer.dims.point)
        try:
            display.show_overlay(self.viewer, run)
        except LemonadeError:
            run.overlay = before
            raise
        finally:
            self.run_changed.emit()

    def set_only_events(self, only: bool) -> None:
        self.current.only_events = only
        display.update(self.viewer, self.current, VIDEOS)

    def set_threshold(self, level: float) -> None:
        self.current.set_threshold(level)
        display.update_events(self.viewer, self.current)
        self.threshold_changed.emit()

    def set_note(self, motif: int, **changes: Any) -> None:
        run = self.current
        run.remember(f"Changed the {_NOTED[next(iter(changes))]} {run.result.notes[motif].name}.")
        run.result = run.result.with_note(motif, **changes)
        if "hidden" in changes:
            display.update(self.viewer, run, VIDEOS)
            display.show_overlay(self.viewer, run)
        self.run_changed.emit()

    def set_frame_rate(self, rate: float | None) -> None:
        self.edit(lambda result: replace(result, frame_rate=rate))

    def edit(self, change: Callable[[Result], Result]) -> None:
        """Change the result on show in a way that leaves its motifs and events alone."""
        self.current.update(change(self.current.result))
        self.run_changed.emit()

    def free(self) -> Run:
        """The run on show, once no job could overwrite a change of its motifs."""
        run = self.current
        self.quiet_jobs.abandon()
        if run.testing or run.learning:
            self.jobs.check_free()
        return run

    def correct(self, change: Callable[[Result], Result]) -> None:
        """Make one of the edits that a result logs, and say what it did."""
        run = self.free()
        run.correct(change(run.result))
        self.follow_edit(run)
        self.say(run.result.edits[-1].text)

    def travel(self, forward: bool) -> None:
        """Undo, or redo."""
        run = self.free()
        self.weighing.abandon()
        text = run.travel(forward)
        self.follow_edit(run)
        self.say(f"{'Redone' if forward else 'Undone'}: {text}")

    def follow_edit(self, run: Run) -> None:
        """Show the run's motifs as they now are. There may be more of them, or fewer."""
        if run.result.located and run.overlay not in offered_overlays(run):
            run.overlay = "anatomy"
        if run is not self.run:
            self.keep_unsaved()
            return
        if self.on_stage and display.show_edit(self.viewer, run):
            self._framing.look_at(run)
        self.run_changed.emit()
        self.edited.emit()

    def go_to(self, frame: int) -> None:
        display.go_to(self.viewer, self.current, frame)
        self._show_video()

    def rest_at(self, frame: int) -> None:
        """Move the sliders, and leave the anatomy in view."""
        self._still = None
        display.go_to(self.viewer, self.current, frame, self.current.best_plane())
        self._still = self.current.placement.moment_at(self.viewer.dims.point)

    def _show_video(self) -> None:
        if (run := self.current).overlay == "anatomy":
            self.set_overlay("motif" if run.video is None and run.in_view else "outlines")

    def _redraw(self) -> None:
        if self.run is not None:
            display.update(self.viewer, self.run, PICTURES[1:])

    def _refuse(self, error: LemonadeError) -> None:
        stopped = isinstance(error, Stopped)
        self.said.emit("Stopped." if stopped else str(error), not stopped)

    def _on_saved(self, _: Run) -> None:
        self.saved.emit()

    def _on_kept(self, writing: Future[None]) -> None:
        if error := writing.exception():
            with suppress(RuntimeError):  # The widget has gone.
                self.said.emit(f"Save this run: it could not be kept for recovery. {error}", True)

    def _on_layers(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "renamed"):
            if event.type == "inserted" and display.covers(event.value):
                self._arrived = event.value
            self.layers_changed.emit()
            self._adopting.start()  # once a reader has added all of its layers
        elif event.type in ("visible", "reordered"):
            self._trim()
            self._framing.on_resize(event)
            self.view_changed.emit()
        elif event.type in TRANSFORMS:
            self._moving.start()

    def _on_point(self, _: Any) -> None:
        run, point = self.run, self.viewer.dims.point
        if run and len(point) < len(run.placement.shape):  # Its layers are being removed.
            run = None
        if run and run.plane != (plane := run.placement.plane_at(point)):
            run.plane = plane
            display.update(self.viewer, run, ("field", "cells"))
        if (
            run
            and run.overlay == "anatomy"
            and self._still not in (None, run.placement.moment_at(point))
        ):
            self._show_video()
        self.frame_changed.emit()

    def _on_range(self, _: Any) -> None:
        self._trimming.start()

    def _trim(self) -> None:
        display.trim_sliders(self.viewer)

    def _on_theme(self, _: Any) -> None:
        self.theme_changed.emit()

    def _on_grid(self, _: Any) -> None:
        self._redraw()
        self._framing.look_again()

    def _place(self, run: Run) -> bool:
        """Bring the run's placement up to date with its source layer. True if that has moved."""
        source, old = display.source_layer(self.viewer, run), run.placement
        if source is not None:
            run.placement = Placement.of(source, old.time, old.fixed)
        new = run.placement
        return (new.origin, new.step) != (old.origin, old.step) or (new.matrix != old.matrix).any()

    def _follow_source(self) -> None:
        if self.run is not None and self._place(self.run):
            display.follow_source(self.viewer, self.run)

    def _adopt(self) -> None:
        """Take in the runs of dropped files, recordings that were opened late, and new ones."""
        tags = filter(None, map(tag_of, self.viewer.layers))
        new = [run for run in dict.fromkeys(tag.run for tag in tags) if run not in self.runs]
        self.runs += new
        new += [run for run in self.runs if self._rejoin(run)]
        video, self._arrived = self._arrived, None
        if new:
            self.show(new[-1])
        elif video in self.viewer.layers and len(self.viewer.layers) > 1 and video.visible:
            self.stage(video)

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
