"""The Behaviour tab."""

from qtpy.QtWidgets import QLabel, QLineEdit, QWidget

from napari_lemonade.plugin.dock.dock import PlotDock
from napari_lemonade.plugin.panels.controls import button, row, stack
from napari_lemonade.plugin.panels.relations import RelationsPanel
from napari_lemonade.plugin.panels.table import TablePanel
from napari_lemonade.plugin.runs.tables import Tables
from napari_lemonade.plugin.runs.workspace import Workspace


class BehaviourPanel(QWidget):
    def __init__(self, workspace: Workspace, tables: Tables, plots: PlotDock) -> None:
        super().__init__()
        self._workspace, self._tables, self._plots = workspace, tables, plots
        self.relations, self._name = RelationsPanel(workspace), QLineEdit("baseline")
        self._name.setObjectName("epoch")
        tip = "Then drag across the plot below the viewer, to mark the epoch of this name."
        self._mark = button(workspace, "Mark", "mark_epoch", tip, self._arm)
        self._mark.setCheckable(True)
        tip = "Remove the epoch of this name."
        self._unmark = button(workspace, "Unmark", "unmark_epoch", tip, self._remove)
        self._epochs = row(QLabel("Epoch"), self._name, self._mark, self._unmark, stretch=1)
        parts = TablePanel(workspace, tables), self.relations, self._epochs
        stack(self, *parts, margin=6).addStretch(1)
        self.relations.chosen.connect(plots.timeline.feature)
        plots.timeline.marked.connect(self._add)
        self._name.textChanged.connect(self._refresh)
        workspace.run_changed.connect(self._refresh)
        workspace.run_shown.connect(self._disarm)
        self._refresh()

    def _refresh(self) -> None:
        run = self._workspace.run
        self._epochs.setVisible(bool(run and run.result.n_motifs))
        marked = run.result.behaviour.epochs if run and run.result.behaviour else ()
        self._unmark.setVisible(bool(marked))
        self._unmark.setEnabled(self._name.text().strip() in (epoch.name for epoch in marked))

    def _arm(self) -> None:
        self._plots.timeline.set_marking(self._mark.isChecked())
        if self._mark.isChecked():
            self._plots.open_behaviour()
            self._workspace.say("Drag across the plot below the viewer.")

    def _disarm(self) -> None:
        if self._mark.isChecked():
            self._mark.click()

    def _add(self, start: int, stop: int) -> None:
        self._disarm()
        name = self._name.text().strip()
        with self._workspace.refusals():
            self._tables.edit_epochs(lambda behaviour: behaviour.with_epoch(name, start, stop))

    def _remove(self) -> None:
        name = self._name.text().strip()
        self._tables.edit_epochs(lambda behaviour: behaviour.without_epoch(name))
