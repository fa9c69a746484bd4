"""What the plots below the viewer share: their margin, zooming, and dragging over a stretch."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QObject, Qt
from qtpy.QtGui import QFont, QFontMetrics

from napari_lemonade.plugin.qt import Signal
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.text import short

_MARGIN, _LETTER = 84, 12  # pixels: for the names at the left, and of their height
_KEYS = Qt.KeyboardModifier


class _Box(pg.ViewBox):
    dragged = Signal(object)
    marking = False  # whether a plain drag marks a stretch of time, rather than pans

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        if event.orientation() == Qt.Orientation.Horizontal:
            self.translateBy(x=-event.delta() / 1200 * np.ptp(self.viewRange()[0]))
            event.accept()
            return
        rows = event.modifiers() & _KEYS.ControlModifier
        super().wheelEvent(event, int(bool(rows)) if axis is None else axis)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        plain = event.button() == Qt.MouseButton.LeftButton and axis != 1
        if self.marking and plain and not event.modifiers() & _KEYS.ShiftModifier:
            event.accept()
            self.dragged.emit(event)
        else:
            super().mouseDragEvent(event, axis)


class TimePlot(pg.PlotWidget):
    def __init__(self, name: str, downward: bool = False) -> None:
        super().__init__(viewBox=_Box(invertY=downward, enableMenu=False))
        self.setObjectName(name)
        self.setStyleSheet("padding: 0; border: 0;")
        self.hideButtons()
        self.box = self.getViewBox()
        self.box.disableAutoRange()
        self._letters = QFont(self.font())
        self._letters.setPixelSize(_LETTER)
        self.getAxis("left").setWidth(_MARGIN)
        self.getAxis("left").setStyle(hideOverlappingLabels=False)
        for side in ("left", "bottom"):
            self.getAxis(side).setStyle(maxTickLevel=0, tickLength=3, tickFont=self._letters)

    def name_rows(self, names: list[tuple[float, str]]) -> None:
        """Each is cut to fit the margin. One that would lie on the one before it is left out."""
        metrics, ticks = QFontMetrics(self._letters), []
        least = _LETTER * np.ptp(self.box.viewRange()[1]) / max(self.box.height(), 1)
        last = np.inf
        for at, name in names:
            if abs(at - last) >= least:
                cut = metrics.elidedText(
                    short(name, 200), Qt.TextElideMode.ElideMiddle, _MARGIN - 10
                )
                ticks.append((last := at, cut))
        self.getAxis("left").setTicks([ticks])


class Stretches(QObject):
    """Lets the user drag over a `plot` of the whole recording, or over its time axis."""

    def __init__(self, plot: TimePlot, workspace: Workspace) -> None:
        super().__init__(plot)
        self._plot, self._workspace = plot, workspace
        self._bands: list[Any] = []
        self._kept = 0  # of the stretches from before this drag
        plot.box.marking = True
        plot.box.dragged.connect(self._drag)
        workspace.stretches_changed.connect(self.draw)
        workspace.run_changed.connect(self.draw)

    def draw(self) -> None:
        run, box = self._workspace.run, self._plot.box
        spans = [Clock.of(run.result).at(np.array(s)) for s in run.stretches] if run else []
        while len(self._bands) > len(spans):
            box.removeItem(self._bands.pop())
        while len(self._bands) < len(spans):
            self._bands.append(pg.LinearRegionItem(movable=False, brush="#1a86c448", pen="#1a86c4"))
            box.addItem(self._bands[-1], ignoreBounds=True)
        for band, span in zip(self._bands, spans, strict=True):
            band.setRegion(span)

    def _drag(self, event: Any) -> None:
        if (run := self._workspace.run) is None:
            return
        if event.isStart():
            self._kept = len(run.stretches) if event.modifiers() & _KEYS.ControlModifier else 0
        ends = [
            self._plot.box.mapSceneToView(at).x()
            for at in (event.buttonDownScenePos(), event.scenePos())
        ]
        grid, (first, last) = run.result.grid, Clock.of(run.result).frame_at(sorted(ends))
        start, stop = np.clip([first, last + 1], grid.start[0], grid.stop[0]).tolist()
        self._workspace.set_stretches(
            run.stretches[: self._kept] + [(start, stop)] * (stop > start)
        )
        if event.isFinish() and stop > start:
            self._workspace.rest_at(start)
