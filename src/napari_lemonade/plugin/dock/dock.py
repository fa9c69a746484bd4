"""The dock below the viewer, which opens with the first run and closes with the widget."""

from contextlib import suppress
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QLabel, QSizePolicy, QStackedWidget, QTabBar, QWidget

from napari_lemonade.plugin.dock.rasters import EventRaster, WholeRaster
from napari_lemonade.plugin.dock.timeline import Timeline
from napari_lemonade.plugin.panels.controls import row, stack
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views import text
from napari_lemonade.views.clock import Clock

_TIMELINE = 2  # its tab
_SHARE, _MAIN_SHARE = 0.36, 0.42  # of the window's height: with a field to show, and without


class PlotDock(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._tabs, self._pages, self._caption = QTabBar(), QStackedWidget(), QLabel()
        self._tabs.setObjectName("plots")
        self._tabs.setDrawBase(False)
        self._tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._caption.setObjectName("caption")
        self._caption.setTextFormat(Qt.TextFormat.PlainText)
        self._caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.timeline = Timeline(workspace)
        for title, page in (
            ("Raster", WholeRaster(workspace)),
            ("Events side by side", EventRaster(workspace)),
            ("Behaviour", self.timeline),
        ):
            self._tabs.addTab(title)
            self._pages.addWidget(page)
        layout = stack(self, row(self._tabs, self._caption, stretch=1), self._pages, margin=2)
        layout.setSpacing(0)
        layout.setStretch(1, 1)
        self._tabs.currentChanged.connect(self._pages.setCurrentIndex)
        self._tabs.currentChanged.connect(self._describe)
        workspace.run_shown.connect(self._follow_run)
        workspace.run_changed.connect(self._describe)

    def sizeHint(self) -> QSize:
        return QSize(500, 270)

    def open(self) -> None:
        if self.parent() is None:
            window = self._workspace.viewer.window
            holder: Any = window.add_dock_widget(self, name="Raster", area="bottom")
            main = holder.parent()
            # The side panels keep their full height, which they need on a small screen.
            main.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            main.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            run = self._workspace.run
            share = _SHARE if run is None or run.result.located else _MAIN_SHARE
            main.resizeDocks([holder], [int(share * main.height())], Qt.Orientation.Vertical)
        self._set_open(True)

    def open_behaviour(self) -> None:
        self._tabs.setCurrentIndex(_TIMELINE)
        self._follow_run()

    def leave_behaviour(self) -> None:
        if self._tabs.currentIndex() == _TIMELINE:
            self._tabs.setCurrentIndex(0)

    def undock(self) -> None:
        with suppress(LookupError, RuntimeError):  # The user, or napari, has closed it already.
            self._workspace.viewer.window.remove_dock_widget(self)

    def _set_open(self, opened: bool) -> None:
        if (holder := self.parentWidget()) is not None:
            holder.setVisible(opened)

    def _follow_run(self) -> None:
        run = self._workspace.run
        if run is not None and run.result.n_motifs:
            self.open()
        else:
            self._set_open(False)

    def _describe(self) -> None:
        if (run := self._workspace.run) is not None and run.result.n_motifs:
            self._caption.setText(f" {_caption(run, self._tabs.currentIndex())}")


def _caption(run: Run, page: int) -> str:
    clock, unit, m = Clock.of(run.result), text.unit_of(run.result), run.selected
    members = run.cell_map.members[m]
    if page == _TIMELINE:
        return f"Activations and behaviour, against time ({clock.unit})"
    if run.marked is not None:
        name = f"{unit.title()} {text.short(run.cell_map.cells.names[run.marked], 24)}"
        if run.result.grid.is_volume:
            name += f" (plane {run.cell_map.cells.planes[run.marked]})"
        if not len(place := np.flatnonzero(members.cells == run.marked)):
            return f"{name} is not in {text.short(run.result.notes[m].name, 20)}."
        onset = f"{members.onsets[place[0]] * clock.tick:.3g} {clock.unit}"
        return f"{name}: number {place[0] + 1} of {len(members.cells)}, onset {onset}"
    if run.seen.levels is None:
        return "Open the recording to see the raster." if run.video is None else "No traces yet."
    if page:
        return f"Each at the motif's speed, with its time ({clock.unit})"
    return f"{unit.title()}s in firing order, against time ({clock.unit})"
