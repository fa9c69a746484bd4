"""What is shown of a result's cells. With many cells it is slow to make, so a worker may do so."""

import numpy as np

from napari_lemonade.arrays import Ints
from napari_lemonade.result import Result
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.likeness import alike_order
from napari_lemonade.views.raster import Levels, by_lag, cell_levels


class Seen:
    """`levels` is the (T, N) raster of all cells, and in `order` like cells are neighbours.

    `lags` has each motif's cells by lag, if they have no places. What a correction leaves as it
    was is taken from `before`.
    """

    def __init__(self, result: Result, before: "Seen | None" = None) -> None:
        self.result, self.cell_map = result, CellMap(result)
        self.lags = [by_lag(result, m) for m in range(result.n_motifs) if not result.located]
        self.levels: Levels | None = None
        self.order: Ints = np.empty(0, int)
        if before is not None and before.has_cells_of(result):
            self.levels, self.order = before.levels, before.order
        elif result.activity is not None:
            self.levels, self.order = cell_levels(result), alike_order(result)

    def fits(self, result: Result) -> bool:
        parts = ("rois", "activity", "signature", "drawings")
        return all(getattr(result, name) is getattr(self.result, name) for name in parts)

    def has_cells_of(self, result: Result) -> bool:
        mine, theirs = self.result.activity, result.activity
        if not np.array_equal(self.cell_map.cells.components, result.cells.components):
            return False
        if mine is None or theirs is None:
            return mine is theirs
        return bool(np.may_share_memory(mine.traces, theirs.traces))  # Candidates have a view.
