"""Motifs that the fast engine did not learn, described by the mean of their events."""

import numpy as np
import torch

from napari_lemonade.arrays import Bools, Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.engines.fast.encoding import templates_by_frame
from napari_lemonade.engines.fast.engine import model_of, outgrown
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.parts import Events, Motifs, Timing
from napari_lemonade.model.device import one_thread
from napari_lemonade.result.parts import Signature, spike_area
from napari_lemonade.settings import MIN_REPEATS, Settings


@one_thread()
def averaged_signature(cells: Cells, events: list[Ints], length: int) -> Signature:
    """For rigid motifs of `length` frames, whose `events` start at these frames of the grid."""
    templates = templates_by_frame(*_rigid(cells, events, length), length)
    tolerance = _tolerance(length)
    return Signature(cells.components, templates * np.float32(spike_area(tolerance)), tolerance)


@one_thread()
def outgrow(cells: Cells, events: list[Ints], length: int) -> Bools:
    """(M,): whether the firing of each of those motifs goes on beyond its window."""
    enough = np.array([len(starts) >= MIN_REPEATS for starts in events])
    return enough & outgrown(*_rigid(cells, events, length))


def _rigid(cells: Cells, events: list[Ints], length: int) -> tuple[Model, Motifs]:
    model = model_of(cells, Settings(), length, torch.device("cpu"))  # It is a single, small step.
    count = model.spikes.count
    one, start = count.new_ones(len(events)), count.new_tensor(np.concatenate(events).tolist())
    owners = np.repeat(np.arange(len(events)), [len(starts) for starts in events])
    timing, motif = Timing.rigid(one * length, one * _tolerance(length)), torch.from_numpy(owners)
    paths = start[:, None] - 0.5 + timing.edges[motif]
    return model, Motifs(Events.along(motif, paths), timing, count.new_ones(len(one), len(count)))


def _tolerance(length: int) -> float:
    return max(1.0, length / 40)
