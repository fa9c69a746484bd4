"""The run on show, from its cells and its verdicts down to its notices."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QWidget

from napari_lemonade.plugin.dock.dock import PlotDock
from napari_lemonade.plugin.panels.controls import Line, Text, button, folded, row, stack
from napari_lemonade.plugin.panels.inspect.corrections import CorrectionsPanel
from napari_lemonade.plugin.panels.inspect.events import EventsPanel
from napari_lemonade.plugin.panels.inspect.motifs import MotifsPanel
from napari_lemonade.plugin.panels.inspect.runs import RunActions, RunChooser
from napari_lemonade.plugin.panels.inspect.views import ViewsPanel
from napari_lemonade.plugin.qt import later
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import start
from napari_lemonade.views.text import count

_SETTLED_MS = 200  # Advice and verdicts wait for a drag of the threshold to pause.


class InspectPanel(QWidget):
    """Above the threshold's controls, no text may change its height: they would move in a drag."""

    def __init__(
        self, workspace: Workspace, plots: PlotDock, n_surrogates: Callable[[], int]
    ) -> None:
        super().__init__()
        self._workspace = workspace
        self._census, self._headline = Line("census"), Line("headline")
        self._reason, self._notices = Text("reason"), Text("notices")
        tip = "What was found and not believed, with why it failed and what would help."
        self._candidates = button(workspace, "", "candidates", tip, workspace.show_candidates)
        self._of_motifs = (MotifsPanel(workspace), EventsPanel(workspace))
        self._corrections = CorrectionsPanel(workspace, n_surrogates)
        stack(
            self,
            RunChooser(workspace),
            row(self._census, self._candidates, stretch=0),
            self._headline,
            *self._of_motifs,
            self._corrections,
            self._reason,
            self._notices,
            ViewsPanel(workspace, plots),
            folded("This run", RunActions(workspace, n_surrogates)),
            margin=6,
        ).addStretch(1)
        self._settling = later(self, self._retest, _SETTLED_MS)
        self._settling.timeout.connect(self._refresh)
        for signal in (workspace.run_shown, workspace.edited):
            signal.connect(partial(start.trace_cells, workspace))
        for signal in (workspace.threshold_changed, workspace.edited):
            signal.connect(self._settling.start)
        workspace.threshold_changed.connect(self._explain)
        workspace.run_changed.connect(self._refresh)

    def _retest(self) -> None:
        run = self._workspace.run
        if run and (run.testing or run.learning or self._workspace.weighing.monitor):
            self._settling.start()
        else:
            start.follow_threshold(self._workspace)

    def _explain(self) -> None:
        run = self._workspace.current
        self._reason.say(run.reason() if run.result.n_motifs else "")

    def _refresh(self) -> None:
        if (run := self._workspace.run) is None:
            return
        result = run.result
        for panel in self._of_motifs:
            panel.setVisible(result.n_motifs > 0)
        for part in (*self._of_motifs, self._corrections):
            part.setEnabled(not run.learning)
        self._census.say(run.census())
        self._headline.say(run.headline())
        back = run.candidates_of in self._workspace.runs
        doubted = result.doubted.n_motifs if result.doubted else 0
        self._candidates.setVisible(back or doubted > 0)
        self._candidates.setText(
            "Back to the run" if back else f"Show {count(doubted, 'candidate')}"
        )
        self._explain()
        lines = result.advice
        self._headline.setVisible(result.n_motifs > 0 or not lines)  # which say it at more length
        if result.n_motifs and result.details.get("candidates"):  # Each has a line of its own.
            lines = [n for n in lines if n.startswith(f"{result.notes[run.selected].name} ")]
        lines += result.warnings
        if run.video is None:
            lines.append(
                f"The recording '{result.source.name}' is not open, so views of it are missing."
            )
        self._notices.say("\n".join(lines), alarm=True)
