"""Opening a behaviour table, seeing how it was understood, and correcting that."""

from functools import partial

from qtpy.QtWidgets import QFileDialog, QLabel, QLineEdit, QWidget

from napari_lemonade.behaviour.layouts import KINDS
from napari_lemonade.behaviour.opening import SUFFIXES
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.panels.controls import (
    Choice,
    Text,
    button,
    folded,
    form,
    row,
    stack,
    tooltip,
)
from napari_lemonade.plugin.runs.tables import Tables
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views.text import short

_INVITATION = "Drop a table of stimuli or behaviour here, to see what each motif is tied to."
_COLUMNS = {"time": "Time or start", "stop": "Stop", "label": "Label"}
_TYPED = {
    "unit": ("Unit", "s, ms, min, frames, 30 Hz"),
    "sheet": ("Sheet", ""),
    "decimal": ("Decimal mark", ". or ,"),
    "encoding": ("Encoding", "utf-8, cp1252, cp932"),
}
_MOST_NAMES = 5


class TablePanel(QWidget):
    def __init__(self, workspace: Workspace, tables: Tables) -> None:
        super().__init__()
        self._workspace, self._tables = workspace, tables
        self._understood, self._trouble = Text("understood"), Text("table_trouble")
        tip = "Events, intervals or signals, as CSV, TSV, .xlsx or NWB."
        opening = button(workspace, "Open a table…", "open_table", tip, self._open)
        tip = "Take the table off this run."
        self._remove = button(workspace, "Remove", "remove_table", tip, tables.remove)
        self._offset, self._offset_name = QLineEdit(), QLabel()
        self._offset.setObjectName("offset")
        self._offset.setMaximumWidth(70)
        self._offset.setToolTip(
            tooltip("Added to the table's times. If the video began 5 s into the table, give -5.")
        )
        self._offset.editingFinished.connect(self._set_offset)
        self._choices = {name: Choice(f"table_{name}", "") for name in (*_COLUMNS, "kind")}
        self._entries = {name: QLineEdit() for name in _TYPED}
        self._corrections = folded("Correct it", self._form())
        top = row(opening, self._remove, self._offset_name, self._offset, stretch=0)
        stack(self, top, self._understood, self._trouble, self._corrections)
        tables.changed.connect(self._refresh)
        workspace.run_changed.connect(self._refresh)
        self._refresh()

    def _form(self) -> QWidget:
        holder = QWidget()
        layout = form(holder)
        for name, choice in self._choices.items():
            choice.setToolTip(tooltip(f"{name}= of open_behaviour"))
            choice.activated.connect(partial(self._correct, name))
            layout.addRow(_COLUMNS.get(name, "Kind"), choice)
        for name, entry in self._entries.items():
            entry.setObjectName(f"table_{name}")
            entry.setPlaceholderText(_TYPED[name][1])
            entry.editingFinished.connect(partial(self._correct, name))
            layout.addRow(_TYPED[name][0], entry)
        return holder

    def _refresh(self) -> None:
        tables, shown = self._tables, self._tables.shown
        shown = shown if shown and shown.variables else None
        reading = tables.jobs.monitor is not None
        told = _describe(shown) if shown else "" if tables.error else _INVITATION
        if shown and tables.error and not tables.waiting:
            told = f"This run keeps {shown.name}."
        if tables.waiting and not tables.error:
            told += "\nPress Run to relate it to motifs."
        self._understood.say("Reading the table…" if reading else told)
        self._trouble.say("\n".join(self._troubles(shown)), alarm=True)
        self._remove.setVisible(bool(shown or tables.error))
        for part in (self._offset, self._offset_name):
            part.setVisible(bool(tables.waiting or (shown and not tables.error)))
        if shown and not self._offset.isModified():
            self._offset_name.setText(f"Offset ({shown.unit})")
            self._offset.setText(f"{shown.offset:.12g}")
        self._corrections.setVisible(tables.can_correct)
        if tables.error and tables.waiting is None:
            self._corrections.expand()
        for name, choice in self._choices.items():
            values = KINDS if name == "kind" else tables.columns
            offered = [("As understood", None), *((value, value) for value in values)]
            choice.offer(offered, tables.options.get(name))
        for name, entry in self._entries.items():
            if not entry.isModified():
                entry.setText(tables.options.get(name) or "")

    def _troubles(self, shown: Behaviour | None) -> list[str]:
        tables, run = self._tables, self._workspace.run
        lines = [tables.error] if tables.error else list(shown.warnings if shown else ())
        kept = run.result.behaviour if run else None
        if tables.error and tables.waiting and kept and kept.variables:
            lines.append(f"This run keeps {kept.name}, with an offset of {kept.offset:g}.")
        if run is not None and tables.waiting is None:
            try:
                lines += run.result.placed.warnings
            except LemonadeError as error:
                lines.append(str(error))
        return lines

    def _open(self) -> None:
        kinds = f"Tables ({' '.join(f'*{suffix}' for suffix in SUFFIXES)})"
        if path := QFileDialog.getOpenFileName(self, "Open a table", "", kinds)[0]:
            self._tables.open(path)

    def _correct(self, name: str, *_: object) -> None:
        if name in self._choices:
            self._tables.correct(name, self._choices[name].value)
        else:
            self._entries[name].setModified(False)
            self._tables.correct(name, self._entries[name].text().strip() or None)

    def _set_offset(self) -> None:
        if self._offset.isModified():
            self._offset.setModified(False)
            with self._workspace.refusals():
                self._tables.set_offset(self._offset.text())
            self._refresh()


def _describe(behaviour: Behaviour) -> str:
    counts = [short(repr(variable), 60) for variable in behaviour.variables]
    more = [f"and {len(counts) - _MOST_NAMES} more"] * (len(counts) > _MOST_NAMES)
    return f"{behaviour.description}\n{'; '.join(counts[:_MOST_NAMES] + more)}."
