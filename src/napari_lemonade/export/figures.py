"""Figures of a motif's frames, and of the motion. The widget shows them, as does the report."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.figure import Figure

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError
from napari_lemonade.export.drawing import PLAIN, inches, mark, picture, time_axis
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.lettering import GREY
from napari_lemonade.views.motif import (
    filmstrip_frames,
    own_length,
    synchronous_difference,
    tiled,
    tiling,
)
from napari_lemonade.views.palette import colour
from napari_lemonade.views.raw import event_change, recorded, whole_events
from napari_lemonade.views.text import count, lag, short
from napari_lemonade.views.traces import outline

_WIDTH = 9.0  # inches
_MOST_FRAMES = 16


@dataclass(frozen=True, eq=False)
class Strip:
    """Some frames of a motif, with their `times`, and the values at the ends of their `colours`."""

    title: str
    images: Floats
    times: list[str]
    colours: Colormap
    limits: tuple[float, float]
    units: str

    @cached_property
    def frames(self) -> Floats:
        return tiled(self.images) if self.images.ndim > 3 else self.images

    @property
    def seams(self) -> tuple[Floats, Floats]:
        """Where the planes of a volume meet, as shares of the height and width of `frames`."""
        down, across = tiling(self.images.shape[1:])
        return np.arange(1, down) / down, np.arange(1, across) / across

    @property
    def columns(self) -> int:
        most = 8 if self.frames.shape[2] < 2 * self.frames.shape[1] else 4
        return math.ceil(len(self.frames) / math.ceil(len(self.frames) / most))


def filmstrip(result: Result, motif: int) -> Strip:
    ramp = LinearSegmentedColormap.from_list("motif", ["black", colour(motif), "white"])
    shown, times = _shown(result, motif)
    frames, units = result.drawings.frames(motif, shown), str(result.details.get("units", ""))
    limits = 0, float(result.drawings.peaks[motif].max()) or 1
    return Strip("Frames, timed from the onset", frames, times, ramp, limits, units)


def difference(result: Result, motif: int) -> Strip:
    """Scaled by the motif, so that a small difference looks small."""
    drawings, (shown, times) = result.drawings, _shown(result, motif)
    top, units = 0.5 * float(drawings.peaks[motif].max()) or 1, str(result.details.get("units", ""))
    left = synchronous_difference(drawings.frames(motif, shown), drawings.brightest(motif))
    title = "Difference from synchronous firing"
    return Strip(title, left, times, colormaps["RdBu_r"], (-top, top), units)


def average(result: Result, motif: int, data: Any, monitor: Monitor) -> Strip:
    """The raw recording's mean over the events, which owes nothing to the model but their times."""
    if recorded(data) is None:
        raise LemonadeError(
            "The average needs the pixels of the recording, and these are only its cells' traces. "
            "The raster shows them at each event."
        )
    frames, (shown, times) = whole_events(result, motif), _shown(result, motif)
    change = event_change(data, frames[:, shown], monitor)
    top = float(np.quantile(np.abs(change), 0.9995)) or 1
    title = f"Mean of the raw video over {count(len(frames), 'event')}"
    return Strip(title, change, times, colormaps["RdBu_r"], (-top, top), "change from just before")


def strip_figure(strip: Strip, name: str) -> Figure:
    rows = math.ceil(len(strip.frames) / strip.columns)
    aspect = strip.frames.shape[1] / strip.frames.shape[2]
    side = np.clip((_WIDTH - 1) / strip.columns * aspect, 0.6, 2.2)
    figure = Figure((_WIDTH, 0.5 + rows * (side + 0.25)), layout="constrained")
    figure.suptitle(f"{short(name)}: {strip.title}", fontsize=11, **PLAIN)
    panels = figure.subplots(rows, strip.columns, squeeze=False).ravel()
    for axes in panels:
        axes.set_axis_off()
    for axes, frame, time in zip(panels, strip.frames, strip.times, strict=False):
        image = picture(axes, frame, cmap=strip.colours, clim=strip.limits)
        for lines, seams in zip((axes.hlines, axes.vlines), strip.seams, strict=True):
            lines(seams, 0, 1, GREY, linewidth=0.6, transform=axes.transAxes)
        axes.set_title(time, fontsize=8, pad=2)
    bar = figure.colorbar(image, ax=panels, pad=0.01, fraction=0.03)
    bar.set_label(short(strip.units), fontsize=8, **PLAIN)
    bar.ax.tick_params(labelsize=8)
    return figure


def shifts_figure(result: Result, shifts: Floats) -> Figure:
    """The rigid motion that was undone, and where frames were bridged."""
    figure, clock = Figure((_WIDTH, 2)), Clock.of(result)
    axes = inches(figure, 0.7, 0.1, 7.0, 1.45)
    for n, name in enumerate("yx"):
        for z, shift in enumerate(shifts[..., n].reshape(len(shifts), -1).T):
            frames, label = outline(shift, 1500), name + ", each plane" * (shifts.ndim > 2)
            axes.plot(clock.at(frames), shift[frames], f"C{n}", lw=0.7, label=None if z else label)
    if result.background_model and len(blank := result.background_model.blank):
        times = clock.at(result.grid.to_source_frames(blank))
        mark(axes, times, np.zeros(len(times)), "k|", label="bridged")
    time_axis(axes, clock)
    axes.set_ylabel("Shift (pixels)", fontsize=8)
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _shown(result: Result, motif: int) -> tuple[Any, list[str]]:
    if not result.located:
        raise LemonadeError(
            "These cells came without footprints, so a motif has no frames. See its raster."
        )
    frames = filmstrip_frames(own_length(result, motif), _MOST_FRAMES)
    return frames, [lag(result, motif, frame) for frame in frames]
