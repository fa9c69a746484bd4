"""A result's events as the tests take them: on the grid, and as the fast engine's model."""

from typing import NamedTuple

import numpy as np
import torch

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.engines.fast.parts import Events, Motifs, Timing
from napari_lemonade.engines.fast.spikes import Spikes
from napari_lemonade.result import Result
from napari_lemonade.result.edits import steered

_KNOTS = 33


class Repeats(NamedTuple):
    """One motif's `length` and `jitter`, and the (E, knots) `times` of its events, in grid frames.

    The knots are evenly spaced from the motif's start to its end. Frame t lasts from t - 0.5.
    `given` has the first and last time of the events that the user chose, and that are not tested.
    """

    times: Floats
    length: int
    jitter: float
    spread: float = 0.0
    switching: float = 0.0
    given: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, result: Result, motif: int, starts: Ints) -> "Repeats":
        grid, (first, last) = result.grid, result.extents[motif]
        starts = starts[np.unique(grid.to_grid_frames(starts), return_index=True)[1]]
        times = result.pace.times(motif, starts, np.linspace(first - 0.5, last + 0.5, _KNOTS))
        times = (times + 0.5 - grid.start[0]) / grid.temporal_bin - 0.5
        timing = result.signature.timings[motif, :3].tolist() if result.signature else [1.0]
        return cls(times, max(2, grid.binned_length(int(last + 1 - first))), *timing)

    @classmethod
    def tested(cls, result: Result, motif: int, starts: Ints) -> "Repeats":
        chosen = steered(result, motif, starts)
        given = tuple(map(tuple, cls.of(result, motif, starts[chosen]).times[:, [0, -1]]))
        return cls.of(result, motif, starts[~chosen])._replace(given=given)

    @property
    def starts(self) -> Ints:
        return np.rint(self.times[:, 0] + 0.5).astype(int)

    @property
    def stretches(self) -> Floats:
        return np.ptp(self.times, axis=1) / self.length


def as_motifs(repeats: list[Repeats], spikes: Spikes) -> Motifs:
    columns = torch.tensor([r[1:5] for r in repeats], dtype=torch.float32, device="cpu").T
    timing, paths = Timing.of(*columns), []
    for each, edges in zip(repeats, timing.edges.numpy(), strict=True):
        knots = np.linspace(0, each.length, _KNOTS)
        beyond = edges - edges.clip(0, each.length)
        paths += [np.interp(edges, knots, times) + beyond for times in each.times]
    device, counts = spikes.count.device, [len(each.times) for each in repeats]
    motif = torch.as_tensor(np.repeat(np.arange(len(repeats)), counts), device=device)
    path = torch.as_tensor(np.array(paths, np.float32).reshape(len(motif), -1), device=device)
    timing = Timing.of(*columns.to(device))
    shares = spikes.count.new_ones(len(repeats), len(spikes.count))
    return Motifs(Events.along(motif, path), timing, shares)
