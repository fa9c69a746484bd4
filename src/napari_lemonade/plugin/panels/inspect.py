"""The Inspect tab: the run on show, and its motifs."""

from functools import partial

from qtpy.QtWidgets import QWidget

from napari_lemonade.plugin.dock.dock import PlotDock
from napari_lemonade.plugin.panels.controls import Text, folded, stack
from napari_lemonade.plugin.panels.events import EventsPanel
from napari_lemonade.plugin.panels.find import FindPanel
from napari_lemonade.plugin.panels.motifs import MotifsPanel, ReasonPanel
from napari_lemonade.plugin.panels.runs import RunActions, RunChooser
from napari_lemonade.plugin.panels.views import ViewsPanel
from napari_lemonade.plugin.qt import later
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import start

_SETTLED_MS = 200  # Advice and verdicts wait for a drag of the threshold to pause.


class InspectPanel(QWidget):
    """Above the threshold's controls, no text may change its height: they would move in a drag."""

    def __init__(self, workspace: Workspace, find: FindPanel, plots: PlotDock) -> None:
        super().__init__()
        self._workspace = workspace
        self._headline, self._notices = Text("headline"), Text("notices")
        self._headline.setWordWrap(False)
        self._headline.setFixedHeight(self._headline.fontMetrics().height() + 4)
        self._of_motifs = (MotifsPanel(workspace), EventsPanel(workspace), ReasonPanel(workspace))
        more = folded("This run", RunActions(workspace, find))
        above = RunChooser(workspace), self._headline, *self._of_motifs
        stack(self, *above, ViewsPanel(workspace, plots), self._notices, more, margin=6).addStretch(
            1
        )
        self._settling = later(self, self._retest, _SETTLED_MS)
        self._settling.timeout.connect(self._refresh)
        workspace.run_shown.connect(partial(start.trace_cells, workspace))
        workspace.threshold_changed.connect(self._settling.start)
        workspace.run_changed.connect(self._refresh)

    def _retest(self) -> None:
        if self._workspace.run and self._workspace.run.testing:
            self._settling.start()
        else:
            start.follow_threshold(self._workspace)

    def _refresh(self) -> None:
        if (run := self._workspace.run) is None:
            return
        result = run.result
        for panel in self._of_motifs:
            panel.setVisible(result.n_motifs > 0)
        self._headline.say(run.headline(), alarm=all(map(run.doubted, range(result.n_motifs))))
        lines = [*result.advice, *result.warnings]
        if run.video is None:
            lines.append(
                f"The recording '{result.source.name}' is not open, so views of it are missing."
            )
        self._notices.say("\n".join(lines), alarm=result.n_motifs > 0)
