"""The user's own outlines, as the components that a video is traced with."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.opening import is_cells, open_cells
from napari_lemonade.cells.planes import taken
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.shapes import Shapes
from napari_lemonade.result.rois import as_rois

_SAME = 0.3  # the cosine of two footprints


def own_components(cells: Any, grid: Grid) -> Components:
    """From a label image, ImageJ's ROIs, or another tool's cells, or the path of one of those."""
    field = grid.source_shape[1:]
    if isinstance(cells, str | os.PathLike) and is_cells(cells, outlined=True):
        with warnings.catch_warnings(action="ignore", category=LemonadeWarning):
            cells = open_cells(cells, fill_gaps=True)  # Its traces are not used.
    given = _of_tool(cells, field) if isinstance(cells, Cells) else _of_labels(cells, field)
    footprints = grid.shrink_footprints(given.footprints)
    inside = np.broadcast_to(grid.inside(), grid.shape[1:]).ravel().astype(np.float32)
    kept = np.flatnonzero(footprints @ inside * grid.spatial_bin**2 > given.footprints.sum(1) / 2)
    if not len(kept):
        raise LemonadeError("None of your cells lies in the region. Draw it over some of them.")
    given = replace(given, footprints=footprints).take(kept)
    shapes = Shapes.of(given.footprints, grid.shape[1:])
    return replace(given, radius=shapes.typical_radius(shapes.radii**2))


def with_drawn(known: Components, drawn: list[Ints], grid: Grid) -> Components:
    """The `known` cells, and then those with these (pixels, axes) on the source."""
    field, count = grid.source_shape[1:], len(drawn)
    pixels = [np.unique(np.ravel_multi_index(tuple(places.T), field)) for places in drawn]
    starts = np.cumsum([0, *map(len, pixels)])
    parts = np.ones(starts[-1], np.float32), np.concatenate(pixels), starts
    new = grid.shrink_footprints(sparse.csr_array(parts, (count, int(np.prod(field)))))
    silent = known.silent
    if silent is not None and silent.shape[0]:  # A cell that was taken for background is no more.
        sizes = np.sqrt(np.outer(silent.power(2).sum(axis=1), new.power(2).sum(axis=1)))
        silent = silent[np.flatnonzero(((silent @ new.T).toarray() < _SAME * sizes).all(axis=1))]
    more = replace(
        known,
        footprints=sparse.vstack([known.footprints, new], format="csr"),
        silent=silent,
        drawn=known.drawn + count,
    )
    if known.numbers is None or known.names is None:
        return more
    numbers = known.numbers.max() + 1 + np.arange(count)
    names = (*known.names, *(f"drawn {number}" for number in numbers))
    return replace(more, numbers=np.append(known.numbers, numbers), names=names)


def same_cells(cells: Cells, known: Components, grid: Grid) -> Cells:
    """Those of another tool's `cells` that are the `known` ones on this `grid`, in their order."""
    remedy = (
        "Give the traces of the same cells under the same names, or fit each recording by itself "
        "and compare the results."
    )
    column = {name: k for k, name in enumerate(cells.names)}
    wanted = known.names or ()
    if cells.names == wanted:
        columns = np.arange(len(cells))
    elif count := known.count - sum(name in column for name in wanted):
        raise LemonadeError(
            f"{count} of the result's cells are not in {cells.source.name}. {remedy}"
        )
    elif not known.located and column.keys() >= set(map(str, range(1, len(cells) + 1))):
        raise LemonadeError(
            f"The result has {known.count} cells, and these are {len(cells)}. {remedy}"
        )
    else:
        columns = np.array([column[name] for name in wanted])
    same = taken(cells, columns)
    if known.located and same.components.located:
        alike = same.grid.source_shape[1:] == grid.source_shape[1:]
        footprints = grid.shrink_footprints(same.components.footprints) if alike else None
        if footprints is None or np.mean((footprints * known.footprints).sum(axis=1) > 0) < 0.8:
            raise LemonadeError(f"The cells of {cells.source.name} lie elsewhere. {remedy}")
        return same
    if known.located:
        raise LemonadeError(f"The result's cells have footprints, and these have none. {remedy}")
    whole = Grid.whole((len(cells.traces), *grid.source_shape[1:]))
    return replace(same, grid=whole, components=known, background=None)


def _of_tool(cells: Cells, field: tuple[int, ...]) -> Components:
    if not cells.components.located:
        raise LemonadeError(
            f"{cells.source.name} has traces but no footprints, so its cells cannot be placed on "
            "the video. Give it in place of the video, or give outlines as cells= (--cells)."
        )
    if cells.grid.source_shape[2:] == field:
        raise LemonadeError(
            f"The cells of {cells.source.name} lie in several planes, and the video is one. Give "
            'the cells of that plane, or open the video with plane="all" (--plane all).'
        )
    if cells.grid.source_shape[1:] != field:
        raise LemonadeError(
            f"The cells of {cells.source.name} lie in a field of {cells.grid.source_shape[1:]} "
            f"pixels, and the video's is {field}. Give the video that they were found in."
        )
    return cells.components


def _of_labels(cells: Any, field: tuple[int, ...]) -> Components:
    rois = as_rois(cells, field)
    pixels = np.flatnonzero(rois.labels)
    numbers, rows = np.unique(rois.labels.flat[pixels], return_inverse=True)
    ones, shape = np.ones(len(pixels), np.float32), (len(numbers), rois.labels.size)
    names = tuple(rois.names.get(int(number), str(number)) for number in numbers)
    footprints = sparse.csr_array((ones, (rows, pixels)), shape)
    return Components(footprints, True, numbers=numbers, names=names)
