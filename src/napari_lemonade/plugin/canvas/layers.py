"""The layers of a run, as data that a reader can return or a viewer can add."""

from typing import Any

import numpy as np

from napari_lemonade.plugin.canvas.board import Board
from napari_lemonade.plugin.canvas.cells import CellPicture
from napari_lemonade.plugin.canvas.overlays import VIDEOS, overlay_layer
from napari_lemonade.plugin.canvas.tiles import Tiles
from napari_lemonade.plugin.canvas.traces import Traces
from napari_lemonade.plugin.runs.run import TAG, Run, Tag
from napari_lemonade.plugin.source.videos import LayerData, layer_name

PICTURES = ("field", "cells", "activations", "motifs")
#: From the bottom up.
ORDER = ("field", "raster", "steadied", *VIDEOS, *PICTURES[1:])
_TITLES = {
    "colour": "motifs in colour",
    "field": "mean image",
    "raster": "all cells",
    "steadied": "steadied video",
    "motif": "this motif",
    "part": "this motif reconstructed",
}


def run_tags(run: Run, has_source: bool) -> list[Tag]:
    """The layers that a run needs now, from the bottom up."""
    roles = {"cells", run.overlay}
    if not has_source:
        roles.add("field" if run.result.located else "raster")
    elif run.video is not None and run.result.motion is not None:
        roles.add("steadied")
    if run.result.n_motifs:
        roles |= {"activations", "motifs", *["reconstruction"] * run.result.located}
    return [Tag(run, role) for role in ORDER if role in roles]


def is_visible(tag: Tag) -> bool:
    """Whether this layer is seen while its run is on show."""
    if tag.role in ("motif", "part") and not tag.run.in_view:
        return False
    if tag.role == "activations":  # The widget has a plot of them.
        return False
    return tag.role not in VIDEOS or tag.role == tag.run.overlay


def layer_data(tag: Tag, grid: bool = False) -> LayerData:
    """`grid` is whether the viewer is in grid mode."""
    run, role = tag.run, tag.role
    data, state = _picture(run, role, grid) if role in PICTURES else overlay_layer(run, role)
    name = layer_name(f"{run.label}: {_TITLES.get(role, role)}")
    marks = {"name": name, "metadata": {TAG: tag}, "visible": is_visible(tag)}
    return data, state | marks, "image"


def _picture(run: Run, role: str, grid: bool) -> tuple[Any, dict[str, Any]]:
    board = Board.around(run.placement)
    if role == "field":
        grey = run.in_plane(run.cell_map.anatomy)
        data, affine = np.repeat(grey[..., None], 3, 2), run.placement.matrix
    elif role == "cells":
        cells = CellPicture(run, board)
        data, affine = cells.draw(), cells.affine()
    elif role == "motifs":
        data = Tiles(run, board).draw()
        affine = board.affine(board.tiles_at, data.shape, grid)
    else:
        data = Traces(run).draw()
        affine = board.affine(board.traces_at(Tiles(run, board).shape[0]), data.shape, grid)
    geometry = run.placement.geometry
    state = {name: geometry[name][-2:] for name in ("units", "axis_labels") if geometry}
    state |= {"rgb": True, "contrast_limits": (0, 255), "affine": affine}
    return data, state | {"blending": "translucent_no_depth", "interpolation2d": "linear"}
