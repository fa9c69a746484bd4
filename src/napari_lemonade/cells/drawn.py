"""Another tool's cells in the place of a video, for all that shows or exports a recording."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.cells import Cells
from napari_lemonade.errors import LemonadeError
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.video import Video


class DrawnCells(LazyFrames):
    """The traces of the `cells`, drawn on their footprints. It holds no pixel of the recording."""

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells.grid.source_shape, np.float32)
        self.cells = cells

    def read(self, frames: NDArray[np.intp]) -> Floats:
        """Each cell goes from 0, at rest, to 1, at its highest."""
        return self.cells.images(self.cells.traces[frames].clip(min=0) / self._highest)

    @cached_property
    def _highest(self) -> Floats:
        return np.maximum(self.cells.traces.max(axis=0) * self.cells.lit[1], np.float32(1e-30))


def in_place_of_video(cells: Cells) -> Video:
    about = cells.frame_rate, cells.pixel_size, cells.source, (), cells.timestamps
    return Video(DrawnCells(cells), *about)


def given_cells(video: Video | None) -> Cells | None:
    """The cells that `video` stands for, or None if it has pixels of its own."""
    return video.data.cells if video and isinstance(video.data, DrawnCells) else None


def need_pixels(video: Video, purpose: str) -> None:
    if given_cells(video) is not None:
        raise LemonadeError(
            f"{purpose} needs the pixels of the recording, and {video.source.name} holds only its "
            "cells' traces. Open the video, and give these cells as cells= (--cells)."
        )
