"""A motif in a figure: its cells, their raster at its events, and its activation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from napari_lemonade.export.drawing import PLAIN, inches, line, mark, time_axis
from napari_lemonade.export.maps import draw_map
from napari_lemonade.export.room import without_near_misses
from napari_lemonade.result import Result
from napari_lemonade.result.edits import steered
from napari_lemonade.views import raster, text
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.palette import colour
from napari_lemonade.views.traces import outline

WIDTH, ROW = 10.0, 3.55  # inches
_WHOLE = 2.1  # inches more, for the raster of the whole recording
MAP, LEFT, WIDE = 2.7, 3.75, 6.1  # the map's side; where the plots start, and their width
_MOST_EVENTS, _MOST_NAMES = 8, 12
COLUMNS = 900


class MotifRows:
    """Axes are placed by hand: an automatic layout takes several times as long as the drawing."""

    def __init__(self, result: Result, cell_map: CellMap) -> None:
        self._result, self._map, self._clock = result, cell_map, Clock.of(result)
        self._events, self._heights = result.events(), without_near_misses(result).activations

    def page(self, m: int) -> Figure:
        """One motif. Without footprints, the raster of the whole recording is added."""
        whole = not self._result.located and len(self._map.members[m].cells) > 0
        figure = Figure((WIDTH, ROW + _WHOLE * whole))
        self.draw(figure, m, 0)
        if whole:
            self._recording(inches(figure, 0.75, ROW + 0.1, LEFT + WIDE - 0.75, _WHOLE - 0.5), m)
        return figure

    def draw(self, figure: Figure, m: int, top: float) -> None:
        result, y = self._result, top + 0.32
        line(figure, 0.2, top + 0.1, self._title(m), 10)
        if result.located:
            image = self._map.image(m, self._doubted(m))
            draw_map(inches(figure, 0.2, y, MAP, MAP), result, image)
            self._key(inches(figure, 0.2, y + MAP + 0.05, MAP, 0.09), m)
        else:
            self._by_lag(inches(figure, 0.75, y, MAP - 0.55, MAP + 0.14), m)
        if beat := bool(result.assessments and text.beat(result.assessments[m])):
            line(figure, LEFT, y, text.BEAT, 8)
        self._raster(inches(figure, LEFT, y + 0.17 * beat, WIDE, 1.8 - 0.17 * beat), m)
        self._activation(inches(figure, LEFT, y + 2.24, WIDE, 0.6), m)

    def _title(self, m: int) -> str:
        return f"{text.short(self._result.notes[m].name, 28)}: {facts(self._result, m)}"

    def _doubted(self, m: int) -> bool:
        return bool(self._result.assessments and not self._result.assessments[m].believed)

    def _key(self, axes: Axes, m: int) -> None:
        ramp, length = self._map.key(m, 64, self._doubted(m))
        axes.imshow(ramp[None], extent=(0, length * self._clock.tick, 0, 1), aspect="auto")
        axes.set_yticks([])
        axes.locator_params(axis="x", nbins=4)
        axes.set_xlabel(f"Onset ({self._clock.unit})", fontsize=8, labelpad=1)

    def _by_lag(self, axes: Axes, m: int) -> None:
        """A typical event, with each cell scaled to its own peak."""
        shares, tick = raster.by_lag(self._result, m), self._clock.tick
        if not shares.size:
            axes.set_axis_off()
            return
        first, (rows, lags) = -self._result.onsets[m], shares.shape
        ink = to_rgb("0.4" if self._doubted(m) else colour(m))
        shades = 1 - shares[..., None] * (1 - np.array(ink))
        extent = (first - 0.5) * tick, (first + lags - 0.5) * tick, rows, 0
        axes.imshow(shades.clip(0, 1), extent=extent, aspect="auto", interpolation="nearest")
        axes.locator_params(axis="x", nbins=4)
        axes.set_xlabel(f"Lag in a typical event ({self._clock.unit})", fontsize=8, labelpad=1)
        self._name_rows(axes, m)

    def _recording(self, axes: Axes, m: int) -> None:
        """The members throughout, under a mark for each event."""
        result, clock = self._result, self._clock
        if (levels := raster.cell_levels(result, self._map.members[m].cells)) is None:
            axes.set_axis_off()
            return
        levels = raster.pooled(levels, clock.times, (0, clock.duration), COLUMNS)
        draw_levels(axes, levels, clock.duration)
        onsets = clock.at(result.frames_at(m, self._events[m], result.onsets[m]))
        above = np.full(len(onsets), 1.035), "v"
        mark(axes, onsets, *above, color=colour(m), ms=4, transform=axes.get_xaxis_transform())
        time_axis(axes, clock)
        self._name_rows(axes, m)

    def _raster(self, axes: Axes, m: int) -> None:
        """The first events side by side, each at the motif's speed."""
        result, members, starts = self._result, self._map.members[m], self._events[m]
        rows, starts = len(members.cells), starts[:_MOST_EVENTS]
        levels = raster.cell_levels(result, members.cells)
        if levels is None or not (rows and len(starts)):
            why = "The recording is needed for the raster." if len(starts) else "No events."
            axes.text(0.5, 0.5, why if rows else "This motif has no cells.", ha="center")
            axes.set_axis_off()
            return
        lags = raster.active_lags(result, m, self._events[m])
        frames = raster.event_windows(result, m, starts, lags).ravel()
        levels = raster.at_frames(levels, frames)
        levels = raster.pooled(levels, np.arange(len(levels)), (0, len(levels)), COLUMNS)
        draw_levels(axes, levels, len(starts))
        axes.vlines(range(1, len(starts)), 0, rows, colour(m), linewidth=0.8)
        onsets = self._clock.at(result.frames_at(m, starts, result.onsets[m]))
        axes.set_xticks(np.arange(len(starts)) + 0.5, [f"{t:.6g}" for t in onsets.round(1)])
        label = f"Event at ({self._clock.unit}); each is shown at the motif's speed, without pauses"
        axes.set_xlabel(label, fontsize=8, labelpad=1)
        self._name_rows(axes, m)

    def _name_rows(self, axes: Axes, m: int) -> None:
        cells = self._map.members[m].cells
        if (rows := len(cells)) <= _MOST_NAMES:
            names = [_ending(self._map.cells.names[n]) for n in cells]
            axes.set_yticks(np.arange(rows) + 0.5, names, **PLAIN)
        else:
            axes.set_yticks([0.5, rows - 0.5], ["1st", f"{rows}"])
        axes.set_ylabel(f"{text.unit_of(self._result).title()}s by onset", fontsize=8, labelpad=1)

    def _activation(self, axes: Axes, m: int) -> None:
        """The trace is moved so that it peaks where activity starts."""
        result, clock, starts = self._result, self._clock, self._events[m]
        trace, delay = self._heights[m], result.onsets[m]
        frames = outline(trace, COLUMNS)
        axes.plot(clock.at(frames + delay), trace[frames], color=colour(m), linewidth=0.9)
        axes.axhline(result.thresholds[m], color="0.4", linewidth=0.7, linestyle="--")
        times, chosen = clock.at(result.frames_at(m, starts, delay)), steered(result, m, starts)
        mark(axes, times[chosen], trace[starts[chosen]], "ko", markersize=5, mfc="w", mew=0.8)
        mark(axes, times[~chosen], trace[starts[~chosen]], "k.", markersize=4)
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="y", nbins=2)
        axes.set_ylabel("Activation", fontsize=8)
        time_axis(axes, clock)


def facts(result: Result, m: int) -> str:
    """Such as "9 cells over 14 frames, 11 events; sequence, p = 0.02"."""
    note, starts = result.notes[m], result.events()[m]
    chosen = int(steered(result, m, starts).sum())
    parts = [text.count(len(starts), "event") + f" ({chosen} chosen ○)" * bool(chosen)]
    parts.append(text.verdict(result, m))
    if note.stale:
        parts.append("not refitted")
    elif result.assessments and result.assessments[m].n_events != len(starts):
        parts[-1] += f" (of {text.count(result.assessments[m].n_events, 'event')})"
    parts += [] if note.decision == "undecided" else [note.decision]
    cells = text.count(len(result.memberships[m].cells), text.unit_of(result))
    over = f" over {lasts}" if (lasts := text.lasts(result, m)) else ""
    return f"{cells}{over}, {'; '.join(parts)}"


def draw_levels(axes: Axes, levels: raster.Levels, width: float) -> None:
    shades = np.repeat(255 - levels.T[..., None], 3, axis=2)
    axes.imshow(shades, extent=(0, width, len(shades), 0), aspect="auto", interpolation="nearest")


def _ending(name: str) -> str:
    """Tools number their cells at the end of the name."""
    line = text.short(name, 1000)
    return line if len(line) <= 7 else f"…{line[-6:]}"
