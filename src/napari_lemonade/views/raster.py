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
from napari_lemonade.views.motif import member_courses
from napari_lemonade.views.palette import to_bytes

Levels = NDArray[np.uint8]
_SAMPLE = 4000  # frames that a trace's noise and height are judged by
_BLOCK = 2**20  # values that are worked on at once, so that no copy of all traces is made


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


def cell_levels(result: Result, cells: Ints | None = None) -> Levels | None:
    """(T, N) over the source's frames: each cell from its noise, 0, to a large transient, 255.

    `cells` picks some of ``result.cells``.
    """
    if result.activity is None:
        return None
    grid, traces, columns = result.grid, result.activity.traces, result.cells.components
    columns = columns if cells is None else columns[cells]
    levels = np.zeros((grid.source_shape[0], len(columns)), np.uint8)
    for part in _blocks(len(columns), len(traces)):
        block = _scaled(np.ascontiguousarray(traces[:, columns[part]].T))
        levels[grid.start[0] : grid.stop[0], part] = block.repeat(grid.temporal_bin, axis=1).T
    return levels


def overview(traces: Floats, shape: tuple[int, int]) -> Levels:
    """All (T, K) `traces` in a picture of this `shape`, with the first cell on top."""
    (height, width), (n_frames, count) = shape, traces.shape
    firsts = np.arange(width) * n_frames // width
    rows = np.empty((count, width), np.float32)
    for part in _blocks(count, n_frames):
        rows[part] = np.maximum.reduceat(traces[:, part].T, firsts, axis=1)
    rows -= np.quantile(rows[:, :: max(1, width // 100)], 0.4, axis=1, keepdims=True)
    rows /= np.maximum(rows.max(axis=1, keepdims=True), np.float32(1e-30))
    tops = np.arange(height) * count // height
    # Cells that share a row are averaged, since one or another of many is always active.
    rows = np.add.reduceat(rows.clip(min=0), tops, axis=0)
    rows /= np.maximum(np.diff(tops, append=count), 1)[:, None]
    return to_bytes(rows / (np.quantile(rows, 0.995) or 1))


def by_lag(result: Result, motif: int) -> Floats:
    """(members, lags): the motif's cells in firing order, each from 0 to 1. It needs no places."""
    courses = member_courses(result, motif).T
    return courses / np.maximum(courses.max(axis=1, keepdims=True), np.float32(1e-30))


def fitted_to(image: Floats, shape: tuple[int, int]) -> Floats:
    """`image`, stretched or squeezed to this `shape` without losing a bright row or column."""
    if not image.size:
        return np.zeros(shape, np.float32)
    for axis, size in enumerate(shape):
        image = np.maximum.reduceat(image, np.arange(size) * image.shape[axis] // size, axis)
    return image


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


def _blocks(count: int, length: int) -> list[slice]:
    step = max(1, _BLOCK // length)
    return [slice(first, first + step) for first in range(0, count, step)]


def _scaled(traces: Floats) -> Levels:
    """Of (N, T) `traces`."""
    step = max(1, traces.shape[1] // _SAMPLE)
    sample = traces[:, :-1:step]
    noise = np.median(np.abs(traces[:, 1::step] - sample), axis=1, keepdims=True)
    top = np.maximum(np.quantile(sample, 0.995, axis=1), 0.4 * traces.max(axis=1))[:, None]
    return to_bytes((traces - 2 * noise) / np.maximum(0.9 * top - 2 * noise, 3 * noise + 1e-30))
