"""A few frames from all over a recording, from which its corrections are planned."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.cells.registration.undo import Steadier
from napari_lemonade.cells.source import Source, finite
from napari_lemonade.cells.tensors import runs, upload
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step
from napari_lemonade.recording.motion import Motion

RUN = 3  # frames in a row
_FEWEST_RUNS, _MOST_RUNS, _PIXELS = 14, 40, 2**25


@dataclass(frozen=True, eq=False)
class Sample:
    """Whole source `frames`, free of NaN, and their `times`. They come in runs of `RUN`."""

    frames: NDArray[Any]
    times: Ints
    device: torch.device

    @classmethod
    def of(cls, source: Source, left_out: Bools, monitor: Monitor) -> "Sample":
        grid = source.grid
        count = np.clip(_PIXELS // (RUN * np.prod(grid.source_shape[1:])), _FEWEST_RUNS, _MOST_RUNS)
        starts = np.arange(grid.start[0], grid.stop[0] - RUN + 1)
        good = starts[~left_out[starts[:, None] + np.arange(RUN)].any(axis=1)]
        starts = good if len(good) else starts
        starts = np.unique(starts[np.linspace(0, len(starts) - 1, count).astype(int)])
        parts = []
        for done, first in enumerate(starts.tolist()):
            monitor.advance(Step.SAMPLE, done, len(starts))
            parts.append(np.asarray(source.data[first : first + RUN]))
        times = (starts[:, None] + np.arange(RUN)).ravel()
        return cls(finite(np.concatenate(parts))[0], times, source.device)

    def hidden(self) -> Bools:
        """Areas that never change, as black corners and painted marks. Empty if there are none."""
        lit = self.frames[self.frames[:, ::4, ::4].any(axis=(1, 2))]
        constant = (lit == lit[:1]).all(axis=0)
        areas = ndimage.binary_propagation(
            ndimage.binary_erosion(constant, np.ones((2, 2))), mask=constant
        )
        # Without noise, it is the tissue itself that is constant.
        return areas if 0 < areas.mean() < 0.5 else np.zeros((0, 0), bool)

    def only(self, chosen: Bools) -> "Sample":
        return (
            self
            if chosen.all()
            else replace(self, frames=self.frames[chosen], times=self.times[chosen])
        )

    def straightened(self, motion: Motion) -> Iterator[tuple[Ints, torch.Tensor]]:
        """A few times at once, with their frames, as `Steadier.straightened` gives them."""
        steadier = Steadier(motion, self.device)
        for run in runs(self.frames.shape, self.device):
            frames = upload(self.frames[run], self.device)
            yield self.times[run], steadier.straightened(frames, self.times[run]).float()

    def reference(self, motion: Motion) -> Floats:
        """Their mean with `motion` undone, or as they are where none of them shows the tissue."""
        steadier, field = Steadier(motion, self.device), self.frames.shape[1:]
        total, count = torch.zeros(2, *field, device=self.device)
        for times, frames in self.straightened(motion):
            seen = steadier.seen(times)
            total += steadier.moved(steadier.parted(frames)[0], times).mul_(seen).sum(0)
            count += seen.sum(0)
        mean = (total / count.clamp(min=1)).cpu().numpy() + (
            motion.fixed if motion.fixed.size else 0
        )
        unseen = count.cpu().numpy() == 0
        mean[unseen] = self.frames[:, unseen].mean(axis=0)
        return mean
