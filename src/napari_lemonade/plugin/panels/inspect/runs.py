"""Switching between runs, and what can be done with a whole run."""

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QLineEdit, QMessageBox, QWidget

from napari_lemonade.plugin.panels.controls import (
    Choice,
    Text,
    button,
    form,
    parse_rate,
    row,
    stack,
)
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import start
from napari_lemonade.views.text import recording


class RunChooser(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._offered: Any = None
        self._runs = Choice("runs", "The run on show.")
        remove = button(
            workspace, "Remove", "remove", "Remove this run and its layers.", self._remove
        )
        tip = "See runs side by side, with their cells and motifs matched."
        self._compare = button(workspace, "Compare", "compare", tip, self._open_comparison)
        self._window: QWidget | None = None
        stack(self, row(self._runs, self._compare, remove, stretch=0))
        self._compare.hide()
        self._runs.currentIndexChanged.connect(lambda: workspace.show(self._runs.value))
        for signal in (workspace.run_changed, workspace.threshold_changed, workspace.saved):
            signal.connect(self._refresh)

    def _refresh(self) -> None:
        offered = [(_title(run), run) for run in self._workspace.runs], self._workspace.run
        if offered != self._offered:
            self._offered = offered
            self._runs.offer(*offered)
            self._compare.setVisible(len(self._workspace.lasting_runs) > 1)

    def _open_comparison(self) -> None:
        from napari_lemonade.plugin.panels.compare.window import CompareWindow  # slow to load

        self._window = self._window or CompareWindow(self._workspace, self)
        self._window.show()
        self._window.raise_()
        self._window.activateWindow()

    def _remove(self) -> None:
        run = self._workspace.current
        if run.unsaved:
            question = "This run has not been saved as it is now. Remove it?"
            if (
                QMessageBox.question(self, "Remove the run", question)
                != QMessageBox.StandardButton.Yes
            ):
                return
        if run.learning:
            self._workspace.jobs.abandon()
        self._workspace.remove(run)


class RunActions(QWidget):
    def __init__(self, workspace: Workspace, n_surrogates: Callable[[], int]) -> None:
        super().__init__()
        self._workspace, self._n_surrogates = workspace, n_surrogates
        self._about, self._rate = Text("about"), QLineEdit()
        self._rate.setObjectName("result_frame_rate")
        self._rate.setPlaceholderText("unknown")
        tip = "Test the events at the current thresholds against surrogates of the recording."
        test = button(workspace, "Test against chance", "assess", tip, self._test)
        layout = form(self)
        layout.addRow(self._about)
        layout.addRow("Frame rate (Hz)", self._rate)
        layout.addRow(test)
        self._rate.editingFinished.connect(self._set_rate)
        workspace.run_changed.connect(self._refresh)

    def _refresh(self) -> None:
        if (run := self._workspace.run) is not None:
            result = run.result
            about = f"{recording(result)}: {result.settings.engine} engine"
            if "device" in result.details:
                about += f", on {result.details['device']} in {result.details.get('seconds')} s"
            if "corrected" in result.details:
                about += f". Corrected for {result.details['corrected']}"
            self._about.say(f"{about}.")
            self._rate.setText(_shown_rate(run))

    def _set_rate(self) -> None:
        run = self._workspace.run
        if run is not None and self._rate.text() != _shown_rate(run):
            with self._workspace.refusals():
                self._workspace.set_frame_rate(parse_rate(self._rate.text()))

    def _test(self) -> None:
        start.assess(self._workspace, self._workspace.free(), self._n_surrogates())


def _shown_rate(run: Run) -> str:
    return f"{run.result.frame_rate:.6g}" if run.result.frame_rate else ""


def _title(run: Run) -> str:
    result, settings = run.result, run.result.settings
    label = run.label + " (unsaved)" * run.unsaved
    if "applied_from" in result.details:
        return f"{label}: applied to {recording(result)}"
    m, f = (" (auto)" * (asked == "auto") for asked in (settings.n_motifs, settings.motif_length))
    # Where each motif has a length of its own, "auto" has chosen no F.
    most = "auto" if f and result.learnt_lengths is not None else f"{result.motif_length}{f}"
    numbers = f"M {result.n_motifs}{m}, F {most}, ã {settings.prior_odds:g}"
    name = "" if run.label.startswith(recording(result)) else f" {recording(result)};"
    return f"{label}:{name} {numbers}, β {settings.beta_kl:g}"
