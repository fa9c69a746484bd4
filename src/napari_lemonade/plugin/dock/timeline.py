"""The activations, with the behaviour below them on the same time axis."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGraphicsItem

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.behaviour.variables import Variable
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.dock.time_plot import Stretches, TimePlot
from napari_lemonade.plugin.panels.controls import restyle, tooltip
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.palette import colour

_MOST_MOTIFS, _MOST_VARIABLES = 5, 6
_HEIGHT = 0.8  # of a row
_GREY = "#808890"
_TIP = "Click to go to a time, and drag to mark a stretch. Scroll to zoom; drag with Shift to pan."


class Timeline(TimePlot):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__("timeline")
        self.setToolTip(tooltip(_TIP))
        self._workspace, self._featured = workspace, ""
        self._drawn: Any = None
        self._names: list[tuple[float, str]] = []
        self.box.setMouseEnabled(True, False)
        self.time_line = pg.InfiniteLine(angle=90)
        Stretches(self, workspace)
        self.box.sigResized.connect(self._name_rows)
        self.scene().sigMouseClicked.connect(self._click)
        workspace.run_changed.connect(self._draw)
        workspace.theme_changed.connect(self._draw)
        workspace.frame_changed.connect(self._follow)

    def feature(self, variable: str) -> None:
        """Give this variable a row, though there may be too many to show all."""
        self._featured = variable
        self._draw()

    def moments(self, run: Run) -> tuple[Floats, Ints]:
        times = Clock.of(run.result).times
        return times, np.arange(len(times))

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._draw()

    def _rows(self, run: Run) -> tuple[list[int], list[Variable]]:
        motifs = sorted(run.shown, key=lambda m: (m != run.selected, run.doubted(m)))
        variables: tuple[Variable, ...] = ()
        with suppress(LemonadeError):  # The Behaviour tab says why.
            variables = run.result.placed.variables
        first = sorted(variables, key=lambda v: (v.name != self._featured, v.kind == "signal"))
        return sorted(motifs[:_MOST_MOTIFS]), [v for v in variables if v in first[:_MOST_VARIABLES]]

    def _draw(self) -> None:
        run = self._workspace.run
        if run is None or not self.isVisible():
            return
        (motifs, variables), clock, result = self._rows(run), Clock.of(run.result), run.result
        names = [result.notes[m].name for m in motifs] + [variable.name for variable in variables]
        span, theme = (run, clock.duration), self._workspace.viewer.theme
        drawn, self._drawn = self._drawn, (span, names, result.behaviour, theme, run.version)
        if drawn == self._drawn:
            return
        ink = restyle(self, self._workspace)
        self.clear()
        for n, m in enumerate(motifs, 1):
            times = clock.at(np.arange(len(clock.times)) + run.onsets[m])
            self._trace(times, result.activations[m], -n, colour(m))
        for n, variable in enumerate(variables, len(motifs) + 1):
            self._variable(variable, clock, -n, ink)
        self.time_line.setPen(_GREY)
        self.addItem(self.time_line, ignoreBounds=True)
        self.box.setYRange(-len(names) - 0.15, 0, padding=0)
        self._names = [(_HEIGHT / 2 - n, name) for n, name in enumerate(names, 1)]
        self._name_rows()
        if drawn is None or drawn[0] != span:
            self.box.setLimits(xMin=0, xMax=clock.duration)
            self.box.setXRange(0, clock.duration, padding=0)
        self._follow()

    def _name_rows(self) -> None:
        self.name_rows(self._names)

    def _variable(self, variable: Variable, clock: Clock, base: float, ink: str) -> None:
        times, ends = map(clock.between, (variable.times, variable.ends))
        if variable.values is not None:
            if (known := np.isfinite(variable.values)).any():
                self._trace(times, variable.values - variable.values[known].min(), base, ink)
        elif variable.stops is None:
            heights = np.tile([base, base + _HEIGHT], len(times))
            self._add(pg.PlotCurveItem(times.repeat(2), heights, connect="pairs", pen=ink))
        elif len(times):
            self._add(
                pg.BarGraphItem(x0=times, x1=ends, y0=base, height=_HEIGHT, brush=_GREY, pen=_GREY)
            )

    def _trace(self, times: Floats, values: Floats, base: float, ink: str) -> None:
        heights = base + _HEIGHT * values / (np.nanmax(values) or 1)
        curve = self.plot(times, heights, pen=ink, connect="finite")
        curve.setDownsampling(auto=True, method="peak")
        curve.curve.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def _add(self, item: Any) -> None:
        """Kept as a picture, so that moving the cursor does not draw it again."""
        item.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        self.addItem(item)

    def _follow(self) -> None:
        if (run := self._workspace.run) is not None and self.isVisible():
            self.time_line.setValue(float(Clock.of(run.result).at(self._workspace.frame)))

    def _click(self, click: Any) -> None:
        if (run := self._workspace.run) is not None and click.button() == Qt.MouseButton.LeftButton:
            time = self.box.mapSceneToView(click.scenePos()).x()
            self._workspace.set_stretches([])
            self._workspace.go_to(int(Clock.of(run.result).frame_at(time)))
