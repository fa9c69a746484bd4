"""Weighing candidate events: each alone, and then against each other."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from napari_lemonade.engines.fast.parts import LAGS, Events, Templates
from napari_lemonade.engines.fast.spikes import Spikes, sum_by
from napari_lemonade.model.latent import BestPosterior

PRESENT = 0.2  # Candidates with less presence are no events.
# The odds are ã for a motif with this many events a frame, and in proportion for any other, up to
# a limit in nats.
_USUAL_RATE, _MOST_COMMON = 0.005, 1.5
_FIRMNESS = 3.0  # An amplitude is gamma about 1, as firmly as this many events would show it.
_ROUNDS = 3
_FINE = 2**24  # Rates are added up as whole multiples of one over this, which is exact.


@dataclass(frozen=True, eq=False)
class Weighed:
    """The posterior of each candidate event.

    Attributes
    ----------
    evidence, gain
        Its log-likelihood ratio, and by how much it raises the bound after the prior's cost.
    amplitude, log_odds, presence
        α¹ and log α̃ of its BinConcrete latent, and that latent's mean.
    explained
        The spikes that fall to it.
    progress
        The share that it has of the evidence that an event needs, counted from an empty window's.
    votes
        What each match adds to the evidence.
    """

    evidence: Tensor
    gain: Tensor
    amplitude: Tensor
    log_odds: Tensor
    presence: Tensor
    explained: Tensor
    progress: Tensor
    votes: Tensor


class Matches:
    """The `rate` that each candidate `event` would add at each `spike` of its motif's cells.

    `size` is the spikes that each event is expected to add in all.
    """

    def __init__(
        self, spikes: Spikes, templates: Templates, events: Events, latent: BestPosterior
    ) -> None:
        self.templates, self.events = templates, events
        self._spikes, self._latent = spikes, latent
        self._n_motifs, n_folds, self._n_slots, _ = templates.spikes.shape
        version = events.motif * n_folds + templates.fold_at(events.motif, events.middle)
        self.size = templates.spikes.sum(dim=(2, 3)).flatten()[version]
        event, lag, spike = spikes.along(events.path)
        slot = templates.slot[events.motif[event], spikes.cell[spike]]
        rate = templates.spikes.flatten()[(version[event] * self._n_slots + slot) * LAGS + lag]
        kept = (rate > 1e-4).nonzero()[:, 0]
        self.event, self.spike, self._slot = event[kept], spike[kept], slot[kept]
        self.rate = rate[kept] / events.path.diff().clamp(min=0.4)[self.event, lag[kept]]
        self._count = spikes.count[self.spike]

    def weigh(self, rest: Tensor, allowed: Tensor | None = None) -> Weighed:
        """Given the `rest` of the rate at each match. Events that are not `allowed` get nothing."""
        n_events, motif = len(self.events), self.events.motif
        ratio, firmness = self.rate / rest, _FIRMNESS * self.size + 1e-6
        explained = sum_by(self.event, self._count * ratio / (1 + ratio), n_events)
        amplitude = (explained + firmness) / (self.size + firmness)
        votes = self._count * torch.log1p(ratio * amplitude[self.event])
        by_cell = sum_by(self.event * self._n_slots + self._slot, votes, n_events * self._n_slots)
        by_cell = by_cell.view(n_events, self._n_slots)
        total = by_cell.sum(dim=1)
        if self._spikes.cell_sized:  # One cell is no motif: none counts for more than all others.
            total = torch.minimum(total, 2 * (total - by_cell.amax(dim=1)))
        evidence = total - amplitude * self.size - self.events.path_cost
        evidence -= firmness * (amplitude - 1 - amplitude.log())
        if allowed is not None:
            evidence = torch.where(allowed, evidence, -1e3)
        presence, usual = (evidence > 0).float(), math.log(_USUAL_RATE * self._spikes.n_frames)
        for _ in range(3):  # The rarer the events, the more each must show, and so the rarer.
            count = sum_by(motif, presence, self._n_motifs).clamp(min=1)
            net = evidence - (usual - count.log()).clamp(min=-_MOST_COMMON)[motif]
            log_odds, presence, divergence = self._latent(net)
        gain = presence * net - divergence
        gathered = (evidence + firmness * math.log1p(1 / _FIRMNESS)).relu()
        progress = gathered / (gathered + (self._latent.needed - net).relu() + 1e-6)
        return Weighed(evidence, gain, amplitude, log_odds, presence, explained, progress, votes)

    def compete(self, baseline: Tensor, alone: Weighed, allowed: Tensor) -> Weighed:
        """Weigh each event again, given all those that explain their spikes better."""
        rank = (-alone.gain / (alone.explained + 1)).argsort(stable=True).argsort()
        order = (self.spike * len(rank) + rank[self.event]).argsort()
        spike = self.spike[order]
        first = torch.searchsorted(spike, spike)
        back = torch.empty_like(order).scatter_(0, order, self._spikes.arange(len(order)))
        weighed = alone
        for _ in range(_ROUNDS):
            added = ((self.added(weighed) * allowed[self.event])[order] * _FINE).long()
            before = added.cumsum(dim=0) - added
            better = (before - before[first])[back] / _FINE
            weighed = self.weigh(baseline[self.spike] + better, allowed)
        return weighed

    def added(self, weighed: Weighed) -> Tensor:
        """The rate that each match does add."""
        return self.rate * (weighed.presence * weighed.amplitude)[self.event]

    def by_motif(self, values: Tensor, reduce: str = "sum") -> Tensor:
        """(M, N) from one value, of at least zero, for each match."""
        n_spikes = len(self._spikes.count)
        place = self.events.motif[self.event] * n_spikes + self.spike
        table = values.new_zeros(self._n_motifs * n_spikes)
        return table.scatter_reduce_(0, place, values, reduce).view(self._n_motifs, n_spikes)
