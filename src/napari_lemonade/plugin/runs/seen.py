"""What is shown of a result's cells. With many cells it is slow to make, so a worker may do so."""

from napari_lemonade.result import Result
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.raster import by_lag, cell_levels


class Seen:
    """`levels` has each motif's (T, members) raster, and `lags` its cells by lag if unplaced."""

    def __init__(self, result: Result) -> None:
        self.result, self.cell_map = result, CellMap(result)
        each = (cell_levels(result, members.cells) for members in result.memberships)
        levels = [found for found in each if found is not None]
        self.levels = None if result.activity is None else levels
        self.lags = [by_lag(result, m) for m in range(result.n_motifs) if not result.located]

    def fits(self, result: Result) -> bool:
        parts = ("rois", "activity", "signature")
        return all(getattr(result, name) is getattr(self.result, name) for name in parts)
