"""A figure for each view of one motif. The widget shows them, and the report embeds them."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from napari_lemonade.arrays import Floats
from napari_lemonade.export.drawing import PLAIN, draw_activation, draw_latency, mark, picture
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result
from napari_lemonade.result.reconstruction import event_frames
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.motif import filmstrip_frames, synchronous_difference
from napari_lemonade.views.palette import colour
from napari_lemonade.views.raster import Raster
from napari_lemonade.views.raw import event_change, whole_events
from napari_lemonade.views.text import count, lag, short
from napari_lemonade.views.traces import outline, pooled

_WIDTH = 9.0  # inches
_COLUMNS, _MOST_FRAMES = 8, 16
_MOST_EVENTS = 10


def activation_figure(result: Result, motif: int) -> Figure:
    figure = Figure((_WIDTH, 1.8), layout="constrained")
    draw_activation(figure.subplots(), result, motif)
    return figure


def shifts_figure(result: Result) -> Figure:
    """The rigid motion that was undone, and where frames were bridged."""
    figure, clock = Figure((_WIDTH, 2), layout="constrained"), Clock.of(result)
    axes = figure.subplots()
    for name, shift in zip("yx", () if result.shifts is None else result.shifts.T, strict=False):
        frames = outline(shift, 1500)
        axes.plot(clock.at(frames), shift[frames], linewidth=0.7, label=name)
    if result.background_model and len(blank := result.background_model.blank):
        times = clock.at(result.grid.to_source_frames(blank))
        mark(axes, times, np.zeros(len(times)), "k|", label="bridged")
    axes.set_xlim(0, clock.duration)
    axes.set_xlabel(f"Time ({clock.unit})", fontsize=9)
    axes.set_ylabel("Shift (pixels)", fontsize=9)
    axes.tick_params(labelsize=8)
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def latency_figure(result: Result, motif: int) -> Figure:
    figure = _figure(result, motif, "time of peak", 4.2, width=5.4)
    figure.set_layout_engine("compressed", w_pad=0.15)
    draw_latency(figure.subplots(), result, motif)
    return figure


def filmstrip_figure(result: Result, motif: int) -> Figure:
    frames, units = result.motifs[motif], str(result.details.get("units", ""))
    ramp = LinearSegmentedColormap.from_list("motif", ["black", colour(motif), "white"])
    style = {"cmap": ramp, "vmin": 0, "vmax": float(frames.max()) or 1}
    return _strip(result, motif, frames, "frames, timed from its onset", units, style)


def difference_figure(result: Result, motif: int) -> Figure:
    frames, units = result.motifs[motif], str(result.details.get("units", ""))
    title = "difference from synchronous firing (white is none)"
    style = _diverging(
        0.5 * float(frames.max())
    )  # by the motif, so that a small difference looks it
    return _strip(result, motif, synchronous_difference(frames), title, units, style)


def average_figure(result: Result, motif: int, data: Any, monitor: Monitor) -> Figure:
    """The raw recording's mean over the events, which owes nothing to the model but their times."""
    frames = whole_events(result, motif)
    change, events = event_change(data, frames, monitor), count(len(frames), "event")
    style = _diverging(float(np.quantile(np.abs(change), 0.9995)))
    title = f"raw video averaged over {events}"
    return _strip(result, motif, change, title, "Change from just before", style)


def raster_figure(result: Result, motif: int, raster: Raster, named: bool = False) -> Figure:
    """Cells by time: in the motif, at its first events, and through the recording.

    With `named`, the rows are the user's labels, and are numbered as those.
    """
    traces, clock, rows = raster.in_video, Clock.of(result), len(raster.labels)
    what = count(rows, "label" if named else "region")
    figure = _figure(result, motif, f"{what} sorted by latency", 3 if traces is None else 5)
    if not rows:
        figure.text(0.5, 0.5, "This motif is empty.", ha="center")
        return figure
    layout = [["motif"]] if traces is None else [["motif", *["events"] * 3], ["all"] * 4]
    panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]

    def draw(name: str, values: Floats, span: Any, title: str, top: float = 1) -> None:
        axes = panels[name]
        style: dict[str, Any] = {"cmap": "Greys", "vmin": 0, "vmax": top, "aspect": "auto"}
        axes.imshow(
            values, extent=(span[0], span[1], rows + 0.5, 0.5), interpolation="nearest", **style
        )
        marked = np.arange(0, rows, math.ceil(rows / 10))
        axes.set_yticks(marked + 1, (raster.labels[marked] if named else marked + 1).astype(str))
        axes.set_title(title, fontsize=9)
        axes.set_ylabel("Label" if named else "Region", fontsize=9)
        axes.tick_params(labelsize=8)

    length, peaks = result.motif_length, raster.in_motif.max(axis=1, keepdims=True)
    # Faint rows stay faint: a labelled cell that takes no part must not look as if it did.
    scaled = raster.in_motif / np.maximum(peaks, 0.4 * peaks.max() or 1)
    span = (np.array([-0.5, length - 0.5]) - result.onsets[motif]) * clock.tick
    draw("motif", scaled, span, "In the motif")
    panels["motif"].set_xlabel(f"After onset ({clock.unit})", fontsize=9)
    if traces is None:
        return figure
    starts, onsets = result.events()[motif][:_MOST_EVENTS], clock.at(result.event_onsets()[motif])
    if len(starts):
        frames = event_frames(starts, result.stretches_at(motif, starts), np.arange(length)).ravel()
        windows = traces.take(frames, axis=1, mode="clip") * (frames < traces.shape[1])
        draw("events", windows, (0, len(starts)), "In the recording, at the first events", 0.8)
        times = [f"{onset:.5g}" if clock.unit == "frames" else f"{onset:.1f}" for onset in onsets]
        panels["events"].set_xticks(np.arange(len(starts)) + 0.5, times[: len(starts)])
        panels["events"].set_xlabel(f"Event at ({clock.unit})", fontsize=9)
        panels["events"].vlines(range(1, len(starts)), 0.5, rows + 0.5, colour(motif))
    else:
        panels["events"].set_axis_off()
    whole = pooled(traces, clock.times / clock.duration, 900)
    draw("all", whole, (0, clock.duration), "In the whole recording", 0.8)
    mark(panels["all"], onsets, np.full(len(onsets), 0.5), "v", color=colour(motif))
    panels["all"].set_xlabel(f"Time ({clock.unit})", fontsize=9)
    return figure


def _figure(result: Result, motif: int, title: str, height: float, width: float = _WIDTH) -> Figure:
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(f"{short(result.notes[motif].name)}: {title}", fontsize=11, **PLAIN)
    return figure


def _diverging(top: float) -> dict[str, Any]:
    return {"cmap": "RdBu_r", "vmin": -(top or 1), "vmax": top or 1}


def _strip(
    result: Result, motif: int, frames: Floats, title: str, units: str, style: dict[str, Any]
) -> Figure:
    shown = filmstrip_frames(len(frames), _MOST_FRAMES)
    rows = math.ceil(len(shown) / _COLUMNS)
    columns = math.ceil(len(shown) / rows)
    side = np.clip((_WIDTH - 1) / columns * frames.shape[1] / frames.shape[2], 0.6, 2.2)
    figure = _figure(result, motif, title, 0.5 + rows * (side + 0.25))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes in panels:
        axes.set_axis_off()
    for axes, frame in zip(panels, shown, strict=False):
        image = picture(axes, frames[frame], **style)
        axes.set_title(lag(result, motif, frame), fontsize=8, pad=2)
    bar = figure.colorbar(image, ax=panels, pad=0.01, fraction=0.03)
    bar.set_label(short(units), fontsize=8, **PLAIN)
    bar.ax.tick_params(labelsize=8)
    return figure
