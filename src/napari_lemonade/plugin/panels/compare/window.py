"""Choosing runs, comparing them in a worker, and exporting the comparison."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QFileDialog, QHBoxLayout, QProgressBar, QPushButton, QWidget

from napari_lemonade.comparison.comparison import Comparison
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor, Progress
from napari_lemonade.plugin.panels.compare.choosing import RunList, name_of
from napari_lemonade.plugin.panels.compare.sides import Sides
from napari_lemonade.plugin.panels.controls import Text, highlight, row, stack, tooltip
from napari_lemonade.plugin.panels.files import may_overwrite
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import compute
from napari_lemonade.plugin.worker.jobs import Jobs
from napari_lemonade.result import Result
from napari_lemonade.views.comparison import Picture, field_pictures
from napari_lemonade.views.text import count, short

_SIDE = 512  # A smaller field is drawn enlarged, so that its discs are round.
_Outcome = tuple[Comparison, list[Picture | None]]


class CompareWindow(QDialog):
    """It shows the runs as they were when compared. Closing it stops its job."""

    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("comparison")
        self.setWindowTitle("Compare runs")
        self._workspace, self._jobs = workspace, Jobs(self)
        self._compared: dict[Run, Result] = {}
        self.sides: Sides | None = None
        self._runs, self._bar = RunList(), QProgressBar()
        self._bar.setTextVisible(False)
        self._bar.setFixedHeight(8)
        self._message, self._outdated = Text("compare_message"), Text("outdated")
        self._warnings = Text("compare_warnings")
        tip = "Match the cells and the motifs of the ticked runs."
        self._start = self._button("Compare", "start", tip, self._compare)
        self._stop = self._button("Stop", "stop", "Keep what is on show.", self._cancel)
        tip = "Write the tables, the figure and a report with its methods to a folder."
        self._save = self._button("Export…", "export", tip, self._export)
        highlight(self._start)
        left, self._right = QWidget(), QWidget()
        left.setFixedWidth(250)
        stack(
            left,
            Text(text="Tick the runs, in the order of their days."),
            self._runs,
            self._outdated,
            self._message,
            self._bar,
            row(self._start, self._stop, self._save),
        )
        self._hint = Text(text="Press Compare to see the ticked runs side by side.")
        self._hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._shown = stack(self._right, self._warnings, self._hint)
        layout = QHBoxLayout(self)
        layout.addWidget(left)
        layout.addWidget(self._right, 1)
        if screen := parent.screen():
            room = screen.availableGeometry()
            self.resize(min(1280, room.width() - 60), min(680, room.height() - 60))

        self._jobs.started.connect(self._begin)
        self._jobs.progressed.connect(self._advance)
        self._jobs.failed.connect(self._refuse)
        self._jobs.busy_changed.connect(self._set_busy)
        self.finished.connect(self._cancel)
        workspace.attached.connect(self.reject)
        for signal in (workspace.run_changed, workspace.threshold_changed):
            signal.connect(self._follow_runs)
        self._set_busy(False)
        self._follow_runs()

    def _button(self, text: str, name: str, tip: str, action: Callable[[], None]) -> QPushButton:
        made = QPushButton(text)
        made.setObjectName(f"compare_{name}")
        made.setToolTip(tooltip(tip))
        made.setAutoDefault(False)
        made.clicked.connect(action)
        return made

    def _follow_runs(self) -> None:
        runs = self._workspace.lasting_runs
        self._runs.offer(runs)
        lines = [
            f"“{short(run.label, 24)}” has {'changed' if run in runs else 'been removed'}."
            for run, result in self._compared.items()
            if run not in runs or run.result is not result
        ]
        again = ["Press Compare to bring this up to date."] * bool(lines)
        self._outdated.say(" ".join(lines + again), alarm=True)

    def _compare(self) -> None:
        chosen = {run: run.result for run in self._runs.ticked}
        if len(chosen) < 2:
            self._message.say("Tick at least two runs.", alarm=True)
            return
        work = partial(_compared, list(chosen.values()), [name_of(run) for run in chosen])
        self._jobs.start("Comparing", work, partial(self._show, chosen))

    def _show(self, chosen: dict[Run, Result], outcome: _Outcome) -> None:
        if self.sides is not None:
            self.sides.hide()
            self.sides.deleteLater()
        self._compared, self.sides = chosen, Sides(*outcome)
        self._hint.hide()
        self._shown.addWidget(self.sides, 1)
        self._warnings.say("\n".join(self.sides.comparison.warnings), alarm=True)
        self._message.say("")
        self._follow_runs()

    def _export(self) -> None:
        assert self.sides is not None
        export = import_module("napari_lemonade.export.comparison")  # It is slow to load.
        paths = [path for result in self._compared.values() for path in result.source.paths]
        beside = str(Path(paths[0]).parent) if paths else ""
        folder = QFileDialog.getExistingDirectory(self, "Export the comparison", beside)
        if folder and may_overwrite(self, [Path(folder, name) for name in export.FILES]):
            self._jobs.start(
                "Exporting",
                partial(export.write_comparison, self.sides.comparison, folder, True),
                lambda paths: self._message.say(f"Wrote {count(len(paths), 'file')} to {folder}"),
            )

    def _begin(self, title: str) -> None:
        self._bar.setRange(0, 0)
        self._message.say(f"{title}…")

    def _advance(self, reports: list[Progress]) -> None:
        self._bar.setRange(0, reports[-1].total)
        self._bar.setValue(reports[-1].done)
        self._message.say(f"{reports[-1].stage}…")

    def _cancel(self) -> None:
        if self._jobs.monitor is not None:
            self._jobs.abandon()
            self._message.say("Stopped.")

    def _refuse(self, error: LemonadeError) -> None:
        self._message.say(str(error), alarm=True)

    def _set_busy(self, busy: bool) -> None:
        self._start.setEnabled(not busy)
        self._save.setVisible(not busy and self.sides is not None)
        for part in (self._stop, self._bar):
            part.setVisible(busy)


def _compared(results: list[Result], names: list[str], monitor: Monitor) -> _Outcome:
    comparison = compute.compare(results, names, monitor)
    sides = [max(own.anatomy.shape) for own in comparison.digests if own.anatomy is not None]
    zoom = -(-_SIDE // max(sides, default=_SIDE))
    return comparison, field_pictures(comparison, range(len(results)), zoom)
