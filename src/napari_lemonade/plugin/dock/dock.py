"""The dock below the viewer, which opens with the first run and closes with the widget."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QStackedWidget, QTabBar, QWidget

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.dock.rasters import EventRaster, WholeRaster
from napari_lemonade.plugin.dock.timeline import Timeline
from napari_lemonade.plugin.dock.trace import CellTrace
from napari_lemonade.plugin.panels.controls import Line, button, highlight, row, stack
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import start
from napari_lemonade.views import text
from napari_lemonade.views.clock import Clock

_WHOLE, _EVENTS, _TIMELINE = range(3)
_SHARE, _MAIN_SHARE = 0.36, 0.42  # of the window's height: with a field to show, and without


class PlotDock(QWidget):
    """It shows a raster, or the timeline while the widget's Behaviour tab is open."""

    def __init__(self, workspace: Workspace, n_surrogates: Callable[[], int]) -> None:
        super().__init__()
        self._workspace, self._n_surrogates = workspace, n_surrogates
        self._tabs, self._pages, self._caption = QTabBar(), QStackedWidget(), Line("caption")
        self._tabs.setObjectName("plots")
        self._tabs.setDrawBase(False)
        self._tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for title in ("Raster", "Events side by side"):
            self._tabs.addTab(title)
        self.timeline, self._trace = Timeline(workspace), CellTrace(workspace)
        self._plots = WholeRaster(workspace), EventRaster(workspace), self.timeline
        for page in self._plots:
            self._pages.addWidget(page)
            page.box.sigXRangeChanged.connect(self._align)
        tip = (
            "Find all events that are like the stretch that you have dragged over, as a new motif."
        )
        self._find = button(workspace, "Find repeats", "find_repeats", tip, self._find_repeats)
        top = row(self._tabs, self._caption, self._find, stretch=1)
        layout = stack(self, top, self._trace, self._pages, margin=2)
        layout.setSpacing(0)
        layout.setStretch(2, 1)
        self._tabs.currentChanged.connect(self._follow_tabs)
        workspace.run_shown.connect(self._follow_run)
        workspace.staged.connect(self._follow_run)
        for signal in (workspace.run_changed, workspace.threshold_changed, workspace.theme_changed):
            signal.connect(self._refresh)
        workspace.stretches_changed.connect(self._describe)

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
        self._turn_to(_TIMELINE)
        self._follow_run()

    def leave_behaviour(self) -> None:
        self._turn_to(self._tabs.currentIndex())

    def undock(self) -> None:
        with suppress(LookupError, RuntimeError):  # The user, or napari, has closed it already.
            self._workspace.viewer.window.remove_dock_widget(self)

    def _set_open(self, opened: bool) -> None:
        if (holder := self.parentWidget()) is not None:
            holder.setVisible(opened)

    def _follow_run(self) -> None:
        if self._workspace.on_stage:
            self.open()
        else:
            self._set_open(False)

    def _follow_tabs(self, page: int) -> None:
        if self._pages.currentIndex() != _TIMELINE:
            self._turn_to(page)

    def _turn_to(self, page: int) -> None:
        self._pages.setCurrentIndex(page)
        self._refresh()

    def _refresh(self) -> None:
        if (run := self._workspace.run) is not None:
            self._tabs.setVisible(
                run.result.n_motifs > 0 and self._pages.currentIndex() != _TIMELINE
            )
            if not run.result.n_motifs:
                self._tabs.setCurrentIndex(_WHOLE)
            self._trace.draw(*self._plots[self._pages.currentIndex()].moments(run))
            self._align()
            self._describe()

    def _align(self) -> None:
        if not self._trace.isHidden():
            span = self._plots[self._pages.currentIndex()].box.viewRange()[0]
            self._trace.box.setXRange(*span, padding=0)

    def _describe(self) -> None:
        run = self._workspace.current
        self._caption.say(_caption(run, self._pages.currentIndex()))
        highlight(self._find, bool(run.stretches))

    def _find_repeats(self) -> None:
        if not (stretches := self._workspace.current.stretches):
            raise LemonadeError("First drag over one repeat of a pattern, in the raster.")
        start.find_repeats(self._workspace, stretches, self._n_surrogates())


def _caption(run: Run, page: int) -> str:
    unit = Clock.of(run.result).unit
    if len(run.stretches) > 1:
        return f"{len(run.stretches)} stretches are marked."
    if run.stretches:
        return f"Marked: {text.duration(run.result, run.stretches[0][1] - run.stretches[0][0])}"
    if run.marked is not None:
        return _of_cell(run, run.marked)
    if page == _TIMELINE:
        return f"Activations and behaviour, against time ({unit})"
    if run.seen.levels is None:
        return "Open the recording to see the raster." if run.video is None else "No traces yet."
    if page == _EVENTS:
        return f"Each at the motif's speed. Onsets in {unit}."
    return f"Time in {unit}. Drag over a pattern to mark it."


def _of_cell(run: Run, cell: int) -> str:
    clock, cells = Clock.of(run.result), run.cell_map.cells
    name = f"{text.unit_of(run.result).title()} {text.short(cells.names[cell], 24)}"
    if run.result.grid.is_volume:
        name += f" (plane {cells.planes[cell]})"
    if cell in run.left_out:
        return f"{name} is left out."
    if not (among := run.motifs_with(cell)):
        return f"{name} is in no motif."
    if run.selected not in among:
        return f"{name} is in {text.short(run.result.notes[among[0]].name, 20)}."
    members = run.cell_map.members[run.selected]
    place = int(np.flatnonzero(members.cells == cell)[0])
    onset = f"{members.onsets[place] * clock.tick:.3g} {clock.unit}"
    return f"{name}: number {place + 1} of {len(members.cells)}, onset {onset}"
