"""A raster that draws only what is in view, at the screen's resolution, whatever its size."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.plugin.dock.time_plot import TimePlot
from napari_lemonade.plugin.qt import Signal
from napari_lemonade.views.palette import MARK, rgb, to_bytes
from napari_lemonade.views.raster import Levels, pooled

OTHERS, LEFT_OUT = -1, -2  # in place of a motif
_BESIDE = 135, 143, 152  # the other cells, where there are motifs to look at
# Grey is not taken for activity in either theme. Green is for the events that the user chose.
_SHADES = (128, 136, 144, 60), (60, 200, 90, 75)


@dataclass(frozen=True, eq=False)
class Sheet:
    """(columns, rows) `levels`. Each column starts at one of `edges`, and the last ends at `end`.

    Each row is one of `cells`, in one of `motifs`. The rows start at `top`, and are `pitch` high.
    """

    levels: Levels
    edges: Floats
    end: float
    motifs: Ints
    cells: Ints
    top: float = 0
    pitch: float = 1
    _halved: list[Levels] = field(default_factory=list)

    @property
    def bottom(self) -> float:
        return self.y(len(self.cells))

    def y(self, rows: Any) -> Any:
        return self.top + self.pitch * rows

    def rows(self, top: float, bottom: float) -> tuple[int, int]:
        """The first row between these heights, and the one after the last."""
        first, last = np.clip((np.array([top, bottom]) - self.top) / self.pitch, 0, len(self.cells))
        return int(first), int(np.ceil(last))

    def coarse(self, halvings: int) -> Levels:
        """`levels`, with the highest of each ``2**halvings`` rows."""
        while len(self._halved) < halvings:
            finer = self.coarse(len(self._halved))
            half, odd = finer[:, ::2].copy(), finer[:, 1::2]
            np.maximum(half[:, : odd.shape[1]], odd, out=half[:, : odd.shape[1]])
            self._halved.append(half)
        return self._halved[halvings - 1] if halvings else self.levels


class RasterPlot(TimePlot):
    """One `sheet`, and perhaps a second below it. Only the first is shaded."""

    clicked = Signal(float, int, int)  # x, and the row's motif and cell

    def __init__(self, name: str) -> None:
        super().__init__(name, downward=True)
        self.setMinimumHeight(90)
        self.sheets: list[Sheet] = []
        self._ink = 200, 200, 200
        self._spans: dict[int, tuple[Floats, ...]] = {}
        self._marked: int | None = None
        self.shading, self.image, self.rest = (pg.ImageItem(axisOrder="row-major") for _ in "123")
        self.time_line, self.marks = pg.InfiniteLine(angle=90), pg.ScatterPlotItem(size=11)
        self._borders = pg.PlotCurveItem(connect="pairs", pen="#80889080")
        self._parts = self.shading, self.image, self.rest, self._borders, self.marks, self.time_line
        for item in self._parts:
            self.addItem(item, ignoreBounds=True)
        self.box.sigRangeChanged.connect(self._draw)
        self.box.sigResized.connect(self._draw)
        self.scene().sigMouseClicked.connect(self._on_click)

    @property
    def sheet(self) -> Sheet | None:
        return self.sheets[0] if self.sheets else None

    def show_sheets(self, *sheets: Sheet) -> None:
        self.sheets = list(sheets)
        for item in self._parts:
            item.setVisible(bool(sheets))
        if sheets:
            end, bottom = sheets[0].end, sheets[-1].bottom
            least = min(bottom, 3 * sheets[-1].pitch)
            self.box.setLimits(xMin=0, xMax=end, yMin=0, yMax=bottom, minYRange=least)
            self.box.setYRange(0, bottom, padding=0)
            borders = [s.y(np.flatnonzero(np.diff(s.motifs, prepend=-9))) for s in sheets]
            heights = np.concatenate(borders)[1:].astype(float)
            self._borders.setData(np.tile([0.0, end], len(heights)), heights.repeat(2))
            self.rest.setVisible(len(sheets) > 1)
            self._draw()

    def set_ink(self, ink: str) -> None:
        """The colour of the cursor, and of cells that are in no motif."""
        self._ink = pg.mkColor(ink).getRgb()[:3]
        self.time_line.setPen(pg.mkPen(ink))
        self._draw()

    def shade(self, spans: dict[int, tuple[Floats, ...]]) -> None:
        """Shade each motif's rows over (events, 2) spans of x: those found, then those chosen."""
        self._spans = spans
        if (sheet := self.sheet) is None:
            return
        (left, right), width = self.box.viewRange()[0], self._pixels()[0]
        firsts = np.flatnonzero(np.diff(sheet.motifs, prepend=-9))
        bands = np.zeros((len(firsts), width, 4), np.uint8)
        for band, m in zip(bands, sheet.motifs[firsts], strict=True):
            for own, shade in zip(spans.get(m, ()), _SHADES, strict=False):
                ends = (own - left) / (right - left) * width
                begun, ended = (
                    np.searchsorted(np.sort(at), np.arange(width) + half)
                    for at, half in zip(ends.T, (1, 0), strict=True)
                )
                band[begun > ended] = shade
        rows = np.linspace(0, len(sheet.cells), 200, endpoint=False)
        image = bands[np.searchsorted(firsts, rows + len(sheet.cells) / 400, "right") - 1]
        self._put(self.shading, image, QRectF(left, 0, right - left, sheet.bottom))

    def mark(self, cell: int | None) -> None:
        """With an arrowhead at each end, as lines along a thin row would hide it."""
        self._marked = cell
        heights = [y for s in self.sheets for y in s.y(np.flatnonzero(s.cells == cell) + 0.5)]
        left, right = self.box.viewRange()[0]
        inset = 4 * (right - left) / max(self.box.width(), 1)
        self.marks.setData(
            x=[left + inset, right - inset] * len(heights),
            y=np.repeat(heights, 2),
            symbol=["t2", "t3"] * len(heights),
            brush=MARK,
            pen=None,
        )

    def _pixels(self) -> tuple[int, int]:
        ratio = self.devicePixelRatio()
        return max(int(self.box.width() * ratio), 8), max(int(self.box.height() * ratio), 8)

    def _draw(self) -> None:
        for sheet, item in zip(self.sheets, (self.image, self.rest), strict=False):
            self._draw_sheet(sheet, item)
        self.shade(self._spans)
        self.mark(self._marked)

    def _draw_sheet(self, sheet: Sheet, item: Any) -> None:
        ((left, right), (top, bottom)), (width, height) = self.box.viewRange(), self._pixels()
        first, last = sheet.rows(top, bottom)
        item.setVisible(last > first)
        if last <= first:
            return
        height = max(round(height * (last - first) * sheet.pitch / (bottom - top)), 1)
        halvings = max((last - first) // height, 1).bit_length() - 1
        first = first >> halvings << halvings
        in_view = sheet.coarse(halvings)[:, first >> halvings : ((last - 1) >> halvings) + 1]
        levels = pooled(in_view, sheet.edges, (left, right), width).T
        if height < len(levels):
            levels = pooled(levels, np.arange(len(levels)), (0, len(levels)), height)
        rows = np.linspace(first, last, len(levels), endpoint=False).astype(int)
        image = np.empty((*levels.shape, 4), np.uint8)
        motifs, of_row = np.unique(sheet.motifs[rows], return_inverse=True)
        plain = {OTHERS: _BESIDE if sheet.top else self._ink, LEFT_OUT: (255, 64, 64)}
        image[..., :3] = np.array([plain.get(m) or to_bytes(rgb(m)) for m in motifs])[of_row, None]
        image[..., 3] = levels
        tall = (last - first) * sheet.pitch
        self._put(item, image, QRectF(left, sheet.y(first), right - left, tall))

    def _put(self, item: Any, image: Levels, place: QRectF) -> None:
        item.setImage(image, autoLevels=False, levels=None)
        item.setRect(place)

    def _on_click(self, click: Any) -> None:
        inside = self.box.sceneBoundingRect().contains(click.scenePos())
        if self.sheets and inside and click.button() == Qt.MouseButton.LeftButton:
            at = self.box.mapSceneToView(click.scenePos())
            sheet = self.sheets[0 if at.y() < self.sheets[0].bottom else -1]
            row = min(sheet.rows(at.y(), at.y())[0], len(sheet.cells) - 1)
            self.clicked.emit(at.x(), int(sheet.motifs[row]), int(sheet.cells[row]))
