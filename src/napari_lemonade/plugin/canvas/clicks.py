"""Clicks on the canvas: what each has hit, and what follows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import QObject

from napari_lemonade.plugin.canvas.board import Board
from napari_lemonade.plugin.canvas.display import layers_of
from napari_lemonade.plugin.canvas.tiles import Tiles
from napari_lemonade.plugin.canvas.traces import Traces
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace

_CLICK = 4  # pixels; a press that moves further is a drag
_NEAR = 6  # pixels from the centre of a cell that is too small to hit


class CanvasClicks(QObject):
    def __init__(self, workspace: Workspace) -> None:
        owner: Any = workspace
        super().__init__(owner)
        self._workspace = workspace
        workspace.attached.connect(self._listen)

    def _listen(self, attached: bool) -> None:
        callbacks = self._workspace.viewer.mouse_drag_callbacks
        (callbacks.append if attached else callbacks.remove)(self._on_press)

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        pressed, position, viewbox = np.array(event.pos), event.position, event.viewbox
        active, workspace = viewer.layers.selection.active, self._workspace
        clicked = event.button == 1 and (active is None or active.mode == "pan_zoom")
        yield
        while event.type == "mouse_move":
            clicked &= np.abs(event.pos - pressed).max() <= _CLICK
            yield
        run = workspace.run
        if not (run and clicked) or (found := hit(viewer, run, position, viewbox)) is None:
            return
        if found.motif is None:
            workspace.mark(found.cell, found.frame)
            return
        workspace.select(found.motif, found.frame)
        if found.frame is None:
            workspace.rest_at(run.strongest_frame())


@dataclass(frozen=True)
class Hit:
    """A tile has only a `motif`, and a trace also a `frame`. The field may have no `cell`.

    The raster of cells without footprints gives a `cell` and a `frame`.
    """

    motif: int | None = None
    frame: int | None = None
    cell: int | None = None


def hit(viewer: Any, run: Run, position: Any, viewbox: Any) -> Hit | None:
    grid, world = viewer.canvas.grid, np.array(position[-2:])
    for tag, layer in reversed(layers_of(viewer, run)):
        elsewhere = (
            grid.enabled and grid.position(viewer.layers.index(layer), viewer.layers) != viewbox
        )
        if elsewhere or not layer.visible or layer.ndim != 2:
            continue
        y, x = np.add(layer.world_to_data(world), 0.5)
        if tag.role == "motifs":
            if (motif := Tiles(run, Board.around(run.placement)).motif_at(y, x)) is not None:
                return Hit(motif)
        elif tag.role == "activations":
            if found := Traces(run).at(y, x):
                return Hit(*found)
        elif tag.role == "cells":
            pixel = np.rint(np.linalg.solve(run.placement.matrix, [*world, 1])[:2]).astype(int)
            if np.all((pixel >= 0) & (pixel < run.placement.shape[-2:])):
                if not run.result.located:
                    return _in_raster(run, *pixel)
                return Hit(cell=_cell_at(run, pixel, viewer.scene.camera.zoom))
    return None


def _cell_at(run: Run, pixel: Any, zoom: float) -> int | None:
    index, cells = run.in_plane(run.cell_map.index), run.cell_map.cells
    if (cell := int(index[tuple(pixel)])) >= 0:
        return cell
    gaps = zoom * np.linalg.norm((cells.centres - pixel) @ run.placement.matrix[:2, :2].T, axis=1)
    if run.result.grid.is_volume:
        gaps[cells.planes != run.plane] = np.inf
    return int(gaps.argmin()) if gaps.min(initial=np.inf) <= _NEAR else None


def _in_raster(run: Run, y: int, x: int) -> Hit:
    (n_frames, height, width), rows = run.placement.shape, run.row_names()
    name, names = rows[y * len(rows) // height], run.cell_map.cells.names
    return Hit(frame=int(x * n_frames // width), cell=names.index(name) if name in names else None)
