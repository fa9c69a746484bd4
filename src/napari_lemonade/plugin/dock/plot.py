"""A raster that draws only what is in view, at the screen's resolution, whatever its size."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.plugin.qt import Signal
from napari_lemonade.views.palette import rgb, to_bytes
from napari_lemonade.views.raster import Levels, pooled

_SHADE = (128, 136, 144, 60)  # grey, which is not taken for activity in either theme


@dataclass(frozen=True, eq=False)
class Sheet:
    """(columns, rows) `levels`. Each column starts at one of `edges`, and the last ends at `end`.

    Each row is one of `cells`, in one of `motifs`.
    """

    levels: Levels
    edges: Floats
    end: float
    motifs: Ints
    cells: Ints
    _halved: list[Levels] = field(default_factory=list)

    def coarse(self, halvings: int) -> Levels:
        """`levels`, with the highest of each ``2**halvings`` rows."""
        while len(self._halved) < halvings:
            finer = self.coarse(len(self._halved))
            half, odd = finer[:, ::2].copy(), finer[:, 1::2]
            np.maximum(half[:, : odd.shape[1]], odd, out=half[:, : odd.shape[1]])
            self._halved.append(half)
        return self._halved[halvings - 1] if halvings else self.levels


class _Zooming(pg.ViewBox):
    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        rows = event.modifiers() & Qt.KeyboardModifier.ControlModifier
        super().wheelEvent(event, int(bool(rows)) if axis is None else axis)


class RasterPlot(pg.PlotWidget):
    clicked = Signal(float, int)  # x, and the row

    def __init__(self, name: str) -> None:
        super().__init__(viewBox=_Zooming(invertY=True, enableMenu=False))
        self.setObjectName(name)
        self.setStyleSheet("padding: 0; border: 0;")
        self.setMinimumHeight(90)
        self.hideButtons()
        self.box = self.getViewBox()
        self.box.disableAutoRange()
        self.getAxis("left").setWidth(62)
        for side in ("left", "bottom"):
            self.getAxis(side).setStyle(maxTickLevel=0, tickLength=3)
        self.sheet: Sheet | None = None
        self._spans: dict[int, Floats] = {}
        self.shading, self.image = (pg.ImageItem(axisOrder="row-major") for _ in range(2))
        self.time_line, self.marks = pg.InfiniteLine(angle=90), pg.PlotCurveItem(connect="pairs")
        self._borders = pg.PlotCurveItem(connect="pairs", pen="#80889080")
        for item in (self.shading, self.image, self._borders, self.marks, self.time_line):
            self.addItem(item, ignoreBounds=True)
        self.box.sigRangeChanged.connect(self._draw)
        self.box.sigResized.connect(self._draw)
        self.scene().sigMouseClicked.connect(self._on_click)

    def show_sheet(self, sheet: Sheet | None) -> None:
        self.sheet = sheet
        for item in (self.shading, self.image, self._borders, self.time_line):
            item.setVisible(sheet is not None)
        if sheet is not None:
            rows = len(sheet.cells)
            self.box.setLimits(xMin=0, xMax=sheet.end, yMin=0, yMax=rows, minYRange=min(rows, 3))
            self.box.setYRange(0, rows, padding=0)
            self._rule(self._borders, np.flatnonzero(np.diff(sheet.motifs)) + 1)
            self._draw()

    def shade(self, spans: dict[int, Floats]) -> None:
        """Shade each motif's rows over its (events, 2) spans of x."""
        self._spans = spans
        if (sheet := self.sheet) is None:
            return
        (left, right), width = self.box.viewRange()[0], self._pixels()[0]
        motifs, firsts = np.unique(sheet.motifs, return_index=True)
        bands = np.zeros((len(motifs), width, 4), np.uint8)
        for band, m in zip(bands, motifs, strict=True):
            ends = (spans.get(m, np.empty((0, 2))) - left) / (right - left) * width
            begun, ended = (
                np.searchsorted(np.sort(at), np.arange(width) + half)
                for at, half in zip(ends.T, (1, 0), strict=True)
            )
            band[begun > ended] = _SHADE
        rows = np.linspace(0, len(sheet.cells), 200, endpoint=False)
        image = bands[np.searchsorted(firsts, rows + len(sheet.cells) / 400, "right") - 1]
        self._put(self.shading, image, QRectF(left, 0, right - left, len(sheet.cells)))

    def mark(self, cell: int | None) -> None:
        rows = np.flatnonzero(self.sheet.cells == cell) if self.sheet else np.empty(0)
        self._rule(self.marks, np.r_[rows, rows + 1])

    def _rule(self, lines: Any, heights: Any) -> None:
        end = self.sheet.end if self.sheet else 0
        lines.setData(np.tile([0.0, end], len(heights)), np.repeat(heights, 2).astype(float))

    def _pixels(self) -> tuple[int, int]:
        ratio = self.devicePixelRatio()
        return max(int(self.box.width() * ratio), 8), max(int(self.box.height() * ratio), 8)

    def _draw(self) -> None:
        if (sheet := self.sheet) is None:
            return
        ((left, right), (top, bottom)), (width, height) = self.box.viewRange(), self._pixels()
        first, last = max(int(top), 0), min(int(np.ceil(bottom)), len(sheet.cells))
        halvings = max((last - first) // height, 1).bit_length() - 1
        first = first >> halvings << halvings
        in_view = sheet.coarse(halvings)[:, first >> halvings : ((last - 1) >> halvings) + 1]
        levels = pooled(in_view, sheet.edges, (left, right), width).T
        rows = np.unique(np.linspace(0, last - first, height, endpoint=False).astype(int))
        if len(rows) < len(levels):
            levels = pooled(levels, np.arange(len(levels)), (0, len(levels)), len(rows))
        image = np.empty((*levels.shape, 4), np.uint8)
        motifs, of_row = np.unique(sheet.motifs[first + rows], return_inverse=True)
        image[..., :3] = to_bytes(np.array([rgb(m) for m in motifs]))[of_row, None]
        image[..., 3] = levels
        self._put(self.image, image, QRectF(left, first, right - left, last - first))
        self.shade(self._spans)

    def _put(self, item: Any, image: Levels, place: QRectF) -> None:
        item.setImage(image, autoLevels=False, levels=None)
        item.setRect(place)

    def _on_click(self, click: Any) -> None:
        inside = self.box.sceneBoundingRect().contains(click.scenePos())
        if self.sheet is not None and inside and click.button() == Qt.MouseButton.LeftButton:
            at = self.box.mapSceneToView(click.scenePos())
            self.clicked.emit(at.x(), int(np.clip(at.y(), 0, len(self.sheet.cells) - 1)))
