"""The summary figure: for each motif its cells, their raster at its events, and its activation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from napari_lemonade.export.drawing import PLAIN, inches, mark, picture, save_figure, time_axis
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Result
from napari_lemonade.views import raster, text
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.motif import flat, tiling
from napari_lemonade.views.palette import colour
from napari_lemonade.views.raw import source_pixels
from napari_lemonade.views.traces import outline

WIDTH, ROW = 10.0, 3.55  # inches
_WHOLE = 2.1  # inches more, for the raster of the whole recording
_MAP, _LEFT, _WIDE = 2.7, 3.75, 6.1  # the map's side; where the plots start, and their width
_MOST_EVENTS, _MOST_NAMES = 8, 12
_COLUMNS = 900


def write_figure(
    result: Result, path: PathLike, *, video: Any = None, overwrite: bool = False
) -> None:
    """Write each motif's cells, raster and activation, as PNG, SVG or PDF by suffix.

    Hidden motifs are left out. `video` is as in `write_report`, and is read only for a result that
    holds no traces.
    """
    check_free([path], overwrite)
    if result.activity is None:
        data = steadied(source_pixels(result, video), result.motion)
        result = raster.with_traces(result, data, Monitor())
    write_summary(result, path)


def write_summary(result: Result, path: PathLike) -> None:
    save_figure(summary_figure(result), path)


def write_motif_figure(result: Result, motif: int, path: PathLike) -> None:
    save_figure(MotifRows(result).page(motif), path)


def summary_figure(result: Result) -> Figure:
    shown = [m for m, note in enumerate(result.notes) if not note.hidden]
    figure = MotifRows(result).figure(shown, top=0.65)
    lines = [f"Motifs in {text.short(text.recording(result), 70)}"]
    hidden = result.n_motifs and not shown
    lines.append("All motifs are hidden." if hidden else text.headline(result.assessments, result))
    for line, size, down in zip(lines, (12, 9), (0.22, 0.46), strict=True):
        figure.text(0.02, 1 - down / figure.get_figheight(), line, fontsize=size, **PLAIN)
    return figure


class MotifRows:
    """Axes are placed by hand: an automatic layout takes several times as long as the drawing."""

    def __init__(self, result: Result) -> None:
        self._result, self._map, self._clock = result, CellMap(result), Clock.of(result)
        self._events = result.events()

    def page(self, m: int) -> Figure:
        """One motif. Without footprints, the raster of the whole recording is added."""
        if self._result.located or not len(self._map.members[m].cells):
            return self.figure([m])
        figure = self.figure([m], bottom=_WHOLE)
        self._recording(inches(figure, 0.75, ROW + 0.1, _LEFT + _WIDE - 0.75, _WHOLE - 0.5), m)
        return figure

    def figure(self, motifs: Sequence[int], top: float = 0.0, bottom: float = 0.0) -> Figure:
        figure = Figure((WIDTH, top + ROW * len(motifs) + bottom))
        for n, m in enumerate(motifs):
            y = top + n * ROW + 0.32
            figure.text(0.02, 1 - (y - 0.1) / figure.get_figheight(), self._title(m), **PLAIN)
            if self._result.located:
                self._cells(inches(figure, 0.2, y, _MAP, _MAP), m)
                self._key(inches(figure, 0.2, y + _MAP + 0.05, _MAP, 0.09), m)
            else:
                self._by_lag(inches(figure, 0.75, y, _MAP - 0.55, _MAP + 0.14), m)
            beat = bool(self._result.assessments and text.beat(self._result.assessments[m]))
            if beat:
                down = (y + 0.1) / figure.get_figheight()
                figure.text(_LEFT / WIDTH, 1 - down, text.BEAT, fontsize=8, **PLAIN)
            self._raster(inches(figure, _LEFT, y + 0.17 * beat, _WIDE, 1.8 - 0.17 * beat), m)
            self._activation(inches(figure, _LEFT, y + 2.24, _WIDE, 0.6), m)
        return figure

    def _title(self, m: int) -> str:
        result, note, events = self._result, self._result.notes[m], len(self._events[m])
        facts = [text.count(events, "event"), text.verdict(result, m)]
        if result.assessments and result.assessments[m].n_events != events:
            facts[-1] += " (at another threshold)"
        facts += [] if note.decision == "undecided" else [note.decision]
        cells = text.count(len(self._map.members[m].cells), text.unit_of(result))
        over = f" over {lasts}" if (lasts := text.lasts(result, m)) else ""
        return f"{text.short(note.name, 28)}: {cells}{over}, {'; '.join(facts)}"

    def _doubted(self, m: int) -> bool:
        return bool(self._result.assessments and not self._result.assessments[m].believed)

    def _cells(self, axes: Axes, m: int) -> None:
        grid, size = self._result.grid, self._result.pixel_size
        box = tuple(map(slice, grid.start[1:], grid.stop[1:]))
        image = self._map.image(m, self._doubted(m))[box]
        field, image = image.shape[:-1], flat(self._result, image, -4)
        picture(axes, image, aspect=size[0] / size[1] if size else 1)
        if grid.is_volume:
            _name_planes(axes, field)
        if size:
            most = 0.3 * image.shape[1] * size[1]
            power = 10.0 ** math.floor(math.log10(most))
            length = max(n * power for n in (1, 2, 5) if n * power <= most)
            ends = [0.96 - length / size[1] / image.shape[1], 0.96]
            axes.plot(
                ends, [0.04] * 2, "w", lw=2.5, solid_capstyle="butt", transform=axes.transAxes
            )
            label = f"{length:g} µm"
            axes.annotate(
                label, (0.96, 0.04), (0, 3), "axes fraction", "offset points", **_SCALE_TEXT
            )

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
        levels = raster.pooled(levels, clock.times, (0, clock.duration), _COLUMNS)
        _draw_levels(axes, levels, clock.duration)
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
        levels = raster.pooled(levels, np.arange(len(levels)), (0, len(levels)), _COLUMNS)
        _draw_levels(axes, levels, len(starts))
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
        trace, delay = result.activations[m], result.onsets[m]
        frames = outline(trace, _COLUMNS)
        axes.plot(clock.at(frames + delay), trace[frames], color=colour(m), linewidth=0.9)
        axes.axhline(result.thresholds[m], color="0.4", linewidth=0.7, linestyle="--")
        mark(axes, clock.at(result.frames_at(m, starts, delay)), trace[starts], "k.", markersize=4)
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="y", nbins=2)
        axes.set_ylabel("Activation", fontsize=8)
        time_axis(axes, clock)


def _draw_levels(axes: Axes, levels: raster.Levels, width: float) -> None:
    shades = np.repeat(255 - levels.T[..., None], 3, axis=2)
    axes.imshow(shades, extent=(0, width, len(shades), 0), aspect="auto", interpolation="nearest")


def _ending(name: str) -> str:
    """Tools number their cells at the end of the name."""
    line = text.short(name, 1000)
    return line if len(line) <= 7 else f"…{line[-6:]}"


def _name_planes(axes: Axes, field: tuple[int, ...]) -> None:
    down, across = tiling(field)
    for n in range(1, down):
        axes.axhline(n * (field[1] + 1) - 1, color="w", linewidth=1)
    for n in range(1, across):
        axes.axvline(n * (field[2] + 1) - 1, color="w", linewidth=1)
    for z in range(field[0]):
        row, column = divmod(z, across)
        corner = column * (field[2] + 1) - 0.5, row * (field[1] + 1) - 0.5
        style: dict[str, Any] = {"color": "w", "va": "top", "fontsize": 7}
        axes.annotate(f"plane {z}", corner, (2, -2), "data", "offset points", **style)


_SCALE_TEXT: dict[str, Any] = {"color": "w", "ha": "right", "va": "bottom", "fontsize": 8}
