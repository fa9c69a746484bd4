"""The summary figure: for each motif its cells, their raster at its events, and its activation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_lemonade.export.drawing import PLAIN, inches, mark, picture, save_figure, time_axis
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Result
from napari_lemonade.views import raster, text
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.palette import colour
from napari_lemonade.views.raw import source_video
from napari_lemonade.views.traces import outline

WIDTH, ROW = 10.0, 3.55  # inches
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
    if result.activity is None and (source := source_video(result, video)):
        result = raster.with_traces(result, steadied(source.data, result.motion), Monitor())
    write_summary(result, path)


def write_summary(result: Result, path: PathLike) -> None:
    save_figure(summary_figure(result), path)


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
        self._levels, self._events = raster.cell_levels(result), result.events()

    def figure(self, motifs: Sequence[int], top: float = 0.0) -> Figure:
        figure = Figure((WIDTH, top + ROW * len(motifs)))
        for n, m in enumerate(motifs):
            y = top + n * ROW + 0.32
            figure.text(0.02, 1 - (y - 0.1) / figure.get_figheight(), self._title(m), **PLAIN)
            self._cells(inches(figure, 0.2, y, _MAP, _MAP), m)
            self._key(inches(figure, 0.2, y + _MAP + 0.05, _MAP, 0.09), m)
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
        picture(axes, image, aspect=size[0] / size[1] if size else 1)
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

    def _raster(self, axes: Axes, m: int) -> None:
        """The first events side by side, each at the motif's speed."""
        result, members, starts = self._result, self._map.members[m], self._events[m]
        rows, starts = len(members.cells), starts[:_MOST_EVENTS]
        if self._levels is None or not (rows and len(starts)):
            why = "The recording is needed for the raster." if len(starts) else "No events."
            axes.text(0.5, 0.5, why if rows else "This motif has no cells.", ha="center")
            axes.set_axis_off()
            return
        lags = raster.active_lags(result, m, self._events[m])
        frames = raster.event_windows(result, m, starts, lags).ravel()
        levels = raster.at_frames(self._levels[:, members.cells], frames)
        levels = raster.pooled(levels, np.arange(len(levels)), (0, len(levels)), _COLUMNS)
        shades = np.repeat(255 - levels.T[..., None], 3, axis=2)
        axes.imshow(
            shades, extent=(0, len(starts), rows, 0), aspect="auto", interpolation="nearest"
        )
        axes.vlines(range(1, len(starts)), 0, rows, colour(m), linewidth=0.8)
        onsets = self._clock.at(result.frames_at(m, starts, result.onsets[m]))
        axes.set_xticks(np.arange(len(starts)) + 0.5, [f"{t:.6g}" for t in onsets.round(1)])
        label = f"Event at ({self._clock.unit}); each is shown at the motif's speed, without pauses"
        axes.set_xlabel(label, fontsize=8, labelpad=1)
        if rows <= _MOST_NAMES:
            names = [text.short(self._map.cells.names[n], 8) for n in members.cells]
            axes.set_yticks(np.arange(rows) + 0.5, names, **PLAIN)
        else:
            axes.set_yticks([0.5, rows - 0.5], ["1st", f"{rows}"])
        axes.set_ylabel(f"{text.unit_of(result).title()}s by onset", fontsize=8, labelpad=1)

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


_SCALE_TEXT: dict[str, Any] = {"color": "w", "ha": "right", "va": "bottom", "fontsize": 8}
