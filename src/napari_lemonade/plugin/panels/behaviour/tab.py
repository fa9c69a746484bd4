"""The tables and the relations, with epochs and a search from a label below them."""

from collections.abc import Callable
from contextlib import suppress
from operator import methodcaller

from qtpy.QtWidgets import QLineEdit, QWidget

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.dock.dock import PlotDock
from napari_lemonade.plugin.panels.behaviour.relations import RelationsPanel
from napari_lemonade.plugin.panels.behaviour.table import TablePanel
from napari_lemonade.plugin.panels.controls import Choice, button, form, row, stack
from napari_lemonade.plugin.runs.tables import Tables
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import start


class BehaviourPanel(QWidget):
    def __init__(
        self, workspace: Workspace, tables: Tables, plots: PlotDock, n_surrogates: Callable[[], int]
    ) -> None:
        super().__init__()
        self._workspace, self._tables, self._n_surrogates = workspace, tables, n_surrogates
        self.relations, self._name = RelationsPanel(workspace), QLineEdit("baseline")
        self._name.setObjectName("epoch")
        tip = "Give this name to the stretch that you have dragged over, below the viewer."
        mark = button(workspace, "Mark", "mark_epoch", tip, self._add)
        tip = "Remove the epoch of this name."
        self._unmark = button(workspace, "Unmark", "unmark_epoch", tip, self._remove)
        tip = "Take this label's events as the examples of a new motif."
        self._label = Choice("label", tip)
        find = button(workspace, "Find repeats", "find_label", tip, self._find)
        self._epochs, self._labels = QWidget(), QWidget()
        form(self._epochs).addRow("Epoch", row(self._name, mark, self._unmark, stretch=0))
        form(self._labels).addRow("Label", row(self._label, find, stretch=0))
        parts = TablePanel(workspace, tables), self.relations, self._labels, self._epochs
        stack(self, *parts, margin=6).addStretch(1)
        self.relations.chosen.connect(plots.timeline.feature)
        self._name.textChanged.connect(self._refresh)
        workspace.run_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        run, labels = self._workspace.run, []
        self._epochs.setVisible(run is not None)
        marked = run.result.behaviour.epochs if run and run.result.behaviour else ()
        self._unmark.setVisible(bool(marked))
        self._unmark.setEnabled(self._name.text().strip() in (epoch.name for epoch in marked))
        with suppress(LemonadeError):  # The table's panel says why.
            variables = run.result.placed.variables if run else ()
            labels = [each.name for each in variables if each.kind != "signal"]
        self._label.offer([(name, name) for name in labels], self._label.value)
        self._labels.setVisible(bool(labels))

    def _find(self) -> None:
        start.find_repeats(self._workspace, self._label.value, self._n_surrogates())

    def _add(self) -> None:
        if not (stretches := self._workspace.current.stretches):
            raise LemonadeError("First drag across the plot below the viewer.")
        name = self._name.text().strip()
        for span in stretches:
            self._tables.edit_epochs(methodcaller("with_epoch", name, *span))
        self._workspace.set_stretches([])

    def _remove(self) -> None:
        name = self._name.text().strip()
        self._tables.edit_epochs(lambda behaviour: behaviour.without_epoch(name))
