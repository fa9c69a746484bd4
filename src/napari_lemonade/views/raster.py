"""Cells by time, in their firing order."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result
from napari_lemonade.result.members import Activity
from napari_lemonade.views.palette import to_bytes

Levels = NDArray[np.uint8]
_SAMPLE = 4000  # frames that a trace's noise and height are judged by


def with_traces(result: Result, data: Any, monitor: Monitor) -> Result:
    """`result`, which if it has no traces gets its cells' means in the steadied `data`."""
    if result.activity is not None or data is None:
        return result
    grid, background = result.grid, result.background_model
    weights = sparse.csr_array(result.templates[0].footprints.maximum(0))
    means = sparse.diags_array(1 / np.maximum(weights.sum(axis=1), 1e-30)) @ weights
    traces = np.empty((grid.shape[0], means.shape[0]), np.float32)
    for first, block in grid.blocks(data):
        monitor.advance("Tracing the cells", first, grid.shape[0])
        frames = np.arange(first, first + len(block))
        if background is None:
            clean = np.nan_to_num(block, posinf=0, neginf=0)
        else:
            clean = np.asarray(background.remove(block, frames))
        traces[frames] = (means @ clean.reshape(len(block), -1).T).T
    return replace(result, activity=Activity(traces - np.quantile(traces, 0.3, axis=0)))


def cell_levels(result: Result) -> Levels | None:
    """(T, N) over the source's frames: each cell from its noise, 0, to a large transient, 255."""
    if result.activity is None:
        return None
    grid, traces = result.grid, result.activity.traces[:, result.cells.components]
    pairs = np.arange(0, len(traces) - 1, max(1, len(traces) // _SAMPLE))
    noise = np.median(np.abs(traces[pairs + 1] - traces[pairs]), axis=0)
    top = np.maximum(np.quantile(traces[pairs], 0.995, axis=0), 0.4 * traces.max(axis=0))
    levels = to_bytes((traces - 2 * noise) / np.maximum(0.9 * top - 2 * noise, 3 * noise + 1e-30))
    frames = np.arange(grid.source_shape[0])
    return levels[grid.to_grid_frames(frames)] * grid.covers(frames)[:, None]


def active_lags(result: Result, motif: int, starts: Ints) -> Ints:
    """The lags for which a motif lasts, with a margin for its cells' rise and decay.

    The margin stops short of the neighbours of a typical one of the events at `starts`.
    """
    first, last = extent = result.extents[motif]
    spans = result.pace.frames(motif, starts, extent)
    room = max(np.median(spans[1:, 0] - spans[:-1, 1]) - 1, 0) if len(starts) > 1 else np.inf
    margin = max(3, 0.15 * (last - first))
    return np.arange(int(first - min(margin, room)), int(last + 1 + min(2 * margin, room)))


def event_windows(result: Result, motif: int, starts: Ints, lags: Ints) -> Ints:
    """(events, lags) frames, each event at the motif's speed. -1 lies outside the recording."""
    frames = result.pace.frames(motif, starts, lags)
    return np.where((frames >= 0) & (frames < result.activations.shape[1]), frames, -1)


def at_frames(levels: Levels, frames: Ints) -> Levels:
    return levels[frames] * (frames >= 0)[..., None]


def pooled(levels: Levels, edges: Floats | Ints, span: tuple[float, float], count: int) -> Levels:
    """`count` even steps over `span`, each the highest of its `levels`, which start at `edges`."""
    steps = np.linspace(*span, count + 1)
    firsts = (np.searchsorted(edges, steps, side="right") - 1).clip(0, len(levels) - 1)
    if np.diff(firsts).max() <= 1:
        return levels[firsts[:-1]]
    return np.maximum.reduceat(levels[: firsts[-1] + 1], firsts[:-1], axis=0)
