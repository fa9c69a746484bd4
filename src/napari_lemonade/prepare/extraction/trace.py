"""The second pass over a recording: the course of each component, and of the background."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.bases import linear_basis
from napari_lemonade.prepare.extraction.deconvolve import BASELINE_FRAMES
from napari_lemonade.prepare.extraction.unmix import Unmixer
from napari_lemonade.prepare.survey import Survey
from napari_lemonade.recording.background import fill_gaps
from napari_lemonade.recording.grid import Grid
from napari_lemonade.threads import side_by_side

_MOST_KNOTS = 12  # of each pixel's baseline
_SAMPLE = 1000  # frames, at the least, that the background's patterns are fitted to


@dataclass(frozen=True, eq=False)
class Traced:
    """Courses over all T frames, in units of noise, with blank frames bridged.

    `readings` are the frames' overlaps, from which an `Unmixer` solves for the traces.
    `courses` holds what the background may follow: the `knots` columns of the baseline, the
    instrument's, the modes of the smooth field, and last the frame's mean. `overlaps` is their
    (R, pixels) product with the frames that are `sampled`.
    """

    readings: Floats
    courses: Floats
    knots: int
    sampled: Bools
    overlaps: Floats


def trace(
    data: Any,
    grid: Grid,
    survey: Survey,
    weight: Floats,
    unmixer: Unmixer,
    modes: Floats,
    lasting: Floats,
    monitor: Monitor,
) -> Traced:
    """Read `data` once. `weight` takes pixels to units of noise, and `modes` filter the field.

    `lasting` are (T, R) courses that are known already.
    """
    n_frames = grid.shape[0]
    baseline = linear_basis(n_frames, max(BASELINE_FRAMES, n_frames / _MOST_KNOTS))
    every = 1 + min(weight.shape) // 64
    even = (weight[::every].ravel() / max(survey.valid[::every].sum(), 1)).astype(np.float32)
    sampled = ~survey.blank & (np.arange(n_frames) % max(1, n_frames // _SAMPLE) == 0)

    def read(piece: tuple[int, NDArray[Any]]) -> tuple[Floats, ...]:
        first, raw = piece
        block, here = fill_gaps(raw)[0], slice(first, first + len(raw))
        readings = unmixer.overlaps(block, survey.mean, weight)
        level = (block[:, ::every] - survey.mean[::every]).reshape(len(block), -1) @ even
        fitted = field_courses(unmixer, readings, modes)
        courses = np.hstack([baseline[here], lasting[here], fitted, level[:, None]])
        kept = block[sampled[here]].astype(np.float32, copy=False)
        kept -= survey.mean
        kept *= weight
        return readings, courses, courses[sampled[here]], kept.reshape(-1, weight.size)

    parts, waiting, done = [], [], 0
    count = baseline.shape[1] + lasting.shape[1] + unmixer.n_stripes + modes.shape[1] + 1
    overlaps = np.zeros((count, weight.size), np.float32)
    for *series, courses, frames in side_by_side(read, grid.blocks(data)):
        parts.append(series)
        waiting.append((courses, frames))
        done += len(series[0])
        monitor.advance("Tracing components", done, n_frames)
        if done == n_frames or sum(len(c) for c, _ in waiting) >= len(overlaps):
            courses, frames = (np.concatenate(part) for part in zip(*waiting, strict=True))
            overlaps += courses.T @ frames  # Not for each block, as this rewrites all of it.
            waiting.clear()
    readings, courses = (np.concatenate(part) for part in zip(*parts, strict=True))
    for columns in (readings, courses[:, baseline.shape[1] :]):
        _bridge(columns, survey.blank)
    return Traced(readings, courses, baseline.shape[1], sampled, overlaps)


def field_courses(unmixer: Unmixer, readings: Floats, modes: Floats) -> Floats:
    """Those of the stripes, and of the smooth field's `modes`."""
    stripes, field = np.split(unmixer.solve(readings)[1], [unmixer.n_stripes], axis=1)
    return np.hstack([stripes, field @ modes])


def _bridge(series: Floats, blank: Bools) -> None:
    frames = np.arange(len(series))
    for column in series.T if blank.any() else ():
        column[blank] = np.interp(frames[blank], frames[~blank], column[~blank])
