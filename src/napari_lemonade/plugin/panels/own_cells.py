"""Choosing the user's own cells, by whose names the members are then reported."""

from typing import Any

from napari.layers import Labels
from qtpy.QtWidgets import QFileDialog, QLabel, QWidget

from napari_lemonade.plugin.panels.controls import Choice, row, stack
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.source.regions import labels_on_source
from napari_lemonade.result.rois import SUFFIXES
from napari_lemonade.views.text import count


class OwnCellsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        tip = "Report members as your own cells: a Labels layer, a label image or a RoiSet.zip."
        self._choice = Choice("cells", tip)
        stack(self, row(QLabel("Cells"), self._choice, stretch=1))
        self._choice.activated.connect(self._choose)
        workspace.run_changed.connect(self._refresh)
        workspace.layers_changed.connect(self._refresh)

    def _refresh(self) -> None:
        own = self._workspace.run is not None and self._workspace.run.result.rois is not None
        options: list[tuple[str, Any]] = [("Your own", "own")] * own + [("As found here", None)]
        layers = (each for each in self._workspace.viewer.layers if isinstance(each, Labels))
        options += [(f"Those in {layer.name}", layer) for layer in layers]
        self._choice.offer([*options, ("Those in a file…", "file")], options[0][1])

    def _choose(self) -> None:
        workspace, cells = self._workspace, self._choice.value
        if cells == "file":
            kinds = f"Cells ({' '.join(f'*{suffix}' for suffix in SUFFIXES)})"
            cells = QFileDialog.getOpenFileName(self, "Your own cells", "", kinds)[0] or "own"
        with workspace.refusals():
            if isinstance(cells, Labels):
                cells = labels_on_source(cells, workspace.current.placement)
            if not (isinstance(cells, str) and cells == "own"):
                workspace.edit(lambda result: result.with_cells(cells))
                self._count()
        self._refresh()

    def _count(self) -> None:
        if (result := self._workspace.current.result).rois is not None:
            matched = int((result.cells.numbers <= result.rois.labels.max()).sum())
            others = count(len(result.cells.numbers) - matched, "active cell")
            self._workspace.say(f"{matched} of your cells are active. {others} matched none.")
