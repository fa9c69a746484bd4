"""The outcomes of a sweep of ã, side by side."""

from collections.abc import Callable
from functools import partial

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QGridLayout, QLabel, QWidget

from napari_lemonade.plugin.panels.controls import (
    Text,
    button,
    pixmap,
    plot,
    restyle,
    row,
    scrolling,
    stack,
)
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.result import Result
from napari_lemonade.views.motif import flat, footprint
from napari_lemonade.views.palette import colour, tint
from napari_lemonade.views.raster import by_lag, fitted_to
from napari_lemonade.views.text import NO_MOTIFS, count
from napari_lemonade.views.traces import outline

_SIDE = 72  # pixels


class SweepWindow(QDialog):
    """A column for each result. `keep` is called with the one that the user chooses."""

    def __init__(
        self,
        workspace: Workspace,
        results: list[Result],
        keep: Callable[[Result], None],
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self.setObjectName("sweep_window")
        self.setWindowTitle("A range of ã")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._workspace, self._keep = workspace, keep
        sheet = QWidget()
        grid = QGridLayout(sheet)
        for n, result in enumerate(results):
            text = f"Keep ã = {result.settings.prior_odds:g}"
            text += " (stopped early)" if result.details.get("stopped") else ""
            choose = button(
                workspace,
                text,
                f"keep_{n}",
                "Add this result to the viewer.",
                partial(self._choose, result),
            )
            choose.setAutoDefault(False)
            grid.addWidget(choose, 0, n)
            grid.setColumnStretch(n, 1)
            for m in range(result.n_motifs):
                grid.addWidget(self._cell(result, m), m + 1, n)
            if not result.n_motifs:
                grid.addWidget(Text(text=NO_MOTIFS), 1, n)
        grid.setRowStretch(grid.rowCount(), 1)
        hint = (
            "Look for peaks of much the same height. Too low an ã loses events, "
            "and too high an ã adds small ones between them."
        )
        stack(self, Text(text=hint), scrolling(sheet), margin=8)
        self.resize(min(250 * len(results) + 40, 1280), min(100 * grid.rowCount() - 90, 640))

    def _cell(self, result: Result, m: int) -> QWidget:
        picture, trace = QLabel(), result.activations[m]
        image = (
            footprint(result, m) if result.located else fitted_to(by_lag(result, m), (_SIDE,) * 2)
        )
        picture.setPixmap(pixmap(tint(flat(result, image), m), _SIDE, _SIDE))
        graph = plot("", _SIDE)
        graph.setMinimumWidth(100)
        restyle(graph, self._workspace)
        for side in ("left", "bottom"):
            graph.hideAxis(side)
        frames = outline(trace, 400)
        graph.plot(frames, np.asarray(trace[frames]), pen=colour(m))
        events = count(len(result.events()[m]), "event")
        cell = QWidget()
        stack(cell, row(picture, graph, stretch=1), Text(text=events)).setSpacing(0)
        return cell

    def _choose(self, result: Result) -> None:
        self.close()
        self._keep(result)
