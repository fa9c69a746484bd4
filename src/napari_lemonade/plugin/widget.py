"""The dock widget."""

from typing import Any

from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from napari_lemonade.plugin.panels.controls import scrolling
from napari_lemonade.plugin.panels.export import ExportPanel
from napari_lemonade.plugin.panels.find import FindPanel
from napari_lemonade.plugin.panels.inspect import InspectPanel
from napari_lemonade.plugin.panels.progress import ProgressPanel
from napari_lemonade.plugin.workspace import Workspace


class LemonadeWidget(QWidget):
    """Find, inspect and export motifs. Run and the progress of any job stay in view below."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.workspace = workspace = Workspace(napari_viewer, self)
        find = FindPanel(workspace)
        self._tabs = QTabWidget()
        self._tabs.addTab(scrolling(find), "Find")
        self._tabs.addTab(scrolling(InspectPanel(workspace, find, keys=self)), "Inspect")
        self._tabs.addTab(scrolling(ExportPanel(workspace)), "Export")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 4)
        layout.addWidget(self._tabs, stretch=1)
        layout.addWidget(ProgressPanel(workspace, find.run))
        self.setMinimumWidth(360)

        workspace.run_shown.connect(self._follow_run)
        find.source.arrived.connect(lambda: self._tabs.setCurrentIndex(0))
        self._follow_run()
        workspace.attach()

    def sizeHint(self) -> QSize:
        return QSize(380, 600)

    def event(self, event: Any) -> bool:
        # Closing the dock sends no close event: napari only takes the widget out of it.
        if event.type() == QEvent.Type.ParentChange:
            self.workspace.attach(self.parent() is not None)
        return bool(super().event(event))

    def _follow_run(self) -> None:
        shown = self.workspace.run is not None
        for tab in (1, 2):
            self._tabs.setTabEnabled(tab, shown)
        self._tabs.setCurrentIndex(int(shown))
