"""The second pass over a recording: the course of each component, and of the background."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import torch

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.bases import linear_basis
from napari_lemonade.cells.extraction.deconvolve import BASELINE_FRAMES
from napari_lemonade.cells.extraction.unmix import Unmixer
from napari_lemonade.cells.source import Piece, Source
from napari_lemonade.cells.survey import Survey
from napari_lemonade.cells.tensors import LONG_PIECE, tensor
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step
from napari_lemonade.recording.grid import Grid

_MOST_KNOTS = 12  # of each pixel's baseline
_SAMPLE = 1000  # frames, at the least, that the background's patterns are fitted to
_AT_ONCE = 16  # of those frames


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
    source: Source,
    grid: Grid,
    survey: Survey,
    weight: Floats,
    unmixer: Unmixer,
    modes: Floats,
    lasting: Floats,
    monitor: Monitor,
) -> Traced:
    """Read the `source` once. `weight` takes pixels to units of noise. `modes` filter the field.

    `lasting` are (T, R) courses that are known already.
    """
    n_frames = grid.shape[0]
    baseline = linear_basis(n_frames, max(BASELINE_FRAMES, n_frames / _MOST_KNOTS))
    sampled = ~survey.blank & (np.arange(n_frames) % max(1, n_frames // _SAMPLE) == 0)
    device, every = source.device, 1 + min(weight.shape) // 64
    overlaps_of, seen = (
        unmixer.overlaps.on(device, survey.mean, weight),
        max(survey.valid[::every].sum(), 1),
    )
    scale, mean = tensor(weight, device), tensor(survey.mean, device)

    def read(pieces: Iterator[Piece]) -> list[tuple[torch.Tensor, ...]]:
        parts: list[tuple[torch.Tensor, ...]] = []
        for piece in pieces:
            frames, chosen = piece.frames, np.flatnonzero(sampled[piece.times]).tolist()
            level = ((frames[:, ::every].float() - mean[::every]) * scale[::every]).sum((1, 2))
            kept = torch.empty(len(chosen), *weight.shape, device=device)
            if len(chosen) == len(frames):
                torch.sub(frames.float(), mean, out=kept)
            elif chosen:
                torch.stack([frames[t] for t in chosen], out=kept).sub_(mean)
            parts.append((overlaps_of(frames), level, kept.flatten(1)))
        return parts

    to_field = _field_filters(unmixer, modes)
    readings = np.empty((n_frames, len(to_field)), np.float32)
    courses = np.hstack([baseline, lasting, np.zeros((n_frames, to_field.shape[1] + 1))])
    courses, first = courses.astype(np.float32), baseline.shape[1] + lasting.shape[1]
    overlaps = torch.zeros(courses.shape[1], weight.size, device=device)
    waiting, added, done = [], 0, 0
    monitor.advance(Step.TRACE, 0, n_frames)
    for found, level, kept in chain.from_iterable(source.read(read, LONG_PIECE)):
        here, done = slice(done, done + len(found)), done + len(found)
        monitor.advance(Step.TRACE, done, n_frames)
        readings[here], courses[here, -1] = found.cpu().numpy(), level.cpu().numpy() / seen
        courses[here, first:-1] = readings[here] @ to_field
        waiting.append(kept)
        count = np.count_nonzero(sampled[added:done])
        if count >= (1 if done == n_frames else _AT_ONCE):  # It rewrites all of `overlaps`.
            chosen = courses[added:done][sampled[added:done]]
            overlaps.addmm_(
                tensor(chosen.T, device), torch.cat(waiting) if len(waiting) > 1 else kept
            )
            waiting, added = [], done
    for columns in (readings, courses[:, baseline.shape[1] :]):
        _bridge(columns, survey.blank)
    return Traced(
        readings, courses, baseline.shape[1], sampled, overlaps.cpu().numpy() * weight.ravel()
    )


def field_courses(unmixer: Unmixer, readings: Floats, modes: Floats) -> Floats:
    """Those of the stripes, and of the smooth field's `modes`."""
    stripes, field = np.split(unmixer.solve(readings)[1], [unmixer.n_stripes], axis=1)
    return np.hstack([stripes, field @ modes])


def _field_filters(unmixer: Unmixer, modes: Floats) -> Floats:
    """The matrix that takes readings to `field_courses`. That of `Unmixer.solve` is symmetric."""
    stripes = unmixer.n_stripes
    wanted = np.zeros((stripes + modes.shape[1], unmixer.overlaps.size), np.float32)
    field = wanted[:, wanted.shape[1] - stripes - len(modes) :]
    field[:stripes, :stripes], field[stripes:, stripes:] = np.eye(stripes), modes.T
    return np.hstack(unmixer.solve(wanted)).T


def _bridge(series: Floats, blank: Bools) -> None:
    frames = np.arange(len(series))
    for column in series.T if blank.any() else ():
        column[blank] = np.interp(frames[blank], frames[~blank], column[~blank])
