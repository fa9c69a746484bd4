"""The generative model, its encoder and its loss. docs/method.md has them as equations.

Cell k fires as a Poisson process. Its rate is a baseline, plus each motif's template at each of
that motif's events:

    rate[t, k] = gain[t] · cell_rate[k] + Σ z · template[k, (t - start) / stretch] / stretch

z is the paper's latent: an amplitude α¹ times a BinConcrete variable with odds α̃. The encoder has
no weights of its own, which it could overfit with. It infers z from the decoder's likelihood ratio.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.model.fast.baseline import Baseline
from napari_lemonade.model.fast.parts import Events, Motif, Template, quantiles, strength
from napari_lemonade.model.fast.scan import scan, stretch_grid
from napari_lemonade.model.fast.spikes import Spikes, sum_by
from napari_lemonade.model.latent import BestPosterior, Posterior
from napari_lemonade.settings import AUTO_STRETCH, Settings

SPREADS = (0.0, 0.1, 0.2, 0.4, 0.8)  # of a motif's log stretch, among which training chooses
# The prior, beside ã. Costs are in nats.
_MOTIF_COST = 3.0
_SPREAD_COST = 6.0
_FIRMNESS = 12.0  # An amplitude is gamma about 1, as firmly as this many events would show it.
_COMMON = 0.05  # A motif with fewer events per frame has odds that much lower than ã.


@dataclass(frozen=True, eq=False)
class Vae:
    """`spikes` as a `baseline` and `motifs`. Methods return a changed copy."""

    spikes: Spikes
    baseline: Baseline
    motifs: tuple[Motif, ...]
    latent: BestPosterior
    max_stretch: float

    @classmethod
    def of(cls, spikes: Spikes, settings: Settings) -> "Vae":
        """A model with no motifs yet."""
        most = AUTO_STRETCH if settings.max_stretch == "auto" else settings.max_stretch
        return cls(
            spikes, Baseline.steady(spikes), (), BestPosterior(settings, spikes.count.device), most
        )

    def rate(self, without: int | None = None) -> Tensor:
        """The model's rate at each spike, perhaps `without` one motif."""
        rates = (motif.rate for m, motif in enumerate(self.motifs) if m != without)
        return sum(rates, self.baseline.rate)

    def loss(self, without: int | None = None) -> float:
        """The negative evidence lower bound, in nats and up to a constant."""
        misfit = self.baseline.expected - self.spikes.count @ self.rate(without).log()
        return float(misfit) + sum(v.cost for m, v in enumerate(self.motifs) if m != without)

    def decode(self, template: Template, events: Events) -> Motif:
        """What these events add to the rate at each spike, and to the loss."""
        spikes, length = self.spikes, template.spikes.shape[1]
        event, spike, rate = self._play(template, events)
        presence, ratio = events.presence[event], rate / self.baseline.rate[spike]

        fold = template.fold_at(events.start + events.stretch * length / 2)
        size, amplitude = template.held_out.sum(dim=(1, 2))[fold], events.amplitude
        expected = size * (amplitude + _FIRMNESS * (amplitude - 1 - amplitude.log()))
        # An event is there or it is not. Half an event would explain more than half as much.
        doubt = torch.log1p(presence * ratio) - presence * torch.log1p(ratio)
        cost = events.presence @ expected + events.divergence.sum() + spikes.count[spike] @ doubt
        prior = _MOTIF_COST * bool(len(template.cells)) + _SPREAD_COST * (template.spread > 0)
        added = sum_by(spike, presence * rate, len(spikes.count))
        return Motif(template, events, added, float(cost) + prior)

    def encode(self, template: Template, rest: Tensor, spreads: Sequence[float] = ()) -> Motif:
        """Find the events of `template`, given the `rest` of the rate at each spike.

        The template takes whichever of `spreads` suits the data best, or else keeps its own.
        """
        if not len(template.cells):
            return self.decode(template, Events.at(template.cells))
        spreads = spreads or (template.spread,)
        grid = stretch_grid(self.max_stretch if any(spreads) else 1)
        profile = strength(template.spikes, self.baseline.cell_rate[template.cells]).sum(dim=0)
        matches = scan(self.spikes, template, profile, rest, grid)
        frames = matches.step * self.spikes.arange(matches.sums.shape[1])
        log_stretch = rest.new_tensor(grid.tolist()).log()

        # (S, P) log-likelihood ratios, each at its best amplitude. The spikes that a match
        # explains are taken to be in the same proportion to it as in a typical event.
        size = template.held_out.sum(dim=(1, 2)).clamp(min=1e-6)[template.fold_at(frames)]
        explained = matches.sums * (template.spikes.sum() / (template.spikes.sum() + profile.sum()))
        amplitude = (explained / size + _FIRMNESS) / (1 + _FIRMNESS)
        ratio = matches.sums - explained * (1 + template.dilution(log_stretch.exp()).log()[:, None])
        ratio += (explained + _FIRMNESS * size) * amplitude.log()

        # The evidence under each spread's log-normal prior. Only its peaks are candidates.
        prior = torch.stack([_log_prior(log_stretch, template.pace, spread) for spread in spreads])
        top = ratio.amax(dim=0)
        evidence = (prior.exp() @ (ratio - top).clamp(min=-60).exp()).log() + top
        early, late = quantiles(profile, 0.05, 0.95)
        reach = max(1, max(len(profile) // 4, (late - early) // 2) // matches.step)
        peaks = [_peaks(row - template.solo, reach) for row in evidence]
        fits = [
            self._infer(row[at] - template.solo) for row, at in zip(evidence, peaks, strict=True)
        ]
        gains = [fit[0] - _SPREAD_COST * (s > 0) for fit, s in zip(fits, spreads, strict=True)]
        best = gains.index(max(gains))

        at = peaks[best][fits[best][2] > 0]
        which = (ratio[:, at] + prior[best][:, None]).argmax(dim=0)
        stretch, found = log_stretch[which].exp(), evidence[best, at] - template.solo
        start = frames[at] - (stretch * matches.pivot).round().long()
        events = replace(
            Events.at(start), stretch=stretch, amplitude=amplitude[which, at], evidence=found
        )
        _, log_odds, presence, divergence = self._infer(
            found - self._explained_away(template, events, rest)
        )
        divergence = divergence + presence * (ratio[which, at] - found)
        events = replace(events, log_odds=log_odds, presence=presence, divergence=divergence)
        return self.decode(replace(template, spread=spreads[best]), events[presence > 0])

    def _play(self, template: Template, events: Events) -> tuple[Tensor, Tensor, Tensor]:
        """The event, the spike and the rate, for each spike of the motif's cells in each event."""
        spikes, length = self.spikes, template.spikes.shape[1]
        event, spike, lag = spikes.in_windows(events.start, events.stretch, length)
        cell = spikes.rank_among(template.cells)[spike]
        own = (cell >= 0).nonzero()[:, 0]
        event, spike, cell, lag = event[own], spike[own], cell[own], lag[own]
        rate = template.held_out[template.fold_at(spikes.frame[spike]), cell, lag]
        return event, spike, rate * (events.amplitude / template.dilution(events.stretch))[event]

    def _explained_away(self, template: Template, events: Events, rest: Tensor) -> Tensor:
        """The evidence that each event owes to spikes which the motif's better events explain."""
        event, spike, rate = self._play(template, events)
        claim = events.evidence[event] * (rate > rest[spike])
        best = torch.zeros_like(rest).scatter_reduce_(0, spike, claim, "amax")
        others = (sum_by(spike, rate, len(rest))[spike] - rate) * (claim < best[spike])
        lost = torch.log1p(rate / rest[spike]) - torch.log1p(rate / (rest[spike] + others))
        return sum_by(event, self.spikes.count[spike] * lost, len(events))

    def activation(self, motif: Motif) -> Tensor:
        """z of each event, without its noise, and with the amplitude that its spikes alone show."""
        event, spike, rate = self._play(motif.template, motif.events)
        own = sum_by(
            event,
            self.spikes.count[spike] * rate / self.rate()[spike].maximum(rate),
            len(motif.events),
        )
        amplitude = (own + 1) / (motif.template.spikes.sum() + 1)
        return Posterior(amplitude, motif.events.log_odds).median(self.latent.lambda_1)

    def take_for_granted(self, template: Template, events: Events) -> Motif:
        """Decode `events` that no encoder found, at the cost that certain ones would have."""
        cost = self.latent.certainty + self._rarity(len(events)) + template.solo
        return self.decode(template, replace(events, divergence=events.presence * cost))

    def _rarity(self, count: float) -> float:
        return max(0.0, math.log(_COMMON * self.spikes.n_frames / max(count, 1)))

    def _infer(self, evidence: Tensor) -> tuple[float, Tensor, Tensor, Tensor]:
        """The gain in the bound, and the log odds, presence and divergence of each candidate."""
        count = float(len(evidence))
        for _ in range(3):  # The rarer the events, the more each must show, and so the rarer.
            rarity = self._rarity(count)
            log_odds, presence, divergence = self.latent(evidence - rarity)
            count = float(presence.sum())
        divergence = divergence + rarity * presence
        return float(presence @ evidence - divergence.sum()), log_odds, presence, divergence

    def with_motif(self, m: int, motif: Motif) -> "Vae":
        return replace(self, motifs=(*self.motifs[:m], motif, *self.motifs[m + 1 :]))

    def with_new_baseline(self) -> "Vae":
        return replace(self, baseline=self.baseline.refit(self.spikes, self.rate()))


def _log_prior(log_stretch: Tensor, pace: float, spread: float) -> Tensor:
    distance = (log_stretch - pace) / spread if spread else 1e3 * log_stretch
    return torch.log_softmax(-0.5 * distance**2, dim=0)


def _peaks(evidence: Tensor, reach: int) -> Tensor:
    """Where `evidence` is positive, and the highest within `reach`."""
    at = (evidence > 0).nonzero()[:, 0]
    near = functional.pad(evidence, (reach, reach)).unfold(0, 2 * reach + 1, 1)[at]
    return at[near.argmax(dim=1) == reach]
