"""The selected motif's activation, with its events, its near misses and a threshold to drag."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QGraphicsItem, QWidget

from napari_lemonade.plugin.panels.controls import plot, restyle, stack, tooltip
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.palette import colour

_CHOSEN, _DELETED = "#2fb457", "#ff4040"
_SNAP = 6  # pixels within which a click goes to an event or a near miss


class ActivationPlot(QWidget):
    """The trace is moved so that it peaks where activity starts, not where the window does."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._drawn: Any = None
        self.graph = graph = plot("activation", 125)
        graph.setToolTip(
            tooltip(
                "Drag the dashed line to set the threshold. "
                "Click to go to a time, an event or a near miss, and scroll to zoom."
            )
        )
        graph.setMouseEnabled(True, False)
        graph.getAxis("left").setWidth(34)
        for side in ("left", "bottom"):
            graph.getAxis(side).setStyle(maxTickLevel=1)
        self.curve = graph.plot()
        self.curve.setDownsampling(auto=True, method="peak")
        self.curve.setClipToView(True)
        # Kept as a picture, so that moving the cursor does not draw the trace again.
        self.curve.curve.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        self.dots, self.misses = pg.ScatterPlotItem(size=5, pen=None), pg.ScatterPlotItem(size=6)
        self.chosen = pg.ScatterPlotItem(size=11, symbol="d", pen=None, brush=_CHOSEN)
        self.deleted = pg.ScatterPlotItem(size=9, symbol="x", pen=None, brush=_DELETED)
        self.line = pg.InfiniteLine(angle=0, movable=True)
        self.time_line = pg.InfiniteLine(angle=90)
        self.line.setCursor(Qt.CursorShape.SizeVerCursor)
        for item in (self.misses, self.dots, self.chosen, self.deleted, self.time_line, self.line):
            graph.addItem(item, ignoreBounds=True)
        stack(self, graph)

        self.line.sigPositionChanged.connect(self._dragged)
        graph.scene().sigMouseClicked.connect(self._clicked)
        workspace.run_changed.connect(self._draw)
        workspace.threshold_changed.connect(self._draw_events)
        workspace.frame_changed.connect(self._draw_cursor)
        workspace.theme_changed.connect(self._restyle)
        self._restyle()

    def _restyle(self) -> None:
        ink = restyle(self.graph, self._workspace)
        self.line.setPen(pg.mkPen(ink, style=Qt.PenStyle.DashLine))
        self.line.setHoverPen(pg.mkPen(ink, width=3))
        self.time_line.setPen(pg.mkPen("#808890"))
        self.dots.setBrush(ink)
        self.misses.setBrush(None)
        self.misses.setPen(ink)

    def _draw(self) -> None:
        run = self._workspace.run
        if run is None or not run.result.n_motifs:
            self._drawn = None
            return
        m, clock = run.selected, Clock.of(run.result)
        before, self._drawn = self._drawn, (run, clock.tick, m, run.version)
        if self._drawn != before:
            trace = run.result.activations[m]
            top = float(max(trace.max(), run.result.thresholds[m])) or 1.0
            self.curve.setData(
                clock.at(np.arange(len(trace)) + run.onsets[m]), trace, pen=colour(m)
            )
            self.graph.setLimits(xMin=0, xMax=clock.duration)
            if before is None or before[:2] != self._drawn[:2]:
                self.graph.setXRange(0, clock.duration, padding=0)
            level = 1.0 if 0.95 < top < 4 else float(f"{0.7 * top:.1g}")
            self.graph.getAxis("left").setTicks([[(at, f"{at:g}") for at in (0, level)]])
            self.graph.setYRange(-0.07 * top, 1.2 * top, padding=0)
            with QSignalBlocker(self.line):
                self.line.setBounds((0, 1.05 * top))
        self._draw_events()
        self._draw_cursor()

    def _draw_events(self) -> None:
        run = self._workspace.current
        m, clock, result = run.selected, Clock.of(run.result), run.result
        chosen, misses, deleted = (
            run.events[m][run.chosen(m)],
            run.near_misses(m),
            result.notes[m].deleted,
        )
        for item, starts in (
            (self.dots, run.events[m]),
            (self.chosen, chosen),
            (self.misses, misses),
        ):
            item.setData(
                clock.at(result.frames_at(m, starts, run.onsets[m])), result.activations[m, starts]
            )
        self.deleted.setData([clock.at(span[0]) for span in deleted], np.zeros(len(deleted)))
        key = [f"Time ({clock.unit})"]
        key += ["○ near miss"] * bool(len(misses))
        key += [f"<font color='{_CHOSEN}'>◆</font> yours"] * bool(len(chosen))
        key += [f"<font color='{_DELETED}'>×</font> deleted"] * bool(deleted)
        if (label := " &nbsp; &nbsp;".join(key)) != self.graph.getAxis("bottom").labelText:
            self.graph.setLabel("bottom", label)
        with QSignalBlocker(self.line):
            self.line.setValue(float(run.result.thresholds[m]))

    def _draw_cursor(self) -> None:
        if (run := self._workspace.run) is not None:
            self.time_line.setValue(float(Clock.of(run.result).at(self._workspace.frame)))

    def _dragged(self) -> None:
        if self._drawn is not None:
            self._workspace.set_threshold(self.line.value())

    def _clicked(self, click: Any) -> None:
        if self._drawn is not None and click.button() == Qt.MouseButton.LeftButton:
            box = self.graph.getViewBox()
            time = box.mapSceneToView(click.scenePos()).x()
            peaks = np.r_[self.dots.getData()[0], self.misses.getData()[0]]
            gaps = np.abs(peaks - time) * box.width() / np.ptp(box.viewRange()[0])
            time = peaks[gaps.argmin()] if gaps.min(initial=np.inf) <= _SNAP else time
            self._workspace.set_stretches([])
            self._workspace.go_to(int(Clock.of(self._workspace.current.result).frame_at(time)))
