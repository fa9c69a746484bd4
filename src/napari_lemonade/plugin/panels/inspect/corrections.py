"""The Edit menu, with Undo, Redo and Refit."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtWidgets import QMenu, QPushButton, QWidget

from napari_lemonade.plugin.canvas.drawing import CellDrawing
from napari_lemonade.plugin.panels.controls import button, highlight, row, stack, tooltip
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import start
from napari_lemonade.result import Result
from napari_lemonade.views.text import short, unit_of

_KEYS = "Ctrl+Z", "Ctrl+Shift+Z"


class CorrectionsPanel(QWidget):
    def __init__(self, workspace: Workspace, n_surrogates: Callable[[], int]) -> None:
        super().__init__()
        self._workspace, self._drawing = workspace, CellDrawing(workspace)
        edit, self._menu = QPushButton("Edit"), QMenu(self)
        edit.setObjectName("edit")
        edit.setToolTip(tooltip("Accept, merge or remove a motif. Leave out a cell, or draw one."))
        edit.setMenu(self._menu)
        self._menu.setObjectName("edits")
        self._travel = [
            button(workspace, verb, verb.lower(), "", partial(workspace.travel, forward))
            for verb, forward in (("Undo", False), ("Redo", True))
        ]
        tip = "Learn and test again what you have corrected, and keep the corrections."
        self._refit = button(
            workspace, "Refit", "refit", tip, lambda: start.refit(workspace, n_surrogates())
        )
        stack(self, row(edit, *self._travel, self._refit))
        self._menu.aboutToShow.connect(self._fill)
        workspace.run_changed.connect(self._refresh)
        workspace.threshold_changed.connect(self._refresh)

    def _refresh(self) -> None:
        if (run := self._workspace.run) is None:
            return
        for made, forward, key in zip(self._travel, (False, True), _KEYS, strict=True):
            ahead = run.history.ahead(forward)
            made.setEnabled(ahead is not None)
            made.setToolTip(tooltip(f"{ahead.text if ahead else ''} Key: {key}"))
        self._refit.setEnabled(run.result.n_motifs > 0 or run.result.needs_refit)
        highlight(self._refit, run.result.needs_refit)

    def _fill(self) -> None:
        run, menu = self._workspace.current, self._menu
        menu.clear()
        if run.result.n_motifs:
            self._of_motif(run, run.selected)
            menu.addSeparator()
        cells, cell, unit = run.cell_map.cells, run.marked, unit_of(run.result)
        if cell is None or cell in run.left_out:
            self._add(f"Leave out a {unit} (click it first)", lambda: None).setEnabled(False)
        else:
            title = f"Leave out {unit} {short(cells.names[cell], 24)}"
            self._add_edit(title, Result.without_cell, int(cells.numbers[cell]))
        if self._drawing.active:
            self._add("Stop drawing", self._drawing.cancel)
        elif run.result.source.kind == "video" and unit == "cell":
            self._add("Draw a missed cell", self._drawing.start)

    def _of_motif(self, run: Run, m: int) -> None:
        notes = run.result.notes
        name = short(notes[m].name, 24)
        for verb, decision in (("Accept", "accepted"), ("Reject", "rejected")):
            taken = notes[m].decision == decision
            decide = partial(
                self._workspace.set_note, m, decision="undecided" if taken else decision
            )
            action = self._add(f"{verb} {name}", decide)
            action.setCheckable(True)
            action.setChecked(taken)
        self._menu.addSeparator()
        for other in (other for other in run.shown if other != m):
            self._add_edit(
                f"Merge {short(notes[other].name, 24)} into {name}", Result.merged, m, other
            )
        self._add_edit(f"Remove {name}", Result.without_motif, m)

    def _add_edit(self, title: str, edit: Callable[..., Result], *arguments: int) -> None:
        self._add(title, lambda: self._workspace.correct(lambda result: edit(result, *arguments)))

    def _add(self, title: str, action: Callable[[], None]) -> Any:
        def choose() -> None:
            with self._workspace.refusals():
                action()

        return self._menu.addAction(title.replace("&", "&&"), choose)
