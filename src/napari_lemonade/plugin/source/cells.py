"""The layer that stands for another tool's cells, in the place of a video."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import given_cells
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.video import Video
from napari_lemonade.views.videos import CellFrames, RasterFrames


class ShownCells(LazyFrames):
    """RGB frames of the `cells` that `video` stands for: on their mean image, or as a raster."""

    def __init__(self, video: Video, cells: Cells) -> None:
        self.video, self.cells = video, cells
        self._frames: LazyFrames = (
            CellFrames(cells)
            if cells.components.located
            else RasterFrames(cells.traces, cells.grid)
        )
        super().__init__(self._frames.shape, np.uint8)

    @classmethod
    def of(cls, video: Video) -> "ShownCells | None":
        return None if (cells := given_cells(video)) is None else cls(video, cells)

    def __deepcopy__(self, memo: Any) -> "ShownCells":
        return self  # Duplicating a layer must not copy the traces.

    def read(self, frames: NDArray[np.intp]) -> NDArray[np.uint8]:
        return self._frames.read(frames)


def layer_cells(layer: Any) -> Cells | None:
    data = getattr(layer, "data", None)
    return data.cells if isinstance(data, ShownCells) else None
