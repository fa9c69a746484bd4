"""Measuring the motion of every frame, a block at a time, as a pass comes by."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.registration.align import Aligner, radius
from napari_lemonade.cells.registration.detail import detail, shrink
from napari_lemonade.cells.registration.fixed import fixed_image
from napari_lemonade.cells.registration.notice import SMALLEST_FRAME
from napari_lemonade.cells.registration.reference import Reference
from napari_lemonade.cells.registration.sample import RUN, Sample
from napari_lemonade.cells.registration.undo import Steadier
from napari_lemonade.cells.source import Source, finite
from napari_lemonade.cells.tensors import runs, summed, tensor, upload
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion, corners
from napari_lemonade.threads import side_by_side

_SIDE = 140  # pixels, to which frames are shrunk
_BASELINE = 0.3  # of the standard deviation
_DRIFT = 61  # frames
_LEAST_TURN = 0.4  # source pixels, by which a turn must move the typical one to be undone


class Tracker:
    """Fills in `motion` for the frames that it is shown, beside the `known` line offsets.

    It measures whole frames, whichever part of them is analysed, against a reference from the
    `sample`. With `patches` it also follows deformation.
    """

    def __init__(self, sample: Sample, known: Motion, patches: bool) -> None:
        count, field, device = len(known.shifts), known.reference.shape, sample.device
        self._step = step = max(
            1, min(round(np.sqrt(np.prod(field)) / _SIDE), min(field) // SMALLEST_FRAME)
        )
        self.motion = motion = replace(
            Motion.none((count, *field)),
            warps=np.zeros((count, 2, *(corners(field) if patches else (0, 0))), np.float32),
            line_offsets=known.line_offsets,
            hidden=sample.hidden(),
        )
        self._steadier, self._strengths = Steadier(motion, device), np.zeros(count, np.float32)
        hidden = motion.hidden if motion.hidden.size else np.zeros(field, bool)
        frames = torch.cat([summed(part, step) for _, part in sample.straightened(motion)])
        self._reference = found = Reference.of(
            frames, shrink(hidden[None], step, device)[0].cpu().numpy() > 0
        )
        # Activity and noise can be aligned into a likeness too. Anatomy also has a baseline.
        self.baseline = abs(float(frames.mean())) > _BASELINE * float(frames.std())
        self.anatomy = found.anatomy and self.baseline

        jitter = np.median(np.abs(np.diff(found.poses[:, 2].reshape(-1, RUN))))
        reach = radius(frames.shape[1:])
        least = max(_LEAST_TURN / step, 5 * jitter * reach)
        if np.abs(found.poses[:, 2].reshape(-1, RUN)).min(axis=1).max() * reach > least:
            least /= 3  # Where the field does turn, a slight turn is believed sooner.
        self._aligner = Aligner(
            found.image, found.weight, found.free, found.usual, corners(field), least
        )
        poses = self._aligner.undone(found.poses) * [step, step, self.anatomy]
        motion.shifts[sample.times], motion.angles[sample.times] = poses[:, :2], poses[:, 2]
        if patches:
            warps, explained = self._aligner.warps(self._detail(frames), poses / [step, step, 1])
            self._noise = 2 * np.quantile(explained, 0.1)
            motion.warps[sample.times] = self._credible(warps, explained)
        good = found.strengths >= min(0.5 * np.median(found.strengths), found.strengths.max())
        self._sample = sample = sample.only(good)
        if self.anatomy:
            motion = replace(motion, fixed=_fixed(sample, motion, poses[good]))
        self.motion = replace(motion, reference=sample.reference(motion))

    def measure(self, frames: torch.Tensor, times: slice) -> None:
        """Of whole source `frames`."""
        motion, at, step = self.motion, np.arange(times.start, times.stop), self._step
        parts = (
            self._steadier.straightened(frames[r], at[r]) for r in runs(frames.shape, frames.device)
        )
        shrunk = torch.cat([summed(part, step) for part in parts])
        for run in runs(shrunk.shape, frames.device):
            details = self._detail(shrunk[run])
            poses, self._strengths[at[run]] = self._aligner.poses(details, self.anatomy)
            poses = self._aligner.undone(poses)
            motion.shifts[at[run]], motion.angles[at[run]] = step * poses[:, :2], poses[:, 2]
            if motion.warps.size:
                motion.warps[at[run]] = self._credible(*self._aligner.warps(details, poses))

    def run(self, raw: Source, monitor: Monitor) -> tuple[Motion, Bools]:
        """`measure` and `finish`, in a pass that does nothing else."""
        whole = replace(raw.grid.uncropped(), temporal_bin=1)

        def measure(block: tuple[int, NDArray[Any]]) -> int:
            first, frames = whole.start[0] + block[0], upload(finite(block[1])[0], raw.device)
            self.measure(frames, slice(first, first + len(frames)))
            return block[0] + len(frames)

        for done in side_by_side(measure, whole.unbinned_blocks(raw.data)):
            monitor.advance(Step.MEASURE, done, whole.shape[0])
        return self.finish(whole)

    def finish(self, grid: Grid) -> tuple[Motion, Bools]:
        """The motion, once all of the `grid`'s frames are measured, and those that are damaged.

        Without anatomy, drift is not followed.
        """
        span = slice(grid.start[0], grid.stop[0])
        motion, frames = self.motion, np.arange(len(self._strengths))
        damaged = np.zeros(len(frames), bool)
        damaged[span] = _unlike(self._strengths[span], motion.shifts[span] / self._step)
        good = frames[span][~damaged[span]]
        shifts = np.stack([np.interp(frames, good, s[good]) for s in motion.shifts.T], axis=1)
        if not self.anatomy:
            shifts -= ndimage.median_filter(shifts, (_DRIFT, 1), mode="mirror")
        motion.warps[damaged] = 0
        angles = motion.angles[good[np.searchsorted(good, frames).clip(max=len(good) - 1)]]
        motion = replace(motion, shifts=shifts.astype(np.float32), angles=angles)
        if not self.anatomy:
            motion = replace(motion, reference=self._sample.reference(motion))
        return motion, damaged

    def _detail(self, shrunk: torch.Tensor) -> torch.Tensor:
        fixed = self._reference.fixed
        return detail(shrunk if fixed is None else shrunk - fixed, self._reference.free)

    def _credible(self, warps: Floats, explained: Floats) -> Floats:
        """Source `warps`, down to nothing where they explain no more than noise would let them."""
        trust = 1 - (self._noise / np.maximum(explained, self._noise + 1e-30)) ** 2
        return self._step * warps * trust[:, None, None, None]


def _fixed(sample: Sample, motion: Motion, poses: Floats) -> Floats:
    """The fixed image, as bright as a frame so that it can be scaled to each. Or an empty one."""
    frames = torch.cat([part for _, part in sample.straightened(motion)])
    level = float(frames.mean())
    if level <= float(frames[0].std()) / 10:  # Brightness is then no measure of the gain.
        return motion.fixed
    shown = tensor(~motion.hidden, sample.device) if motion.hidden.size else None
    if (found := fixed_image(frames, poses, shown)) is None:
        return motion.fixed
    fixed = found.cpu().numpy()
    if motion.hidden.size:
        fixed.flat[motion.stand_ins[0]] = fixed.flat[motion.stand_ins[1]]
    return fixed - fixed.mean() + level


def _unlike(strengths: Floats, shifts: Floats) -> Bools:
    """The frames that show far less of the reference than those around them.

    Less is asked of one that seems to have leapt, as it does where a buffer slip moves most rows.
    """
    usual = ndimage.median_filter(strengths, 101, mode="mirror")
    lack = usual - strengths
    away = np.hypot(*(shifts - ndimage.median_filter(shifts, (101, 1), mode="mirror")).T)
    leapt = away > 5 * np.median(away) + 3
    return lack > np.where(
        leapt, 0.2 * abs(usual), np.maximum(0.35 * usual, 9 * np.median(np.abs(lack)))
    )
