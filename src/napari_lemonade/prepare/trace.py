"""The second pass over a recording: the course of each component, and of the background."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.bases import hats
from napari_lemonade.prepare.deconvolve import BASELINE_FRAMES
from napari_lemonade.prepare.grid import Grid
from napari_lemonade.prepare.motion import motion_filters
from napari_lemonade.prepare.survey import Survey, fill_gaps
from napari_lemonade.prepare.unmix import Unmixer
from napari_lemonade.threads import side_by_side

_MOST_KNOTS = 12  # of each pixel's baseline
_LARGE = 384  # From this many pixels a side, a quarter of the rows show the level and motion.
_SAMPLE = 1000  # frames, at the least, that the background's patterns are fitted to


@dataclass(frozen=True, eq=False)
class Traced:
    """Courses over all T frames, in units of noise, with blank frames bridged.

    `courses` holds what the background may follow: the `knots` columns of the baseline, the modes
    of the smooth field, and last the frame's mean. `overlaps` is their (R, pixels) product with
    the frames that are `sampled`.
    """

    traces: Floats
    courses: Floats
    knots: int
    sampled: Bools
    overlaps: Floats
    motion: Floats


def trace(
    data: Any,
    grid: Grid,
    found: Survey,
    weight: Floats,
    unmixer: Unmixer,
    modes: Floats,
    monitor: Monitor,
) -> Traced:
    """Read `data` once. `weight` takes pixels to units of noise, and `modes` filter the field."""
    n_frames = grid.shape[0]
    baseline = hats(n_frames, max(BASELINE_FRAMES, n_frames / _MOST_KNOTS))
    every = 4 if min(weight.shape) >= _LARGE else 1
    even = found.valid[::every].ravel() / max(found.valid[::every].sum(), 1)
    probes = np.vstack([even, motion_filters(found.mean, weight, every)]).astype(np.float32)
    sampled = ~found.blank & (np.arange(n_frames) % max(1, n_frames // _SAMPLE) == 0)

    def read(piece: tuple[int, NDArray[Any]]) -> tuple[Floats, ...]:
        first, raw = piece
        block = np.empty(raw.shape, np.float32)
        for frame, values in zip(block, fill_gaps(raw)[0], strict=True):  # each while in the cache
            frame[:] = values
            frame -= found.mean
            frame *= weight
        here, flat = slice(first, first + len(block)), block.reshape(len(block), -1)
        traces, field = unmixer.solve(block)
        readings = block[:, ::every].reshape(len(block), -1) @ probes.T
        courses = np.hstack([baseline[here], field @ modes, readings[:, :1]])
        return traces, courses, readings[:, 1:], courses[sampled[here]], flat[sampled[here]]

    parts, waiting, done = [], [], 0
    overlaps = np.zeros((baseline.shape[1] + modes.shape[1] + 1, weight.size), np.float32)
    for *series, courses, frames in side_by_side(read, grid.blocks(data)):
        parts.append(series)
        waiting.append((courses, frames))
        done += len(series[0])
        monitor.advance("Tracing components", done, n_frames)
        if done == n_frames or sum(len(c) for c, _ in waiting) >= len(overlaps):
            courses, frames = (np.concatenate(part) for part in zip(*waiting, strict=True))
            overlaps += courses.T @ frames  # Not for each block, as this rewrites all of it.
            waiting.clear()
    traces, courses, motion = (np.concatenate(part) for part in zip(*parts, strict=True))
    for columns in (traces, courses[:, baseline.shape[1] :], motion):
        _bridge(columns, found.blank)
    return Traced(traces, courses, baseline.shape[1], sampled, overlaps, motion)


def _bridge(series: Floats, blank: Bools) -> None:
    frames = np.arange(len(series))
    for column in series.T if blank.any() else ():
        column[blank] = np.interp(frames[blank], frames[~blank], column[~blank])
