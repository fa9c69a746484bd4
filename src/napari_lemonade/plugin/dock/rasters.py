"""The two rasters of the run on show: through the recording, and with its events side by side."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pyqtgraph as pg

from napari_lemonade.arrays import Ints
from napari_lemonade.plugin.dock.plot import RasterPlot, Sheet
from napari_lemonade.plugin.panels.controls import restyle, tooltip
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views import raster
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.text import short

_WINDOW, _EVENTS = 16, 8  # motif lengths, and events, in view at first
_BRIEF = 30  # frames. A briefer motif is given as much room.
_ROW = 13  # pixels that a cell's name needs
_TIP = "Click a row to mark its cell. Scroll to zoom, with Ctrl for the rows, and drag to pan."


class _Raster(RasterPlot):
    """Follows the workspace, but only while it can be seen."""

    def __init__(self, name: str, workspace: Workspace) -> None:
        super().__init__(name)
        self._workspace = workspace
        self._drawn: Any = None
        self.setToolTip(tooltip(_TIP))
        self.clicked.connect(self._go)
        self.box.sigYRangeChanged.connect(self._name_rows)
        self.box.sigResized.connect(self._name_rows)
        workspace.run_changed.connect(self.refresh)
        workspace.threshold_changed.connect(self.refresh)
        workspace.frame_changed.connect(self._follow)
        workspace.theme_changed.connect(self._restyle)
        self._restyle()

    @abstractmethod
    def _update(self, run: Run) -> None: ...

    @abstractmethod
    def _frame_at(self, run: Run, x: float) -> int: ...

    @abstractmethod
    def _x_of(self, run: Run, frame: int) -> float | None: ...

    def refresh(self) -> None:
        run = self._workspace.run
        if run is None or not run.result.n_motifs or run.seen.levels is None:
            self._drawn = None
            self.show_sheet(None)
        elif self.isVisible():
            self._update(run)
            self.mark(run.marked)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.refresh()

    def _restyle(self) -> None:
        ink = restyle(self, self._workspace)
        self.time_line.setPen(pg.mkPen(ink))
        self.marks.setPen(pg.mkPen(ink))

    def _follow(self) -> None:
        """Move the cursor, and turn the page once it has left the view."""
        if (run := self._workspace.run) is None or self.sheet is None or not self.isVisible():
            return
        x, (left, right) = self._x_of(run, self._workspace.frame), self.box.viewRange()[0]
        self.time_line.setVisible(x is not None)
        if x is not None:
            self.time_line.setValue(x)
            if not left <= x <= right:
                self._look(x, right - left, 0.15 if x > right else 0.5)

    def _look(self, x: float, width: float, share: float) -> None:
        end = self.sheet.end if self.sheet else width
        left = float(np.clip(x - share * width, 0, max(end - width, 0)))
        self.box.setXRange(left, min(left + width, end), padding=0)

    def _go(self, x: float, row: int) -> None:
        if (run := self._workspace.run) is not None and (sheet := self.sheet) is not None:
            motif, cell = int(sheet.motifs[row]), int(sheet.cells[row])
            self._workspace.select(motif, self._frame_at(run, x), cell)

    def _name_rows(self) -> None:
        """By cell where there is room, and else by motif."""
        run, sheet, ticks = self._workspace.run, self.sheet, []
        if run is not None and sheet is not None:
            top, bottom = self.box.viewRange()[1]
            rows = np.arange(len(sheet.cells))[max(int(top), 0) : int(np.ceil(bottom))]
            motifs = np.unique(sheet.motifs[rows])
            if len(motifs) == 1 and len(rows) * _ROW <= self.box.height():
                ticks = [(r + 0.5, run.cell_map.cells.names[sheet.cells[r]]) for r in rows]
            else:
                notes = run.result.notes
                ticks = [
                    (rows[sheet.motifs[rows] == m].mean() + 0.5, notes[m].name) for m in motifs
                ]
        ticks, axis = [(at, short(name, 11)) for at, name in ticks], self.getAxis("left")
        axis.setTicks([ticks])
        widest = max((self.fontMetrics().horizontalAdvance(name) for _, name in ticks), default=0)
        if widest + 14 > axis.maximumWidth():  # A name that does not fit would not be drawn.
            axis.setWidth(widest + 14)


class WholeRaster(_Raster):
    """The cells of each motif that is not doubted, and of the selected one, against time."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("raster", workspace)
        self._run: Run | None = None

    def _update(self, run: Run) -> None:
        clock, members = Clock.of(run.result), run.cell_map.members
        motifs = [m for m in run.shown if m == run.selected or not run.doubted(m)]
        motifs = [m for m in motifs if len(members[m].cells)]
        notes = run.result.notes
        if self._drawn != (drawn := (run.cell_map, motifs, clock.tick, notes)):
            self._drawn, sheet = drawn, None
            if motifs and run.seen.levels is not None:
                cells = np.concatenate([members[m].cells for m in motifs])
                of_row = np.repeat(motifs, [len(members[m].cells) for m in motifs])
                levels = np.hstack([run.seen.levels[m] for m in motifs])
                sheet = Sheet(levels, clock.times, clock.duration, of_row, cells)
            moved = self._run is not run or not self.sheet or self.sheet.end != clock.duration
            self.show_sheet(sheet)
            self._name_rows()
            if moved:
                longest = run.result.lengths[motifs].max(initial=_BRIEF)
                self._run, width = run, _WINDOW * longest * clock.tick
                self._look(float(clock.at(self._workspace.frame)), width, 0.5)
            self._follow()
        spans = {m: run.event_spans(m, run.result.extents[m]) for m in motifs}
        # A frame is drawn from its own time to that of the next.
        self.shade({m: clock.at(frames + np.array([0, 1])) for m, frames in spans.items()})

    def _frame_at(self, run: Run, x: float) -> int:
        return int(Clock.of(run.result).frame_at(x))

    def _x_of(self, run: Run, frame: int) -> float:
        return float(Clock.of(run.result).at(frame))


class EventRaster(_Raster):
    """The selected motif's events side by side, each one unit wide and at the motif's speed."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("events_raster", workspace)
        self._frames: Ints = np.empty((0, 0), int)
        self._onsets: list[str] = []
        self.box.sigXRangeChanged.connect(self._name_events)

    def _update(self, run: Run) -> None:
        m, clock = run.selected, Clock.of(run.result)
        members, starts, before = run.cell_map.members[m], run.events[m], self._drawn
        self._drawn = (run.cell_map, m, clock.tick, starts.tobytes(), run.result.notes[m].name)
        if self._drawn == before:
            return
        if run.seen.levels is None or not (len(starts) and len(members.cells)):
            self.show_sheet(None)
            return
        lags = raster.active_lags(run.result, m, starts)
        self._frames = raster.event_windows(run.result, m, starts, lags)
        self._onsets = [f"{t:.6g}" for t in clock.at(run.event_onsets(m)).round(1)]
        levels = raster.at_frames(run.seen.levels[m], self._frames.ravel())
        edges, of_row = np.arange(len(levels)) / len(lags), np.full(len(members.cells), m)
        fresh = self.sheet is None or before is None or before[:2] != self._drawn[:2]
        self.show_sheet(Sheet(levels, edges, len(starts), of_row, members.cells))
        self.shade({m: np.arange(1, len(starts), 2)[:, None] + np.array([0.0, 1.0])})
        if fresh:
            self._look(0, _EVENTS, 0)
        self._name_rows()
        self._name_events()
        self._follow()

    def _name_events(self) -> None:
        every = max(1, round(np.ptp(self.box.viewRange()[0]) / _EVENTS))
        ticks = [(n + 0.5, name) for n, name in enumerate(self._onsets)][::every]
        self.getAxis("bottom").setTicks([ticks])

    def _frame_at(self, run: Run, x: float) -> int:
        column = min(int(x * self._frames.shape[1]), self._frames.size - 1)
        frame = int(self._frames.flat[column])
        return (
            frame
            if frame >= 0
            else int(run.event_onsets(run.selected)[min(int(x), len(self._frames) - 1)])
        )

    def _x_of(self, run: Run, frame: int) -> float | None:
        within = (self._frames[:, 0] <= frame) & (frame <= self._frames.max(axis=1))
        if not within.any():
            return None
        event = np.flatnonzero(within)[-1]
        column = np.abs(self._frames[event] - frame).argmin()
        return float(event + (column + 0.5) / self._frames.shape[1])
