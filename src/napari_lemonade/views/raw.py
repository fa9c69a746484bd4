"""Views that go back to the recording."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.drawn import DrawnCells
from napari_lemonade.cells.opening import as_recording, open_cells
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result
from napari_lemonade.video import Video, open_video
from napari_lemonade.views.motif import own_length


def source_video(result: Result, video: Any = None, beside: Path | None = None) -> Video | None:
    """The recording of `result`: `video` if given, otherwise its files, if they can be found.

    Files that have moved are looked for in the folder `beside`.
    """
    if video is not None:
        given = as_recording(video)
        if tuple(given.data.shape) != result.grid.source_shape:
            raise LemonadeError(
                f"This result is of a video of the shape {result.grid.source_shape}, not "
                f"{tuple(given.data.shape)}. Give the video that it was found in, or none."
            )
        return given
    paths = [Path(path) for path in result.source.paths]
    for place in (paths, [beside / path.name for path in paths] if beside else []):
        try:
            if not (place and all(path.exists() for path in place)):
                continue
            if result.source.kind == "cells":
                found = as_recording(open_cells(place[0], **result.source.options))
            else:
                found = open_video(place, **result.source.options)
        except (LemonadeError, OSError, TypeError, ValueError):
            continue
        if tuple(found.data.shape) == result.grid.source_shape:
            return replace(found, source=replace(found.source, name=result.source.name))
    return None


def source_pixels(result: Result, video: Any = None) -> Any:
    """The frames of `source_video`, or None. Cells that were given have none of their own."""
    if video is None and result.source.kind == "cells":
        return None
    source = source_video(result, video)
    return recorded(source and source.data)


def recorded(data: Any) -> Any:
    """`data`, or None if it is only a drawing of traces."""
    return None if isinstance(data, DrawnCells) else data


def whole_events(result: Result, motif: int) -> Ints:
    """(events, lags) frames that show its `own_frames`, of the events within the recording."""
    starts, lags = result.events()[motif], np.arange(own_length(result, motif))
    frames = result.pace.frames(motif, starts, lags).clip(min=0)
    return frames[frames[:, -1] < result.activations.shape[1]]


def event_average(data: Any, frames: Ints, monitor: Monitor) -> Floats:
    """(F, Y, X) mean of the raw video over the rows of (events, F) `frames`."""
    if not len(frames):
        raise LemonadeError("This motif has no whole event to average. Lower its threshold.")
    total = np.zeros((frames.shape[1], *data.shape[1:]))
    seen = np.zeros(total.shape, np.int32)
    for done, row in enumerate(frames):
        monitor.advance("Averaging the events", done, len(frames))
        window = np.asarray(data[int(row[0]) : int(row[-1]) + 1])[row - row[0]]
        finite = np.isfinite(window)
        np.add(total, window, out=total, where=finite)
        seen += finite
    return (total / np.maximum(seen, 1)).astype(np.float32)


def event_change(data: Any, frames: Ints, monitor: Monitor) -> Floats:
    """`event_average`, less the mean of the frames just before the events.

    Not less its own first frame, in which a motif may already be active.
    """
    lead = max(2, int(np.median(np.ptp(frames, axis=1)) if len(frames) else 0) // 6)
    before = np.maximum(frames[:, :1] - lead - 1, 0) + np.arange(lead)
    return event_average(data, frames, monitor) - event_average(data, before, monitor).mean(axis=0)


def display_range(data: Any, keys: Sequence[Any] | None = None) -> tuple[float, float]:
    """Contrast limits from a few images: ``data[key]`` for `keys`, or frames spread over time."""
    if keys is None:
        keys = np.unique(np.linspace(0, data.shape[0] - 1, 12).astype(int)).tolist()
    step = max(1, min(data.shape[-2:]) // 256)
    values = np.concatenate([np.asarray(data[key])[..., ::step, ::step].ravel() for key in keys])
    values = values[np.isfinite(values)].astype(float)
    if not values.size:
        return 0.0, 1.0
    low, high = np.quantile(values, [0.005, 0.9998])
    high = high if high > low else values.max()
    return float(low), float(high if high > low else low + max(1, abs(low)))
