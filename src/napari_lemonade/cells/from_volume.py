"""Finding the cells of a volume: each plane is steadied and traced by itself."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.from_video import find_cells
from napari_lemonade.cells.planes import each_once, stacked, taken
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor, Stopped
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.settings import Settings
from napari_lemonade.video.view import View


def find_volume_cells(
    data: Any,
    grid: Grid,
    settings: Settings,
    monitor: Monitor,
    known: Components | None = None,
    anatomy: Floats | None = None,
) -> Cells:
    """`find_cells`, for (T, Z, Y, X) `data`."""
    volume = data if isinstance(data, View) else View(data, range(4), {})
    n_planes, area = grid.shape[1], int(np.prod(grid.shape[2:]))
    planes, rows, sizes = [], [], []
    for z in range(n_planes):
        here = None if known is None else _within(known, slice(z * area, (z + 1) * area))
        if here is not None:
            size = here.footprints.power(2).sum(axis=1)
            rows.append(np.flatnonzero(size))
            sizes.append(size[rows[-1]])
            here = here.take(rows[-1]) if len(rows[-1]) else None
        part = monitor.part(f"Plane {z + 1} of {n_planes}", z, n_planes)
        image = None if anatomy is None else anatomy[z]
        try:
            found = find_cells(volume.at({1: z}), grid.plane(), settings, part, here, image)
        except Stopped:
            raise
        except LemonadeError as error:
            raise LemonadeError(f"Plane {z}: {error}") from error
        planes.append(found if known is None or here else _emptied(found))

    if known is not None:  # A cell's trace is that of the plane in which it is strongest.
        row, order = np.concatenate(rows), np.argsort(-np.concatenate(sizes), kind="stable")
        strongest = order[np.unique(row[order], return_index=True)[1]]
        return replace(taken(stacked(planes, grid), strongest), components=known)
    if any(plane.components.cell_sized for plane in planes):
        planes = [plane if plane.components.cell_sized else _without(plane) for plane in planes]
    cells = stacked(planes, grid)
    return each_once(cells) if cells.components.cell_sized else cells


def _within(known: Components, pixels: slice) -> Components:
    silent = None if known.silent is None else known.silent[:, pixels]
    if silent is not None:
        silent = silent[np.flatnonzero(np.diff(silent.indptr))]
    return replace(known, footprints=known.footprints[:, pixels], silent=silent)


def _emptied(plane: Cells) -> Cells:
    """Only its motion and its background."""
    plane = taken(plane, np.empty(0, int))
    return replace(plane, components=replace(plane.components, silent=None))


def _without(plane: Cells) -> Cells:
    return replace(_emptied(plane), warnings=(*plane.warnings, "No cell was found."))
