"""Drawing a missed cell, in a Shapes layer that lasts for one ellipse."""

from typing import Any

import numpy as np
from qtpy.QtCore import QObject

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.canvas.display import source_layer
from napari_lemonade.plugin.qt import later
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.source.regions import shapes_on_source


class CellDrawing(QObject):
    def __init__(self, workspace: Workspace) -> None:
        owner: Any = workspace
        super().__init__(owner)
        self._workspace = workspace
        self._layer: Any = None
        self._soon = later(self, self._take)  # once napari has finished with the mouse
        for signal in (workspace.run_shown, workspace.staged, workspace.attached):
            signal.connect(self.cancel)

    @property
    def active(self) -> bool:
        return self._layer is not None and self._layer in self._workspace.viewer.layers

    def start(self) -> None:
        workspace = self._workspace
        placement = workspace.free().placement
        units = {"units": placement.geometry["units"][-2:]} if placement.geometry else {}
        labels = workspace.viewer.dims.axis_labels[-2:]
        self._layer = workspace.viewer.add_shapes(
            ndim=2, name="Missed cell", face_color="#5aff7860", axis_labels=labels, **units
        )
        self._layer.current_edge_width = 0
        self._layer.mode = "add_ellipse"
        self._layer.events.data.connect(self._on_data)
        workspace.say("Drag an ellipse over the cell, from corner to corner.")

    def cancel(self, *_: object) -> None:
        viewer, run = self._workspace.viewer, self._workspace.run
        if self.active:
            viewer.layers.remove(self._layer)
            if run is not None and (source := source_layer(viewer, run)) is not None:
                viewer.layers.selection.active = source
        self._layer = None

    def _on_data(self, event: Any) -> None:
        if event.action == "added":
            self._soon.start()

    def _take(self) -> None:
        if not self.active:
            return
        layer, run = self._layer, self._workspace.current
        self.cancel()
        with self._workspace.refusals():
            pixels = np.zeros(run.result.grid.source_shape[1:], bool)
            run.in_plane(pixels)[:] = shapes_on_source(layer, run.placement) > 0
            if pixels.sum() < 2:
                raise LemonadeError("That ellipse covers no part of the video. Drag over the cell.")
            self._workspace.correct(lambda result: result.with_cell(pixels))
