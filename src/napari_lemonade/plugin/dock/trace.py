"""The marked cell's calcium trace and spikes, on the time axis of the plot beneath it."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QGraphicsItem

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.plugin.dock.time_plot import TimePlot
from napari_lemonade.plugin.panels.controls import restyle
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views.palette import MARK

_HEIGHT = 56  # pixels
_SPIKES = 0.4  # of the trace's height


class CellTrace(TimePlot):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__("trace")
        self._workspace = workspace
        self._drawn: Any = None
        self.setFixedHeight(_HEIGHT)
        self.hideAxis("bottom")
        self.box.setMouseEnabled(False, False)
        self.box.setYRange(-_SPIKES - 0.15, 1.05, padding=0)
        self.calcium = self.plot(connect="finite")
        self.calcium.setDownsampling(auto=True, method="peak")
        self.spikes = pg.PlotCurveItem(connect="pairs", pen=MARK)
        self.addItem(self.spikes)
        for item in (self.calcium.curve, self.spikes):
            item.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        self.hide()

    def draw(self, x: Floats, frames: Ints) -> None:
        """At each `x`, the cell in that one of `frames`. It hides while no cell is marked."""
        run = self._workspace.current
        activity, grid, cell = run.result.activity, run.result.grid, run.marked
        self.setVisible(cell is not None and activity is not None and len(x) > 0)
        if cell is None or activity is None or not len(x):
            return
        column = int(run.cell_map.cells.components[cell])
        drawn = (activity, column, self._workspace.viewer.theme, x[-1], frames.tobytes())
        if drawn == self._drawn:
            return
        self._drawn, trace = drawn, activity.traces[:, column]
        inside = (frames >= grid.start[0]) & (frames < grid.stop[0])
        bins = ((frames - grid.start[0]) // grid.temporal_bin).clip(0, len(trace) - 1)
        heights = (trace - trace.min()) / (np.ptp(trace) or 1)
        ink = restyle(self, self._workspace)
        self.calcium.setData(x, np.where(inside, heights[bins], np.nan), pen=ink)
        spikes, names = np.zeros_like(trace), [(0.55, "Calcium")]
        if activity.spikes is not None:
            spikes = activity.spikes[:, [column]].toarray().ravel()
            names.append((-0.3, "Spikes"))
        fired = inside & (spikes[bins] > 0)
        tops = _SPIKES * spikes[bins[fired]] / (spikes.max() or 1)
        ends = np.column_stack([0 * tops, tops]).ravel() - _SPIKES - 0.08
        self.spikes.setData(x[fired].repeat(2), ends)
        self.getAxis("left").setTicks([names])
