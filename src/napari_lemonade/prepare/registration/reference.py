"""What the frames of a recording are aligned to, made from a sample of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.registration.align import (
    Aligner,
    aligned,
    band_pass,
    corners,
    detail,
    fixed_edge,
    shrink,
    smooth,
)

_RUNS, _RUN = 40, 3  # The sample is this many runs of this many frames.
_ROUNDS = 3
_LASTING = 0.6  # of the likeness of frames that are near in time, that distant ones must keep


@dataclass(frozen=True, eq=False)
class Reference:
    """For shrunk frames: an `aligner`, the usual `spread` of their shifts, and a lens's `rim`.

    A video has no `anatomy` if that was subtracted. The texture that is left changes.
    """

    aligner: Aligner
    spread: float
    rim: Bools
    anatomy: bool

    @classmethod
    def of(cls, data: Any, span: tuple[int, int], step: int, monitor: Monitor) -> "Reference":
        """From the frames in `span`, shrunk by `step`."""
        starts = np.unique(np.linspace(span[0], span[1] - _RUN, _RUNS).astype(int)).tolist()
        runs, knots = [], corners(tuple(data.shape[1:]))
        for done, first in enumerate(starts):
            monitor.advance("Making a reference image", done, len(starts))
            runs.append(shrink(np.asarray(data[first : first + _RUN]), step))
        sample = np.concatenate(runs)
        rim = fixed_edge(sample) & (sample.mean() > 0)
        aligner, spread, shifts = _align(sample, rim, knots)
        if rim.any() and not _stays(sample, shifts, rim):  # It is the outline of the tissue.
            rim = np.zeros_like(rim)
            aligner, spread, shifts = _align(sample, rim, knots)
        details = detail(sample, ndimage.binary_dilation(rim))
        return cls(aligner, spread, rim, _lasts(aligned(details, shifts)))


def _align(frames: Floats, rim: Bools, knots: tuple[int, ...]) -> tuple[Aligner, float, Floats]:
    """Align the frames to their mean, again and again. Also return their spread and shifts."""
    details = detail(frames, ndimage.binary_dilation(rim))
    free = ~ndimage.binary_dilation(rim, iterations=3)
    reference, weight, spread = details.mean(axis=0), free.astype(np.float32), np.inf
    unmoved = smooth(details.var(axis=0)[None], 1.5)[0]
    for _ in range(_ROUNDS):
        shifts = Aligner(reference, weight).shifts(details, spread)[0]
        shifts -= np.median(shifts, axis=0)
        spread = float(np.median(np.hypot(*shifts.T)))
        moved = aligned(details, shifts)
        reference, change = moved.mean(axis=0), smooth(moved.var(axis=0)[None], 1.5)[0]
        # What alignment makes less steady, such as dust, does not move with the tissue.
        weight = free * (change < 1.5 * unmoved + 0.02) / (change + np.median(change) + 1e-9)
    return Aligner(reference, weight, knots), spread, shifts


def _lasts(details: Floats) -> bool:
    """Whether early and late aligned frames are as alike as those that alternate."""
    runs = details[: len(details) // _RUN * _RUN].reshape(-1, _RUN, details[0].size).mean(axis=1)
    third = len(runs) // 3
    if third < 2:
        return True
    early, late = runs[:third], runs[-third:]
    near = sum(part[::2].mean(axis=0) @ part[1::2].mean(axis=0) for part in (early, late)) / 2
    return bool(early.mean(axis=0) @ late.mean(axis=0) > _LASTING * near)


def _stays(frames: Floats, shifts: Floats, rim: Bools) -> bool:
    """Whether the `rim` is steadier in these `frames` as they are than with `shifts` undone."""
    band = band_pass(frames)
    return bool(aligned(band, shifts)[:, rim].var(axis=0).sum() > band[:, rim].var(axis=0).sum())
