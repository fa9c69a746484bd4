"""Learning the motifs' templates from their events."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.engines.fast.baseline import Baseline
from napari_lemonade.engines.fast.parts import (
    Events,
    Motifs,
    Templates,
    Timing,
    members,
    strength,
)
from napari_lemonade.engines.fast.spikes import Spikes, rank_within, sum_by

_FOLDS = 6
_SLIGHT = 0.05  # A cell that gives fewer nats than this in a typical event is left out.
_MANY_CELLS = 500  # Among more, the odds fall in proportion, so that no more join by chance.
_JITTER_STEP, _SHARPEST, _BLURRIEST = 1.4, 0.4, 4.0  # lags


@dataclass(frozen=True, eq=False)
class Tally:
    """The spikes along some paths of the `events`, as far as other motifs leave them.

    For each spike there is its `event`, `lag`, `cell` and `count`. `exposure` is the (E, lags)
    frames of baseline that each lag of each event takes in.
    """

    events: Events
    n_motifs: int
    cell_rate: Tensor
    event: Tensor
    lag: Tensor
    cell: Tensor
    count: Tensor
    exposure: Tensor

    @classmethod
    def of(cls, spikes: Spikes, baseline: Baseline, motifs: Motifs, paths: Tensor) -> "Tally":
        events, shares = motifs.events, motifs.shares
        event, lag, spike = spikes.along(paths)
        count = spikes.count[spike] * shares[events.motif[event], spike] * events.presence[event]
        frames = paths.clamp(-0.5, spikes.n_frames - 0.5)
        gain = baseline.gain.mean(dim=0)[frames[:, 1:].long()]
        exposure = frames.diff() * gain * events.presence[:, None]
        cell = spikes.cell[spike]
        return cls(events, len(shares), baseline.cell_rate, event, lag, cell, count, exposure)

    def mean_event(self, jitter: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """(M, K, lags) spikes that an event adds, those of chance, and each lag's log odds.

        `jitter` is in lags.
        """
        motif, n_cells, n_lags = self.events.motif, len(self.cell_rate), self.exposure.shape[1]
        place = (motif[self.event] * n_cells + self.cell) * n_lags + self.lag
        counts = sum_by(place, self.count, self.n_motifs * n_cells * n_lags)
        weight = sum_by(motif, self.events.presence, self.n_motifs).clamp(min=1e-3)[:, None, None]
        exposure = sum_by(motif, self.exposure, self.n_motifs).clamp(min=1e-3)
        chance = exposure[:, None] * self.cell_rate[:, None]
        added, odds = _shrink(counts.view(-1, n_cells, n_lags), chance, jitter)
        return added / weight, chance / weight, odds


def learn(tally: Tally, timing: Timing, n_frames: int) -> tuple[Templates, Timing]:
    """The mean events above the baseline, at the jitter that best predicts held-out ones."""
    events, count, tick = tally.events, len(timing), timing.tick
    jitter, inside = (timing.jitter / tick).clamp(_SHARPEST, _BLURRIEST), timing.inside[:, None]
    added, chance, odds = tally.mean_event(jitter)
    cells, slot = members((strength(added, chance) * inside).sum(dim=2), _SLIGHT)

    # Events go to the folds in turn. Each version is learnt from all folds but one.
    fold, n_slots = rank_within(events.motif, count) % _FOLDS, cells.shape[1] + 1
    version, n_lags = events.motif * _FOLDS + fold, inside.shape[2]
    own_slot = slot[events.motif[tally.event], tally.cell]
    place = (version[tally.event] * n_slots + own_slot) * n_lags + tally.lag
    counts = sum_by(place, tally.count, count * _FOLDS * n_slots * n_lags)
    counts = counts.view(count, _FOLDS, n_slots, n_lags)[:, :, :-1]
    weight = sum_by(version, events.presence, count * _FOLDS).view(count, _FOLDS, 1, 1)
    exposure = sum_by(version, tally.exposure, count * _FOLDS).view(count, _FOLDS, 1, n_lags)
    rates = tally.cell_rate[cells][:, None, :, None]
    other_counts, other_weight, other_exposure = (
        (each.sum(dim=1, keepdim=True) - each).clamp(min=1e-3)
        for each in (counts, weight, exposure)
    )
    used = inside * (slot.gather(1, cells) < n_slots - 1)[..., None]
    scale = used[:, None] / other_weight.clamp(min=1)
    usual = (exposure / weight.clamp(min=1e-3)).clamp(min=0.1) * rates
    other_chance = other_exposure * rates

    jitters = torch.stack([jitter, jitter * _JITTER_STEP, jitter / _JITTER_STEP])
    jitters = jitters.clamp(_SHARPEST, _BLURRIEST)
    versions = torch.stack(
        [_shrink(other_counts, other_chance, each, odds[:, None])[0] * scale for each in jitters]
    )
    fits = (counts * torch.log1p(versions / usual) - weight * versions).sum(dim=(2, 3, 4))
    best = fits.argmax(dim=0), torch.arange(count, device=fits.device)
    templates = Templates(
        slot, functional.pad(versions[best], (0, 0, 0, 1)), _folds(events, count, n_frames)
    )
    return templates, replace(timing, jitter=jitters[best] * tick)


def blur(rows: Tensor, sigma: Tensor) -> Tensor:
    """Smooth (M, ..., lags) `rows` along their last axis, with Gaussians of (M,) widths."""
    lags = torch.arange(rows.shape[-1], device=rows.device)
    distance = ((lags[:, None] - lags) / sigma[:, None, None]).abs()
    kernel = torch.exp(-0.5 * distance.clamp(max=4) ** 2) * (distance < 4)
    kernel = kernel / kernel.sum(dim=1, keepdim=True)
    return (rows.flatten(1, -2) @ kernel).view(rows.shape)


def _folds(events: Events, count: int, n_frames: int) -> Tensor:
    """(M, T) fold of the event that is nearest to each frame."""
    border = ((events.path[:-1, -1] + events.path[1:, 0]) / 2).ceil().long().clamp(0, n_frames - 1)
    same = (events.motif[1:] == events.motif[:-1]).long()
    passed = sum_by(events.motif[1:] * n_frames + border, same, count * n_frames)
    return passed.view(count, n_frames).cumsum(dim=1) % _FOLDS


def _shrink(
    counts: Tensor, chance: Tensor, jitter: Tensor, log_odds: Tensor | None = None
) -> tuple[Tensor, Tensor]:
    """Spikes beyond `chance`, times the probability that the cell takes part at that lag.

    That has prior `log_odds` for each lag. Unless given, they are learnt from all cells together.
    """
    smooth = torch.maximum(blur(counts, jitter), chance)
    excess, width = (
        smooth - chance,
        math.sqrt(2 * math.pi) * jitter.view(-1, *[1] * (counts.ndim - 1)),
    )
    evidence = (smooth * (smooth / chance).log_()).sub_(excess).mul_(width)
    if log_odds is None:
        crowd = max(0.0, math.log(evidence.shape[1] / _MANY_CELLS))
        log_odds = evidence.new_full((), -3.0 - crowd)
        for _ in range(3):
            joining = (evidence + log_odds).clamp_(max=30).sigmoid_().sum(dim=1, keepdim=True)
            log_odds = torch.logit((joining + 0.5) / (evidence.shape[1] + 1)) - crowd
    return evidence.add_(log_odds).clamp_(max=30).sigmoid_().mul_(excess), log_odds
