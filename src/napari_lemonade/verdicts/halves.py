"""The held-out test: find motifs in one half of the recording, and test them in the other."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.engines.fast.baseline import Baseline
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.training import SEARCH_STEPS, Training
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step
from napari_lemonade.threads import side_by_side
from napari_lemonade.verdicts.together import SHUFFLES, Trial, corrected, scores_of

_BLOCKS = 10  # that go to the two halves in turn
_MOST_MOTIFS, _LONGEST, _STEPS = 12, 100, 10
_NEARLY = 0.9
_ALIKE, _SHARED = 0.5, 0.4  # the cosine of two motifs' cells, and the share of the events


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A motif of the frames that are `seen`, and the `scores` of its `trial` in the others.

    `cells` is its (K,) spikes in an event, and `spans` the (E, 2) first and last time of each.
    """

    trial: Trial
    scores: Floats
    cells: Floats
    spans: Floats
    seen: Bools

    def likeness(self, cells: Floats, spans: Floats) -> float:
        """To a motif of the whole recording, by its cells and its events. 0 if it is another."""
        cosine = np.sqrt(self.cells * cells).sum() / np.sqrt(self.cells.sum() * cells.sum() + 1e-9)
        spans = spans[self.seen[spans.mean(axis=1).astype(int).clip(0, len(self.seen) - 1)]]
        met = ((spans[:, :1] < self.spans[:, 1]) & (spans[:, 1:] > self.spans[:, 0])).any(1).sum()
        alike = cosine >= _ALIKE and met >= max(2, _SHARED * len(spans))
        return float(alike * cosine * met / (len(spans) + len(self.spans)))


def vouched(halves: list[HeldOut], cells: Floats, spans: list[Floats]) -> Floats:
    """(M,) p-values. Each motif of a half gives its own to the one that it is most like."""
    p = np.ones(len(cells))
    own = corrected(np.reshape([half.scores for half in halves], (-1, 1 + SHUFFLES)))
    for half, p_value in zip(halves, own, strict=True):
        alike = np.array([*map(half.likeness, cells, spans)])
        p = np.where(alike > _NEARLY * alike.max(), np.minimum(p, p_value), p)
    return p


def cross_validate(
    model: Model, kin: sparse.csr_array, seed: int, monitor: Monitor
) -> list[HeldOut]:
    """The motifs of both halves. Nothing that was found in the whole recording is used."""
    spikes, trials, found = model.spikes, [], []
    halves = spikes.arange(spikes.n_frames) * _BLOCKS // spikes.n_frames % 2
    trainings = [Training(_within(model, halves == n), _MOST_MOTIFS, _STEPS, seed) for n in (0, 1)]

    def steps(training: Training) -> Iterator[Any]:
        yield from training.search()
        while not training.finished:
            training.step()
            yield None

    going, done = list(map(steps, trainings)), 0
    while any(list(side_by_side(lambda each: next(each, False) is not False, going))):
        monitor.advance(Step.HOLD_OUT, done := done + 1, _STEPS + SEARCH_STEPS)
    for half, training in enumerate(trainings):
        seen = halves == half
        if not len(motifs := training.fit.motifs):
            continue
        templates, timing = training.model.learn(motifs)
        frames, events = seen.nonzero()[:, 0], motifs.events
        middles = frames[events.middle.long().clamp(0, len(frames) - 1)].cpu().numpy()
        owners = events.motif.cpu().numpy()
        sizes = torch.stack([timing.tick, timing.jitter, timing.length], dim=1).tolist()
        for m, template in enumerate(templates.of_all_cells()):
            trials.append(Trial(template, *sizes[m], ~seen))  # type: ignore[call-arg]
            spans = middles[owners == m, None] + np.array([-0.5, 0.5]) * sizes[m][2]
            found.append((template.sum(dim=1).cpu().numpy(), spans, seen.cpu().numpy()))
    scores = scores_of(spikes, kin, trials, np.random.default_rng([seed, 2]))
    return [
        HeldOut(trial, own, *more) for trial, own, more in zip(trials, scores, found, strict=True)
    ]


def _within(model: Model, seen: Tensor) -> Model:
    """`model` for these frames alone, closed up. Rigid motifs are enough to test cells by."""
    old, kept = model.spikes, seen[model.spikes.frame].nonzero()[:, 0]
    frame, n_frames = (seen.cumsum(dim=0) - 1)[old.frame[kept]], int(seen.sum())
    spikes = replace(
        old, frame=frame, cell=old.cell[kept], count=old.count[kept], n_frames=n_frames
    )
    longest = max(2, min(_LONGEST, n_frames // 3))
    return Model(spikes, Baseline.steady(spikes), model.latent, 1, longest)
