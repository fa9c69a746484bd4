"""The Inspect tab: the run on show, and its motifs."""

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from napari_lemonade.plugin import actions
from napari_lemonade.plugin.panels.controls import Text, folded, stack
from napari_lemonade.plugin.panels.events import EventsPanel
from napari_lemonade.plugin.panels.find import FindPanel
from napari_lemonade.plugin.panels.motifs import MotifsPanel
from napari_lemonade.plugin.panels.runs import RunActions, RunChooser
from napari_lemonade.plugin.panels.views import ViewsPanel
from napari_lemonade.plugin.workspace import Workspace

_SETTLED_MS = 200  # Advice and verdicts wait for a drag of the threshold to pause.


class InspectPanel(QWidget):
    """`keys` is the widget that owns the keyboard shortcuts, which must work from every tab."""

    def __init__(self, workspace: Workspace, find: FindPanel, keys: QWidget) -> None:
        super().__init__()
        self._workspace = workspace
        self._notices = Text("notices")
        self._of_motifs = (MotifsPanel(workspace), EventsPanel(workspace, keys))
        more = folded("This run", RunActions(workspace, find))
        parts = (
            RunChooser(workspace),
            *self._of_motifs,
            ViewsPanel(workspace),
            self._notices,
            more,
        )
        stack(self, *parts, margin=6).addStretch()
        self._settling = QTimer(self)
        self._settling.setSingleShot(True)
        self._settling.setInterval(_SETTLED_MS)
        self._settling.timeout.connect(self._refresh)
        self._settling.timeout.connect(self._retest)
        workspace.threshold_changed.connect(self._settling.start)
        workspace.run_changed.connect(self._refresh)

    def _retest(self) -> None:
        if self._workspace.run and self._workspace.run.testing:
            self._settling.start()
        else:
            actions.follow_threshold(self._workspace)

    def _refresh(self) -> None:
        if (run := self._workspace.run) is None:
            return
        result = run.result
        for panel in self._of_motifs:
            panel.setVisible(result.n_motifs > 0)
        lines = [*result.advice, *result.warnings]
        if run.video is None:
            lines.append(
                f"The recording '{result.source.name}' is not open, so views of it are missing."
            )
        self._notices.say("\n".join(lines), alarm=result.n_motifs > 0)
