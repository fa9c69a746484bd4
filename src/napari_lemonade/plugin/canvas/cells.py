"""The picture over the recording: the selected motif's cells, its verdict and the time key."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from napari_lemonade.arrays import Floats
from napari_lemonade.plugin.canvas.board import FONT, FOOTER, HEADER, LEAST_WIDTH, Board
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.views import text
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.lettering import write
from napari_lemonade.views.palette import colour

_ALARM = "#e0701a"


class CellPicture:
    """The source's own pixels, each enlarged `zoom` times, between two strips of text."""

    def __init__(self, run: Run, board: Board) -> None:
        self._run, shape = run, run.cell_map.index.shape
        self._zoom = max(1, round(board.frame[1] / shape[1]))
        self._size = shape[0] * self._zoom, shape[1] * self._zoom
        self._dot = self._size[1] / board.frame[1]  # pixels of this picture to one of the board
        self._top = round(HEADER * self._dot)

    def affine(self) -> Floats:
        step = 1 / self._zoom
        y, x = (0.5 - self._top) * step - 0.5, 0.5 * step - 0.5
        return self._run.placement.matrix @ np.array([[step, 0, y], [0, step, x], [0, 0, 1]])

    def draw(self) -> NDArray[np.uint8]:
        run, dot, (height, width) = self._run, self._dot, self._size
        size = max(width, round(LEAST_WIDTH * dot)), self._top + height + round(FOOTER * dot)
        image = Image.new("RGBA", size)
        if run.overlay in ("anatomy", "outlines"):
            image.paste(Image.fromarray(self._cells()), (0, self._top))
            if run.in_view and len(run.cell_map.members[run.selected].cells):
                self._key(image, self._top + height + FOOTER * dot / 2)
        write(image, (0, self._top / 2), *self._title(), room=size[0])
        if run.marked is not None:
            y, x = (run.cell_map.cells.centres[run.marked] + 0.5) * self._zoom + (self._top, 0)
            area = np.count_nonzero(run.cell_map.index == run.marked)
            radius = min(np.sqrt(area / np.pi) * self._zoom, 60 * dot) + 9 * dot
            for reach, pen, ink in ((radius + 2 * dot, 8, "black"), (radius, 4, "white")):
                box = x - reach, y - reach, x + reach, y + reach
                ImageDraw.Draw(image).ellipse(box, outline=ink, width=max(1, round(pen * dot)))
        return np.array(image)

    def _title(self) -> tuple[str, float, str]:
        run, m, size = self._run, self._run.selected, FONT * self._dot
        if not run.result.n_motifs:
            return "No motif repeats beyond chance.", size, _ALARM
        if all(map(run.doubted, range(run.result.n_motifs))):
            return run.headline(), size, _ALARM
        name = text.short(run.result.notes[m].name, 18)
        return f"{name}: {run.verdict(m)}{run.beat(m)}", size, colour(m)

    def _cells(self) -> NDArray[np.uint8]:
        run, cell_map = self._run, self._run.cell_map
        index, grey = (
            each.repeat(self._zoom, 0).repeat(self._zoom, 1)
            for each in (cell_map.index, cell_map.anatomy)
        )
        cells = np.zeros((*self._size, 4), np.uint8)
        if run.in_view:
            cells = cell_map.colours(run.selected, run.doubted(run.selected))[index]
        if run.overlay == "anatomy":
            beneath = np.stack([grey, grey, grey, np.full_like(grey, 255)], axis=-1)
            return np.where(cells[..., 3:] > 0, cells, beneath)
        pen, inner = max(1, round(4 * self._dot)), np.ones(index.shape, bool)
        for axis, shift in ((0, pen), (0, -pen), (1, pen), (1, -pen)):
            inner &= index == np.roll(index, shift, axis)
        cells[inner, 3] = 0
        return cells

    def _key(self, image: Image.Image, y: float) -> None:
        run, dot, clock = self._run, self._dot, Clock.of(self._run.result)
        ramp, length = run.cell_map.key(run.selected, round(190 * dot), run.doubted(run.selected))
        bar = np.repeat(ramp[None], max(1, round(18 * dot)), axis=0)
        image.paste(Image.fromarray(bar), (round(112 * dot), round(y - 9 * dot)))
        last = f"{length * clock.tick:.3g} {clock.unit}"
        write(image, (0, y), "Onset  0", FONT * dot)
        write(image, (312 * dot, y), last, FONT * dot)
