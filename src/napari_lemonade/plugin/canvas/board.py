"""Where a run's pictures lie: its cells on the recording, and the motifs beside it.

The activations lie below, for those who show that layer.

Each picture is one layer that holds its own lettering, so that it stays whole in grid mode and
nothing covers anything at any zoom. None has a time axis, so they cost nothing as the slider moves.
"""

from dataclasses import dataclass

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.plugin.source.placement import Placement

# In the board's own dots, of which a small screen shows about two to a pixel.
WIDTH, FONT, GAP = 1240, 24, 24
HEADER, FOOTER, LEAST_WIDTH = 40, 44, 480  # of the lettering above and below the recording
_HEIGHT, _BROADEST = 700, 900  # of the recording, with the motifs beside it
_WIDE = 1.9  # Beyond this ratio of sides, the motifs go below the recording.


@dataclass(frozen=True)
class Board:
    """`frame` and `tiles` are (height, width), and `tiles_at` is from the frame's corner."""

    placement: Placement
    frame: tuple[float, float]
    tiles: tuple[int, int]
    tiles_at: tuple[float, float]

    @classmethod
    def around(cls, placement: Placement) -> "Board":
        aspect = placement.box[3] / placement.box[2]
        if aspect > _WIDE:
            height = min(480, WIDTH / aspect)
            tiles = int(min(_HEIGHT - height, 330)), WIDTH
            return cls(placement, (height, height * aspect), tiles, (height + FOOTER + 8, 0))
        height = min(_HEIGHT, _BROADEST / aspect)
        left = max(height * aspect, LEAST_WIDTH) + GAP
        tiles = HEADER + _HEIGHT + FOOTER, int(WIDTH - left)
        return cls(placement, (height, height * aspect), tiles, (-HEADER, left))

    def traces_at(self, tiles_height: int) -> tuple[float, float]:
        return max(self.frame[0] + FOOTER, self.tiles_at[0] + tiles_height) + GAP / 2, 0

    def affine(self, corner: tuple[float, float], shape: tuple[int, ...], grid: bool) -> Floats:
        """That of a picture at `corner`. In `grid` mode, it takes the recording's place instead."""
        top, left, height, _ = self.placement.box
        dot, at = height / self.frame[0], np.array(corner, float)
        if grid:
            room = np.array([self.frame[0] + HEADER + FOOTER, max(self.frame[1], LEAST_WIDTH)])
            zoom = np.min(room / shape[:2])
            dot, at = dot * zoom, ((room - zoom * np.array(shape[:2])) / 2 - (HEADER, 0)) / zoom
        y, x = (top, left) + dot * (at + 0.5)
        return np.array([[dot, 0, y], [0, dot, x], [0, 0, 1]])
