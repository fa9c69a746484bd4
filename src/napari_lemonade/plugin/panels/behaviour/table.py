"""Opening behaviour tables, seeing how each was understood, and correcting that."""

from contextlib import suppress
from functools import partial

from qtpy.QtWidgets import QFileDialog, QLabel, QLineEdit, QWidget

from napari_lemonade.behaviour.opening import SUFFIXES
from napari_lemonade.behaviour.reading import KINDS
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
    "pulses": ("Frame pulses", "a variable, or none"),
    "sheet": ("Sheet", ""),
    "decimal": ("Decimal mark", ". or ,"),
    "encoding": ("Encoding", "utf-8, cp1252, cp932"),
}
_MOST_NAMES, _MOST_LETTERS = 5, 600


class TablePanel(QWidget):
    def __init__(self, workspace: Workspace, tables: Tables) -> None:
        super().__init__()
        self._workspace, self._tables = workspace, tables
        self._understood, self._trouble = Text("understood"), Text("table_trouble")
        tip = "Events, intervals or signals, as CSV, TSV, .xlsx or NWB. Tables add up."
        opening = button(workspace, "Open a table…", "open_table", tip, self._open)
        tip = "Take this table off this run."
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
        self._which = Choice("tables", "The table to show and correct. All of them are used.")
        self._which.activated.connect(lambda _: tables.choose(self._which.value))
        stack(self, top, self._which, self._understood, self._trouble, self._corrections)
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
        tables, opened, shown = self._tables, self._tables.opened, self._tables.shown
        self._which.offer([(name, key) for key, name in tables.names.items()], tables.chosen)
        self._which.setVisible(len(tables.names) > 1)
        reading = tables.jobs.monitor is not None
        self._understood.say("Reading the table…" if reading else self._told(shown))
        self._trouble.say("\n".join(self._troubles(shown)), alarm=True)
        self._remove.setVisible(bool(shown or opened.error))
        for part in (self._offset, self._offset_name):
            part.setVisible(bool(opened.waiting or (shown and not opened.error)))
        if shown and not self._offset.isModified():
            self._offset_name.setText(f"Offset ({shown.unit})")
            self._offset.setText(f"{shown.offset:.12g}")
        self._corrections.setVisible(tables.can_correct)
        if opened.error and (opened.waiting is None or "unit='" in opened.error):
            self._corrections.expand()
        for name, choice in self._choices.items():
            values = KINDS if name == "kind" else opened.columns
            offered = [("As understood", None), *((value, value) for value in values)]
            choice.offer(offered, opened.options.get(name))
        for name, entry in self._entries.items():
            if not entry.isModified():
                entry.setText(opened.options.get(name) or "")

    def _told(self, shown: Behaviour | None) -> str:
        opened, run = self._tables.opened, self._workspace.run
        if shown is None:
            return "" if opened.error else _INVITATION
        if opened.error:
            return _describe(shown) if opened.waiting else f"This run keeps {shown.name}."
        if opened.waiting:
            return f"{_describe(shown)}\nPress Run to relate it to motifs."
        with suppress(LemonadeError):  # which is among the troubles
            if run and shown.name in run.result.placed.aligned:
                return f"{_describe(shown)}\nIt is aligned by its frame pulses."
        return _describe(shown)

    def _troubles(self, shown: Behaviour | None) -> list[str]:
        opened, kept, run = self._tables.opened, self._tables.kept, self._workspace.run
        lines = [opened.error] if opened.error else list(shown.warnings if shown else ())
        if opened.error and opened.waiting and kept:
            lines.append(f"This run keeps {kept.name}, with an offset of {kept.offset:g}.")
        if run is not None and opened.waiting is None:
            try:
                lines += run.result.placed.warnings
            except LemonadeError as error:
                lines.append(str(error))
        return lines + self._tables.other_errors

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
    return (
        f"{short(behaviour.description, _MOST_LETTERS)}\n{'; '.join(counts[:_MOST_NAMES] + more)}."
    )
