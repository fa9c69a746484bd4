"""All cells in a figure: on the anatomy, and as a raster under the events of what was found."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_lemonade.arrays import Ints
from napari_lemonade.export.doubts import Doubt
from napari_lemonade.export.drawing import PLAIN, inches, line, time_axis
from napari_lemonade.export.maps import draw_map
from napari_lemonade.export.motif_rows import COLUMNS, LEFT, MAP, WIDE, WIDTH, draw_levels
from napari_lemonade.result import Result
from napari_lemonade.views import raster, text
from napari_lemonade.views.cell_map import ROWS, CellMap
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.likeness import alike_order
from napari_lemonade.views.palette import colour

_TRAIN, _MOST_TRAINS = 0.13, 12  # inches for each motif's events
_MOST_ROWS, _AT_ONCE = 270, 256  # cells
_SORTED = "Like cells are neighbours. Sorting alone can make a pattern: trust what repeats."


class Overview:
    """Its `height` is in inches, and 0 if the result knows no cells."""

    def __init__(
        self, result: Result, cell_map: CellMap, motifs: Sequence[int], doubts: Sequence[Doubt]
    ) -> None:
        self._result, self._map, self._clock = result, cell_map, Clock.of(result)
        onsets = result.event_onsets()
        trains = [(result.notes[m].name, self._clock.at(onsets[m]), colour(m)) for m in motifs]
        trains += [(doubt.name, doubt.times, "0.55") for doubt in doubts if len(doubt.times)]
        self._trains = trains[:_MOST_TRAINS]
        self.height = (0.8 + _TRAIN * len(self._trains) + MAP) * bool(len(result.cells.numbers))

    def page(self) -> Figure:
        figure = Figure((WIDTH, self.height))
        self.draw(figure, 0)
        return figure

    def draw(self, figure: Figure, top: float) -> None:
        result, order = self._result, alike_order(self._result)
        left, above = LEFT if result.located else 1.0, _TRAIN * len(self._trains)
        width, y = LEFT + WIDE - left, top + 0.35 + above
        cells = text.count(len(order), text.unit_of(result))
        title = f"All {cells}" if result.signature and len(order) > 1 else cells
        line(figure, 0.2, top + 0.1, title, 10)
        line(figure, max(left, 2.2), top + 0.12, _SORTED, 8, color="0.35")
        if self._trains:
            self._events(inches(figure, left, y - above - 0.03, width, above))
        axes = inches(figure, left, y, width, MAP)
        self._raster(axes, order)
        if result.located:
            left_out = np.flatnonzero(np.isin(result.cells.components, result.left_out))
            draw_map(inches(figure, 0.2, y, MAP, MAP), result, self._map.all_cells(order, left_out))
            key = inches(figure, left - 0.09, y, 0.07, MAP)
            key.imshow(ROWS(np.linspace(0, 1, min(len(order), 256)))[:, None], aspect="auto")
            key.set_axis_off()
            axes.tick_params(axis="y", length=0, pad=9)

    def _events(self, axes: Axes) -> None:
        for row, (_, times, ink) in enumerate(self._trains):
            axes.vlines(times, row - 0.38, row + 0.38, ink, linewidth=1.2)
        names = [text.short(name, 12) for name, *_ in self._trains]
        axes.set_yticks(range(len(names)), names, fontsize=7, **PLAIN)
        axes.set(xlim=(0, self._clock.duration), ylim=(len(names) - 0.5, -0.5), xticks=[])
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)

    def _raster(self, axes: Axes, order: Ints) -> None:
        clock, parts = self._clock, []
        for first in range(0, len(order), _AT_ONCE):
            levels = raster.cell_levels(self._result, order[first : first + _AT_ONCE])
            if levels is None:
                axes.text(0.5, 0.5, "The recording is needed for the raster.", ha="center")
                axes.set_axis_off()
                return
            parts.append(raster.pooled(levels, clock.times, (0, clock.duration), COLUMNS))
        levels = _thinned(np.hstack(parts))
        draw_levels(axes, levels, clock.duration)
        time_axis(axes, clock)
        axes.set_yticks([0.5, levels.shape[1] - 0.5], ["1", str(len(order))])


def _thinned(levels: raster.Levels) -> raster.Levels:
    """Cells that must share a row are averaged, since one or another of many is always active."""
    if (count := levels.shape[1]) <= _MOST_ROWS:
        return levels
    tops = np.arange(_MOST_ROWS) * count // _MOST_ROWS
    means = np.add.reduceat(levels, tops, axis=1, dtype=float) / np.diff(tops, append=count)
    low, high = np.quantile(means, [0.3, 0.998])
    return (255 * np.clip((means - low) / max(high - low, 32), 0, 1)).astype(np.uint8)
