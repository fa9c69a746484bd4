"""What a click on the canvas has hit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_lemonade.plugin.canvas.board import Board
from napari_lemonade.plugin.canvas.display import layers_of
from napari_lemonade.plugin.canvas.tiles import Tiles
from napari_lemonade.plugin.canvas.traces import Traces
from napari_lemonade.plugin.runs.run import Run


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
                cell = int(run.in_plane(run.cell_map.index)[tuple(pixel)])
                return Hit(cell=cell if cell >= 0 else None)
    return None


def _in_raster(run: Run, y: int, x: int) -> Hit:
    (n_frames, height, width), rows = run.placement.shape, run.row_names()
    name, names = rows[y * len(rows) // height], run.cell_map.cells.names
    return Hit(frame=int(x * n_frames // width), cell=names.index(name) if name in names else None)
