"""The picture of all motifs: a tile for each, with its cells by onset and its verdict.

A volume is seen through all of its planes, and cells without footprints are rows against the lag.
"""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from napari_lemonade.plugin.canvas.board import FONT, Board
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.views.lettering import GREY, write
from napari_lemonade.views.palette import colour, rgb, to_bytes
from napari_lemonade.views.raster import fitted_to

_GAP, _LINE = 12, 28  # dots
_ROOM_FOR_BOTH = 300  # A tile this wide has its name and verdict on one line.
_LARGEST = 330


class Tiles:
    def __init__(self, run: Run, board: Board) -> None:
        self._run, count = run, max(len(run.shown), 1)
        (height, width), aspect = board.tiles, board.frame[1] / board.frame[0]

        def tile_width(across: int) -> float:
            wide, tall = width / across - _GAP, height / math.ceil(count / across) - _GAP
            one, two = (min(wide, (tall - n * _LINE) * aspect, _LARGEST) for n in (1, 2))
            return one if wide >= _ROOM_FOR_BOTH else two

        self._across = max(range(1, count + 1), key=lambda n: (tile_width(n), n))
        wide = max(int(tile_width(self._across)), 8)
        self._tile = max(int(wide / aspect), 4), wide
        across = min(width // self._across, max(wide, _ROOM_FOR_BOTH) + _GAP)
        self._lines = 1 if across - _GAP >= _ROOM_FOR_BOTH else 2
        self._pitch = self._tile[0] + self._lines * _LINE + _GAP, across
        self.shape = math.ceil(count / self._across) * self._pitch[0], width

    def motif_at(self, y: float, x: float) -> int | None:
        row, column = int(y // self._pitch[0]), int(x // self._pitch[1])
        n, shown = row * self._across + column, self._run.shown
        return shown[n] if 0 <= column < self._across and 0 <= n < len(shown) else None

    def corner(self, motif: int) -> tuple[int, int]:
        """(y, x) of this motif's image."""
        row, column = divmod(self._run.shown.index(motif), self._across)
        return row * self._pitch[0] + self._lines * _LINE + 4, column * self._pitch[1]

    def draw(self) -> NDArray[np.uint8]:
        run, sheet = self._run, Image.new("RGBA", self.shape[::-1])
        (height, width), room = self._tile, self._pitch[1] - _GAP
        size = FONT if room > 150 else 0.8 * FONT
        for m in run.shown:
            (y, x), doubted = self.corner(m), run.doubted(m)
            cells = self._placed(m) if run.result.located else self._by_lag(m)
            cells[..., 3] = 170 if doubted else 255
            sheet.paste(Image.fromarray(cells), (x, y))
            if not run.result.located and width > 150:
                write(sheet, (x + 10, y + height - 18), "cells by lag", 0.8 * FONT, "#d0d4d8")
            pen, ink = (5, colour(m)) if m == run.selected else (2, "#50565e")
            ImageDraw.Draw(sheet).rectangle((x, y, x + width - 1, y + height - 1), None, ink, pen)
            name, ink = run.result.notes[m].name, GREY if doubted else colour(m)
            name = name if room > 100 else str(m + 1)
            if self._lines == 1:
                write(sheet, (x, y - 18), name, size, ink, room=0.45 * room)
                write(sheet, (x + 0.47 * room, y - 18), run.verdict(m), size, ink, room=0.53 * room)
            else:
                write(sheet, (x, y - 18 - _LINE), name, size, ink, room=room)
                write(sheet, (x, y - 18), run.verdict(m), size, ink, room=room)
        return np.array(sheet)

    def _placed(self, motif: int) -> NDArray[np.uint8]:
        index = self._run.cell_map.index
        rows, columns = (
            ((np.arange(n) + 0.5) * whole / n).astype(int)
            for n, whole in zip(self._tile, index.shape[-2:], strict=True)
        )
        colours = self._run.cell_map.colours(motif, self._run.doubted(motif))
        planes = index.reshape(-1, *index.shape[-2:])[:, rows[:, None], columns]
        return colours[np.where(colours[planes, 3] > 0, planes, -1).max(axis=0)]

    def _by_lag(self, motif: int) -> NDArray[np.uint8]:
        image = to_bytes(
            fitted_to(self._run.seen.lags[motif], self._tile)[..., None] ** 3 * rgb(motif)
        )
        return np.pad(image, ((0, 0), (0, 0), (0, 1)))
