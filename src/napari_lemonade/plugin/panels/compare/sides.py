"""A comparison side by side: for each run its field, one family's raster, and a sentence."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QPoint, QRect, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPixmap
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from napari_lemonade.comparison.comparison import Comparison
from napari_lemonade.plugin.panels.controls import (
    Choice,
    Line,
    Text,
    pixmap,
    row,
    scrolling,
    stack,
)
from napari_lemonade.views import comparison as view
from napari_lemonade.views.text import count

_NARROWEST, _LOWEST = 190, 120  # pixels of a picture. Narrower runs would scroll instead.
_FIELDS = "A matched cell has the same colour in each field. A grey ring has no match."
_RASTERS = (
    "Rasters show the mean calcium through an event, with the same cell in each row. Slate rows "
    "are cells that were not found there."
)


class _Picture(QWidget):
    """As large as there is room for. A raster fills it, and a field keeps its shape."""

    def __init__(self, name: str, fills: bool) -> None:
        super().__init__()
        self.setObjectName(name)
        self.setMinimumSize(_NARROWEST, _LOWEST)
        self._fills, self._dim, self._line = fills, False, 1.0
        self._pixmap: QPixmap | None = None

    def put(self, image: view.Picture | None, dim: bool = False, line: float = 1) -> None:
        """A dashed `line` is drawn at that share of the height."""
        self._pixmap = None if image is None else pixmap(image, image.shape[1], image.shape[0])
        self._dim, self._line = dim, line
        self.update()

    def paintEvent(self, _: Any) -> None:
        if self._pixmap is None:
            return
        kept = self._pixmap.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
        size, modes = self.size() if self._fills else kept, Qt.TransformationMode
        sharp = self._fills and self._pixmap.height() <= size.height()  # or rows would be lost
        scaled = self._pixmap.scaled(
            size * self.devicePixelRatioF(),
            Qt.AspectRatioMode.IgnoreAspectRatio,
            modes.FastTransformation if sharp else modes.SmoothTransformation,
        )
        painter = QPainter(self)
        painter.setOpacity(0.35 if self._dim else 1)
        painter.drawPixmap(QRect(QPoint(0, 0), size), scaled)
        if self._line < 1:
            painter.setPen(QPen(QColor("white"), 1, Qt.PenStyle.DashLine))
            y = round(self._line * size.height())
            painter.drawLine(0, y, size.width(), y)
        painter.end()


class Sides(QWidget):
    def __init__(self, comparison: Comparison, fields: Sequence[view.Picture | None]) -> None:
        super().__init__()
        self.comparison = comparison
        recordings = range(len(fields))
        self._family = Choice("family", "One motif, as the runs show it.")
        self._order = Choice("order_of", "The run whose firing order sorts the rows.")
        self._rasters = [_Picture(f"raster_{r + 1}", True) for r in recordings]
        self._sentences = [Text(f"sentence_{r + 1}") for r in recordings]
        self._legend = Text("legend")
        families = view.families(comparison, recordings)
        located, several = any(f is not None for f in fields), len(view.fields(comparison)) > 1
        self._of_fields = _FIELDS if located else "These traces have no footprints to show."

        columns = QWidget()
        grid = QGridLayout(columns)
        grid.setContentsMargins(0, 0, 0, 0)
        for r, image in enumerate(fields):
            title, field = Line(f"title_{r + 1}"), _Picture(f"field_{r + 1}", False)
            title.say(view.recording_title(comparison, r, 200))
            title.setStyleSheet("font-weight: bold;")
            census = Line(f"census_{r + 1}")
            census.say(view.census(comparison, r, several))
            field.put(image)
            self._sentences[r].setAlignment(Qt.AlignmentFlag.AlignTop)
            parts = title, census, field, self._rasters[r], self._sentences[r]
            for n, part in enumerate(parts):
                grid.addWidget(part, n, r)
            field.setVisible(located)
            self._rasters[r].setVisible(bool(families))
            grid.setColumnStretch(r, 1)
        grid.setRowStretch(2, int(located))
        grid.setRowStretch(3, int(bool(families) or not located))
        choices = row(QLabel("Show"), self._family, QLabel("in the order of"), self._order)
        for choice in (self._family, self._order):
            choice.setMinimumContentsLength(22)
        headline = Text("compared_headline", view.headline(comparison))
        stack(self, headline, choices, scrolling(columns), self._legend).setStretch(2, 1)
        if layout := choices.layout():
            layout.setAlignment(Qt.AlignmentFlag.AlignLeft)
        choices.setVisible(bool(families))

        self._legend.say(self._of_fields)
        self._family.offer([(self._title(family), family) for family in families], None)
        for choice in (self._family, self._order):
            choice.currentIndexChanged.connect(self._show)
        if families:
            self._show()

    def _title(self, family: int) -> str:
        motifs = self.comparison.motifs
        present = int(motifs.present[motifs.family == family].sum())
        return f"{view.family_title(family)}, in {count(present, 'run')}"

    def _show(self) -> None:
        comparison, family = self.comparison, self._family.value
        rasters, motifs = view.rasters(comparison, family, self._order.value), comparison.motifs
        rows = {int(motifs.recording[n]): n for n in motifs.index[motifs.family == family]}
        present = [r for r, n in rows.items() if motifs.present[n]]
        orders = [(view.recording_title(comparison, r), r) for r in present]
        self._order.offer(orders, rasters.order_of)
        line = rasters.members / len(rasters.identities)
        elsewhere = f"{view.family_title(family)} is of other cells than this recording's."
        for r, (raster, sentence) in enumerate(zip(self._rasters, self._sentences, strict=True)):
            raster.put(rasters.pictures.get(r), r not in present, line)
            sentence.say(view.sentence(comparison, rows[r]) if r in rows else elsewhere)
        below = " Below the dashed line are members only in other runs." * (line < 1)
        self._legend.say(f"{self._of_fields} {_RASTERS}{below}")
