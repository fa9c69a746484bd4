"""The two rasters of the run on show: through the recording, and with its events side by side."""

from abc import abstractmethod
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.plugin.dock.plot import LEFT_OUT, OTHERS, RasterPlot, Sheet
from napari_lemonade.plugin.dock.time_plot import Stretches
from napari_lemonade.plugin.panels.controls import restyle, tooltip
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views import raster
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.text import unit_of

_WINDOW, _EVENTS = 16, 8  # motif lengths, and events, in view at first
_BRIEF = 30  # frames. A briefer motif is given as much room.
_WITHOUT_MOTIFS = 1200  # frames in view at first
_ROW = 13  # pixels that a cell's name needs
_TIP = (
    "Click a row to see its cell. Drag over a pattern to mark it, with Ctrl for a further example. "
    "Scroll to zoom, with Ctrl for the rows, and drag with Shift to pan."
)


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
    def moments(self, run: Run) -> tuple[Floats, Ints]:
        """The x of each column, and its frame or -1."""

    @abstractmethod
    def _update(self, run: Run, levels: raster.Levels) -> None: ...

    @abstractmethod
    def _frame_at(self, run: Run, x: float) -> int: ...

    @abstractmethod
    def _x_of(self, run: Run, frame: int) -> float | None: ...

    def refresh(self) -> None:
        run = self._workspace.run
        if run is None or run.seen.levels is None:
            self._drawn = None
            self.show_sheets()
            self._name_rows()
        elif self.isVisible():
            self._update(run, run.seen.levels)
            self.mark(run.marked)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.refresh()

    def _restyle(self) -> None:
        self.set_ink(restyle(self, self._workspace))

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

    def _go(self, x: float, motif: int, cell: int) -> None:
        workspace = self._workspace
        frame = self._frame_at(workspace.current, x)
        workspace.set_stretches([])
        if motif < 0:
            workspace.mark(cell, frame)
        else:
            workspace.select(motif, frame, cell)

    def _name_rows(self) -> None:
        """By cell where there is room, and else by motif."""
        run, (top, bottom) = self._workspace.run, self.box.viewRange()[1]
        if run is None or self._drawn is None or self._drawn[0] is not run.cell_map:
            self.name_rows([])  # While out of sight, it may hold the rows of another result.
            return
        names: list[tuple[float, str]] = []
        groups: list[tuple[Sheet, int, Ints]] = []
        for sheet in self.sheets:
            rows: Ints = np.arange(*sheet.rows(top, bottom))
            motifs = sheet.motifs[rows]
            groups += [(sheet, m, rows[motifs == m]) for m in dict.fromkeys(motifs.tolist())]
        for sheet, m, rows in groups:
            roomy = sheet.pitch * self.box.height() >= _ROW * (bottom - top)
            if roomy and len(groups) == 1:
                names += [
                    (sheet.y(r + 0.5), run.cell_map.cells.names[sheet.cells[r]]) for r in rows
                ]
            else:
                names.append((sheet.y(rows.mean() + 0.5), _group(run, m, len(self.sheets) > 1)))
        self.name_rows(names)


def _group(run: Run, motif: int, below_motifs: bool) -> str:
    if motif >= 0:
        return run.result.notes[motif].name
    rest = "Others" if below_motifs else f"All {unit_of(run.result)}s"
    return rest if motif == OTHERS else "Left out"


class WholeRaster(_Raster):
    """All cells against time: those of the believed motifs and the selected one, then the rest."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("raster", workspace)
        self._run: Run | None = None
        Stretches(self, workspace)

    def moments(self, run: Run) -> tuple[Floats, Ints]:
        times = Clock.of(run.result).times
        return times, np.arange(len(times))

    def _update(self, run: Run, levels: raster.Levels) -> None:
        clock, members = Clock.of(run.result), run.cell_map.members
        motifs = [m for m in run.shown if m == run.selected or not run.doubted(m)]
        motifs = [m for m in motifs if len(members[m].cells)]
        if self._drawn != (drawn := (run.cell_map, motifs, clock.tick)):
            self._drawn = drawn
            moved = self._run is not run or not self.sheet or self.sheet.end != clock.duration
            self.show_sheets(*_sheets(run, levels, motifs, clock))
            if moved:
                longest = run.result.lengths[motifs].max(initial=_BRIEF)
                frames = _WINDOW * longest if motifs else _WITHOUT_MOTIFS
                self._run = run
                self._look(float(clock.at(self._workspace.frame)), frames * clock.tick, 0.5)
            self._follow()
        self._name_rows()
        # A frame is drawn from its own time to that of the next.
        spans = {
            m: clock.at(run.event_spans(m, run.result.extents[m]) + np.arange(2)) for m in motifs
        }
        self.shade({m: (spans[m], spans[m][run.chosen(m)]) for m in motifs})

    def _frame_at(self, run: Run, x: float) -> int:
        return int(Clock.of(run.result).frame_at(x))

    def _x_of(self, run: Run, frame: int) -> float:
        return float(Clock.of(run.result).at(frame))


def _sheets(run: Run, levels: raster.Levels, motifs: list[int], clock: Clock) -> list[Sheet]:
    """However many the other cells are, they take no more room than the motifs' own."""

    def sheet(groups: dict[int, Ints], top: float, pitch: float) -> Sheet:
        cells = np.concatenate(list(groups.values()))
        of_row = np.repeat(list(groups), list(map(len, groups.values())))
        return Sheet(levels.take(cells, 1), clock.times, clock.duration, of_row, cells, top, pitch)

    own = {m: run.cell_map.members[m].cells for m in motifs}
    taken, order = np.concatenate([run.left_out, *own.values()]), run.seen.order
    rest = {OTHERS: order[~np.isin(order, taken)], LEFT_OUT: run.left_out}
    above, below = (sum(map(len, groups.values())) for groups in (own, rest))
    sheets = [sheet(own, 0, 1)] if above else []
    return [*sheets, sheet(rest, above, min(above / below, 1) or 1)] if below else sheets


class EventRaster(_Raster):
    """The selected motif's events side by side, each one unit wide and at the motif's speed."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("events_raster", workspace)
        self._frames: Ints = np.empty((0, 0), int)
        self._onsets: list[str] = []
        self.box.sigXRangeChanged.connect(self._name_events)

    def moments(self, run: Run) -> tuple[Floats, Ints]:
        if self.sheet is None:
            return np.empty(0), np.empty(0, int)
        return self.sheet.edges, self._frames.ravel()

    def _update(self, run: Run, levels: raster.Levels) -> None:
        if not run.result.n_motifs:
            return
        m, clock = run.selected, Clock.of(run.result)
        members, starts, before = run.cell_map.members[m], run.events[m], self._drawn
        self._drawn = (
            run.cell_map,
            m,
            clock.tick,
            starts.tobytes(),
            run.result.notes[m],
            run.version,
        )
        if self._drawn == before:
            return
        if not (len(starts) and len(members.cells)):
            self.show_sheets()
            self._name_rows()
            return
        lags = raster.active_lags(run.result, m, starts)
        self._frames = raster.event_windows(run.result, m, starts, lags)
        self._onsets = [f"{t:.6g}" for t in clock.at(run.event_onsets(m)).round(1)]
        levels = raster.at_frames(levels.take(members.cells, 1), self._frames.ravel())
        edges, of_row = np.arange(len(levels)) / len(lags), np.full(len(members.cells), m)
        fresh = self.sheet is None or before is None or before[:2] != self._drawn[:2]
        self.show_sheets(Sheet(levels, edges, len(starts), of_row, members.cells))
        spans = np.arange(len(starts))[:, None] + np.array([0.0, 1.0])
        self.shade({m: (spans[1::2], spans[run.chosen(m)])})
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
