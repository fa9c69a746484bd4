"""Choosing the cells of a video: those that are detected, or the user's own."""

from pathlib import Path
from typing import Any

from napari.layers import Labels, Shapes
from qtpy.QtWidgets import QFileDialog

from napari_lemonade.cells.opening import is_cells
from napari_lemonade.plugin.panels.controls import Choice
from napari_lemonade.plugin.panels.find.source import SourcePanel
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.source.cells import layer_cells
from napari_lemonade.plugin.source.regions import cell_labels
from napari_lemonade.views.text import count

_TIP = (
    "Trace your own cells, and detect none: a Labels layer, a Shapes layer with a shape for each "
    "cell, another tool's cells, a RoiSet.zip or a label image."
)
_ASK = object()


class CellsChoice(Choice):
    """It also names the members of the run on show, if that detected its cells in this video."""

    def __init__(self, workspace: Workspace, source: SourcePanel) -> None:
        super().__init__("cells", _TIP)
        self._workspace, self._source = workspace, source
        self._file: Path | None = None
        self._chosen: Any = None
        source.form.addRow("Cells", self)
        self.activated.connect(self._choose)
        workspace.layers_changed.connect(lambda: self._list(self.value))
        source.changed.connect(lambda: source.show_row(self, not layer_cells(source.layer)))
        self._list(None)

    def cells(self) -> Any:
        """For ``cells=``, as they are drawn now."""
        chosen = None if layer_cells(self._source.layer) else self.value
        if isinstance(chosen, Labels | Shapes):
            return cell_labels(chosen, self._source.placement())
        return layer_cells(chosen) or chosen

    def _list(self, chosen: Any) -> None:
        options: list[tuple[str, Any]] = [("Detect them", None)]
        for layer in self._workspace.viewer.layers:
            given = layer_cells(layer)
            if isinstance(layer, Labels | Shapes) or (given and given.components.located):
                options.append((f"Those in {layer.name}", layer))
        if self._file is not None:
            options.append((f"Those in {self._file.name}", self._file))
        self.offer([*options, ("Those in a file…", _ASK)], chosen)
        self._chosen = self.value

    def _choose(self) -> None:
        chosen = self.value
        if chosen is _ASK:
            if not (name := QFileDialog.getOpenFileName(self, "Your own cells")[0]):
                self._list(self._chosen)
                return
            chosen = self._file = Path(name)
        self._list(chosen)
        with self._workspace.refusals():
            self._name_members(chosen)

    def _name_members(self, chosen: Any) -> None:
        workspace, run = self._workspace, self._workspace.run
        if run is None or not self._source.is_that_of(run):
            return
        of_tool = layer_cells(chosen) or (isinstance(chosen, Path) and is_cells(chosen, True))
        detected = run.result.templates[0].numbers is None
        if of_tool or not detected or (chosen is None and run.result.rois is None):
            return
        drawn = isinstance(chosen, Labels | Shapes)
        cells = cell_labels(chosen, run.placement) if drawn else chosen
        workspace.edit(lambda result: result.with_cells(cells))
        if (rois := run.result.rois) is not None:
            numbers = run.cell_map.cells.numbers
            matched = int((numbers <= rois.labels.max()).sum())
            workspace.say(
                f"{matched} of your cells are active in {run.label}, and now name its members. "
                f"{count(len(numbers) - matched, 'active cell')} matched none. "
                "Press Run to trace only yours."
            )
