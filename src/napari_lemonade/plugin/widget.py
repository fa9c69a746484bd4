"""The dock widget."""

from typing import Any

from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QMainWindow, QTabWidget, QVBoxLayout, QWidget

from napari_lemonade.cells.opening import is_cells
from napari_lemonade.plugin.canvas.clicks import CanvasClicks
from napari_lemonade.plugin.dock.dock import PlotDock
from napari_lemonade.plugin.drops import TableDrops
from napari_lemonade.plugin.panels.behaviour.tab import BehaviourPanel
from napari_lemonade.plugin.panels.controls import scrolling
from napari_lemonade.plugin.panels.export import ExportPanel
from napari_lemonade.plugin.panels.find.tab import FindPanel
from napari_lemonade.plugin.panels.inspect.tab import InspectPanel
from napari_lemonade.plugin.panels.keys import UndoKeys, bind_event_keys, bind_keys
from napari_lemonade.plugin.panels.progress import ProgressPanel
from napari_lemonade.plugin.panels.recover import RecoverPanel
from napari_lemonade.plugin.reader import is_behaviour
from napari_lemonade.plugin.runs.tables import Tables
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import start

_FIND, _INSPECT, _BEHAVIOUR, _EXPORT = range(4)


class LemonadeWidget(QWidget):
    """Find, inspect and export motifs. Run and the progress of any job stay in view below."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.workspace = workspace = Workspace(napari_viewer, self)
        find = FindPanel(workspace)
        self.plots = PlotDock(workspace, find.n_surrogates)
        self.destroyed.connect(self.plots.deleteLater)
        self._inspect = InspectPanel(workspace, self.plots, find.n_surrogates)
        self._tables = Tables(workspace, find.source.is_that_of)
        self._behaviour = BehaviourPanel(workspace, self._tables, self.plots, find.n_surrogates)
        self._drops = TableDrops(self)
        self._drops.dropped.connect(self._take)
        self._tabs = QTabWidget()
        self._tabs.addTab(scrolling(find), "Find")
        self._tabs.addTab(scrolling(self._inspect), "Inspect")
        self._tabs.addTab(scrolling(self._behaviour), "Behaviour")
        self._tabs.addTab(scrolling(ExportPanel(workspace)), "Export")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 4)
        layout.addWidget(RecoverPanel(workspace))
        layout.addWidget(self._tabs, stretch=1)
        layout.addWidget(ProgressPanel(workspace, find.run))
        self.setMinimumWidth(360)
        for owner in (self, self.plots):
            bind_keys(workspace, owner)
        bind_event_keys(workspace, self)
        UndoKeys(workspace, self)
        CanvasClicks(workspace)

        workspace.run_shown.connect(self._follow_run)
        self._tabs.tabBarClicked.connect(self._turn_to)
        self._tabs.currentChanged.connect(self._follow_tab)
        find.source.arrived.connect(lambda: self._tabs.setCurrentIndex(_FIND))
        self._follow_run()
        workspace.attach()

    def open_table(self, path: str) -> None:
        self._tables.open(path)
        self._tabs.setCurrentIndex(_BEHAVIOUR)

    def sizeHint(self) -> QSize:
        return QSize(380, 900)  # Older napari lets a widget be no taller than this.

    def event(self, event: Any) -> bool:
        # Closing the dock sends no close event: napari only takes the widget out of it.
        if event.type() == QEvent.Type.ParentChange:
            self.workspace.attach(self.parent() is not None)
            if self.parent() is None:
                self.plots.undock()
                self._drops.watch(None)
                for jobs in (self._tables.jobs, self._behaviour.relations.jobs):
                    jobs.abandon()
        elif event.type() == QEvent.Type.Show and isinstance(self.window(), QMainWindow):
            self._drops.watch(self.window())
        elif event.type() == QEvent.Type.Hide:  # as when napari closes
            self.workspace.keep_unsaved()
        return bool(super().event(event))

    def _take(self, path: str) -> None:
        if is_behaviour(path) or not is_cells(path):
            self.open_table(path)
            return
        with self.workspace.refusals():
            start.open_dropped(self.workspace, path)

    def _follow_run(self) -> None:
        shown = self.workspace.run is not None
        for tab in (_INSPECT, _EXPORT):
            self._tabs.setTabEnabled(tab, shown)
        self._tabs.setCurrentIndex(_INSPECT if shown else _FIND)
        if shown:
            self._inspect.setFocus()  # so that the keys work at once

    def _turn_to(self, tab: int) -> None:
        if tab in (_INSPECT, _EXPORT):
            self.workspace.bring_back()

    def _follow_tab(self, tab: int) -> None:
        (self.plots.open_behaviour if tab == _BEHAVIOUR else self.plots.leave_behaviour)()
