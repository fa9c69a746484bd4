"""The selected motif's activation, with a threshold to drag and a cursor at the viewer's time."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QGraphicsItem, QWidget

from napari_lemonade.plugin.panels.controls import plot, restyle, stack, tooltip
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.palette import colour


class ActivationPlot(QWidget):
    """The trace is moved so that it peaks where activity starts, not where the window does."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._drawn: Any = None
        self.graph = graph = plot("activation", 135)
        graph.setToolTip(
            tooltip(
                "Drag the dashed line to set the threshold. "
                "Click to go to a time, and scroll to zoom."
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
        self.dots = pg.ScatterPlotItem(size=5, pen=None)
        self.line = pg.InfiniteLine(angle=0, movable=True)
        self.time_line = pg.InfiniteLine(angle=90)
        self.line.setCursor(Qt.CursorShape.SizeVerCursor)
        for item in (self.dots, self.time_line, self.line):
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

    def _draw(self) -> None:
        run = self._workspace.run
        if run is None or not run.result.n_motifs:
            self._drawn = None
            return
        m, clock = run.selected, Clock.of(run.result)
        if self._drawn != (run, m, clock.tick):
            self._drawn, trace = (run, m, clock.tick), run.result.activations[m]
            top = float(max(trace.max(), run.result.thresholds[m])) or 1.0
            self.curve.setData(
                clock.at(np.arange(len(trace)) + run.onsets[m]), trace, pen=colour(m)
            )
            self.graph.setLimits(xMin=0, xMax=clock.duration)
            self.graph.setRange(
                xRange=(0, clock.duration), yRange=(-0.04 * top, 1.08 * top), padding=0
            )
            self.graph.setLabel("bottom", f"Time ({clock.unit})")
            with QSignalBlocker(self.line):
                self.line.setBounds((0, 1.05 * top))
        self._draw_events()
        self._draw_cursor()

    def _draw_events(self) -> None:
        run = self._workspace.current
        m, starts = run.selected, run.events[run.selected]
        times = Clock.of(run.result).at(run.event_onsets(m))
        self.dots.setData(times, run.result.activations[m, starts])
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
            result = self._workspace.current.result
            time = self.graph.getViewBox().mapSceneToView(click.scenePos()).x()
            self._workspace.go_to(int(Clock.of(result).frame_at(time)))
