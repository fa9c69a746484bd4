"""Offering the runs that were still unsaved when napari closed."""

from napari.layers import Layer
from qtpy.QtWidgets import QMessageBox, QWidget

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.panels.controls import Text, button, row, stack
from napari_lemonade.plugin.reader import open_run
from napari_lemonade.plugin.runs import recovery
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views.text import count


class RecoverPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._offer = workspace, Text("unsaved")
        recover = button(workspace, "Recover", "recover", "Open them again.", self._recover)
        discard = button(workspace, "Discard", "discard", "Delete them for good.", self._discard)
        stack(self, row(self._offer, recover, discard, stretch=0), margin=2)
        self._refresh()

    def _refresh(self) -> None:
        self._paths = recovery.left_behind()
        self._offer.say(f"{count(len(self._paths), 'run')} left unsaved earlier.", alarm=True)
        self.setHidden(not self._paths)

    def _recover(self) -> None:
        workspace, refusals = self._workspace, []
        for path in recovery.left_behind():
            try:
                run, layers = open_run(path, list(workspace.viewer.layers))
            except LemonadeError as error:
                refusals.append(str(error))
                continue
            run.label, run.saved = f"Recovered {len(workspace.runs) + 1}", None
            recovery.take_over(path, run)
            workspace.runs.append(run)
            for layer in layers:
                workspace.viewer.add_layer(Layer.create(*layer))
            workspace.show(run)
        self._refresh()
        if refusals:
            raise LemonadeError(" ".join(refusals))

    def _discard(self) -> None:
        question = f"Delete {count(len(self._paths), 'unsaved run')} for good?"
        if QMessageBox.question(self, "Discard", question) == QMessageBox.StandardButton.Yes:
            recovery.discard(self._paths)
            recovery.settle()
            self._refresh()
