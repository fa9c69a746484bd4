"""The picture over the recording: all cells, the selected motif's by onset, and its verdict."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.plugin.canvas.board import FONT, FOOTER, HEADER, LEAST_WIDTH, Board
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.result.edits import drawn_since_refit
from napari_lemonade.views import text
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.lettering import write
from napari_lemonade.views.palette import MARK, colour

_ALARM, _LEFT_OUT = "#e0701a", "#ff4040"
_OUTLINE, _DRAWN = (70, 200, 190, 255), (90, 255, 120, 255)


class CellPicture:
    """The source's own pixels, each enlarged `zoom` times, between two strips of text."""

    def __init__(self, run: Run, board: Board) -> None:
        self._run, shape = run, run.placement.shape[-2:]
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
            self._cross_out(image)
            if run.in_view and len(run.cell_map.members[run.selected].cells):
                self._key(image, self._top + height + FOOTER * dot / 2)
        write(image, (0, self._top / 2), *self._title(), room=size[0])
        if not run.result.located:
            self._describe_raster(image)
        elif run.marked is not None:
            self._ring(image, run.marked)
        return np.array(image)

    def _cross_out(self, image: Image.Image) -> None:
        run, cells, reach = self._run, self._run.cell_map.cells, 12 * self._dot
        for cell in run.left_out:
            if not run.result.grid.is_volume or cells.planes[cell] == run.plane:
                y, x = (cells.centres[cell] + 0.5) * self._zoom + (self._top, 0)
                for dy in (-reach, reach):
                    ends = x - reach, y - dy, x + reach, y + dy
                    ImageDraw.Draw(image).line(ends, _LEFT_OUT, max(1, round(4 * self._dot)))

    def _ring(self, image: Image.Image, cell: int) -> None:
        """Around the marked cell, if it shows in this plane."""
        run, dot = self._run, self._dot
        if area := np.count_nonzero(run.in_plane(run.cell_map.index) == cell):
            y, x = (run.cell_map.cells.centres[cell] + 0.5) * self._zoom + (self._top, 0)
            radius = min(np.sqrt(area / np.pi) * self._zoom, 60 * dot) + 9 * dot
            for reach, pen, ink in ((radius + 2 * dot, 8, "black"), (radius, 4, "white")):
                box = x - reach, y - reach, x + reach, y + reach
                ImageDraw.Draw(image).ellipse(box, outline=ink, width=max(1, round(pen * dot)))

    def _describe_raster(self, image: Image.Image) -> None:
        """Cells without footprints are rows. The selected motif's have a tab in its colour."""
        run, (height, width), names = self._run, self._size, self._run.row_names()
        rows, cells = {name: row for row, name in enumerate(names)}, run.cell_map.cells
        caption = f"All {text.count(len(names), 'cell')}, against time"
        write(image, (0, self._top + height + FOOTER * self._dot / 2), caption, FONT * self._dot)
        draw, pitch = ImageDraw.Draw(image), height / len(names)

        def box(cell: int, right: float) -> tuple[float, ...]:
            top = self._top + rows.get(cells.names[cell], 0) * pitch
            return 0, top, right, top + max(pitch - 1, 1)

        for cell in run.cell_map.members[run.selected].cells if run.in_view else ():
            draw.rectangle(box(cell, 12 * self._dot), colour(run.selected))
        for cell in run.left_out:
            draw.rectangle(box(cell, 12 * self._dot), _LEFT_OUT)
        if run.marked is not None:  # An outline would hide a thin row.
            y, size = sum(box(run.marked, 0)[1::2]) / 2, 14 * self._dot
            for x, tip in ((0, 1.5 * size), (width - 1, width - 1 - 1.5 * size)):
                draw.polygon([(x, y - size), (tip, y), (x, y + size)], MARK)

    def _title(self) -> tuple[str, float, str]:
        run, m, size = self._run, self._run.selected, FONT * self._dot
        if not run.result.n_motifs:
            return f"{run.census()}, no motif", size, _ALARM
        ink = _ALARM if all(map(run.doubted, range(run.result.n_motifs))) else colour(m)
        name = text.short(run.result.notes[m].name, 18)
        planes = run.cell_map.cells.planes[run.cell_map.members[m].cells]
        here = f", {np.sum(planes == run.plane)} of {len(planes)} here" * run.result.grid.is_volume
        return f"{name}: {run.verdict(m)}{run.beat(m)}{here}", size, ink

    def _cells(self) -> NDArray[np.uint8]:
        run, cell_map = self._run, self._run.cell_map
        index, grey = run.in_plane(cell_map.index), run.in_plane(cell_map.anatomy)
        own = np.zeros((*index.shape, 4), np.uint8)
        if run.in_view:
            own = cell_map.colours(run.selected, run.doubted(run.selected))[index]
        others = ((index >= 0) & (own[..., 3] == 0))[..., None]
        if run.overlay == "anatomy":
            beneath = np.stack([grey, grey, grey, np.full_like(grey, 255)], axis=-1)
            within = np.where(own[..., 3:] > 0, own, beneath)
            fade = 0.45 if run.in_view else 0.8  # so that a motif's own cells stand out
            rim, pen = (
                np.where(others, beneath + fade * (np.array(_OUTLINE) - beneath), within),
                2.2,
            )
        else:
            within, rim, pen = 0 * own, np.where(others, (*_OUTLINE[:3], 110), own), 4
        # As one number for each pixel, which is far quicker to enlarge.
        within, rim = (
            self._enlarged(each.astype(np.uint8).view(np.uint32)) for each in (within, rim)
        )
        edges = self._edges(self._enlarged(index), pen)
        cells: NDArray[np.uint8] = np.where(edges[..., None], rim, within).view(np.uint8)
        for pixels in drawn_since_refit(run.result):
            drawn = np.zeros(cell_map.index.shape, bool)
            drawn[*pixels.T] = True
            drawn = self._enlarged(run.in_plane(drawn))
            cells[drawn & self._edges(drawn, 4)] = _DRAWN
        return cells

    def _enlarged(self, image: NDArray[Any]) -> NDArray[Any]:
        return image.repeat(self._zoom, 1).repeat(self._zoom, 0)

    def _edges(self, index: NDArray[Any], dots: float) -> Bools:
        pen, edges = max(1, round(dots * self._dot)), np.zeros(index.shape, bool)
        for axis, shift in ((0, pen), (0, -pen), (1, pen), (1, -pen)):
            edges |= index != np.roll(index, shift, axis)
        return edges

    def _key(self, image: Image.Image, y: float) -> None:
        run, dot, clock = self._run, self._dot, Clock.of(self._run.result)
        ramp, length = run.cell_map.key(run.selected, round(190 * dot), run.doubted(run.selected))
        bar = np.repeat(ramp[None], max(1, round(18 * dot)), axis=0)
        image.paste(Image.fromarray(bar), (round(112 * dot), round(y - 9 * dot)))
        last = f"{length * clock.tick:.3g} {clock.unit}"
        write(image, (0, y), "Onset  0", FONT * dot)
        write(image, (312 * dot, y), last, FONT * dot)
