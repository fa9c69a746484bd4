"""Switching between runs, and what can be done with a whole run."""

from qtpy.QtWidgets import QLineEdit, QMessageBox, QWidget

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin import actions
from napari_lemonade.plugin.panels.controls import (
    Choice,
    Text,
    button,
    form,
    parse_rate,
    row,
    stack,
)
from napari_lemonade.plugin.panels.find import FindPanel
from napari_lemonade.plugin.run import Run
from napari_lemonade.plugin.workspace import Workspace


class RunChooser(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._runs = Choice("runs", "The run on show.")
        remove = button(
            workspace, "Remove", "remove", "Remove this run and its layers.", self._remove
        )
        stack(self, row(self._runs, remove, stretch=0))
        self._runs.currentIndexChanged.connect(lambda: workspace.show(self._runs.value))
        workspace.run_shown.connect(self._refresh)

    def _refresh(self) -> None:
        self._runs.offer([(_title(run), run) for run in self._workspace.runs], self._workspace.run)

    def _remove(self) -> None:
        run = self._workspace.current
        if run.saved is not run.result:
            question = "This run has not been saved as it is now. Remove it?"
            if (
                QMessageBox.question(self, "Remove the run", question)
                != QMessageBox.StandardButton.Yes
            ):
                return
        self._workspace.remove(run)


class RunActions(QWidget):
    def __init__(self, workspace: Workspace, find: FindPanel) -> None:
        super().__init__()
        self._workspace, self._find = workspace, find
        self._about, self._rate = Text("about"), QLineEdit()
        self._rate.setObjectName("result_frame_rate")
        self._rate.setPlaceholderText("unknown")
        tip = "Test the events at the current thresholds against surrogates of the recording."
        test = button(workspace, "Test against chance", "assess", tip, self._test)
        tip = (
            "Find these motifs in the video chosen under Find: another recording of the same field."
        )
        apply = button(workspace, "Apply to another video", "apply", tip, self._apply)
        layout = form(self)
        layout.addRow(self._about)
        layout.addRow("Frame rate (Hz)", self._rate)
        layout.addRow(row(test, apply))
        self._rate.editingFinished.connect(self._set_rate)
        workspace.run_changed.connect(self._refresh)

    def _refresh(self) -> None:
        if (run := self._workspace.run) is not None:
            result = run.result
            about = f"{result.source.name}: {result.settings.engine} engine"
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
        actions.assess(self._workspace, self._workspace.current, self._find.n_surrogates)

    def _apply(self) -> None:
        source, run = self._find.source, self._workspace.current
        video = source.video()
        if run.video is not None and video.data is run.video.data:
            raise LemonadeError(
                "The video under Find is this run's own. Open another recording of the same "
                "field, or choose one there, and try again."
            )
        source.stand_upright()
        actions.apply(self._workspace, video, source.placement(), self._find.apply_options)


def _shown_rate(run: Run) -> str:
    return f"{run.result.frame_rate:.6g}" if run.result.frame_rate else ""


def _title(run: Run) -> str:
    result, settings = run.result, run.result.settings
    if "applied_from" in result.details:
        return f"{run.label}: applied to {result.source.name}"
    m, f = (" (auto)" * (asked == "auto") for asked in (settings.n_motifs, settings.motif_length))
    numbers = f"M {result.n_motifs}{m}, F {result.motif_length}{f}, ã {settings.prior_odds:g}"
    return f"{run.label}: {numbers}, β {settings.beta_kl:g}, {result.source.name}"
