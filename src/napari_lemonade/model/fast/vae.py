"""The generative model, its encoder and its loss. docs/method.md has them as equations.

Cell k fires as a Poisson process. Its rate is a baseline, plus each motif's template at each of
that motif's events:

    rate[t, k] = gain[t] · cell_rate[k] + Σ z · template[k, (t - start) / stretch] / stretch

z is the paper's latent: an amplitude α¹ times a BinConcrete variable with odds α̃. The encoder has
no weights of its own, which it could overfit with. It infers z from the decoder's likelihood ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from napari_lemonade.model.fast.baseline import Baseline
from napari_lemonade.model.fast.parts import Events, Motif, Template
from napari_lemonade.model.fast.playing import explained_away, play
from napari_lemonade.model.fast.prior import Prior, amplitude_cost, stretch_log_prior, template_cost
from napari_lemonade.model.fast.scan import scan
from napari_lemonade.model.fast.spikes import Spikes, sum_by
from napari_lemonade.model.latent import Posterior
from napari_lemonade.settings import Settings


@dataclass(frozen=True, eq=False)
class Vae:
    """`spikes` as a `baseline` and `motifs`. Methods return a changed copy."""

    spikes: Spikes
    baseline: Baseline
    motifs: tuple[Motif, ...]
    prior: Prior

    @classmethod
    def of(cls, spikes: Spikes, settings: Settings) -> "Vae":
        """A model with no motifs yet."""
        prior = Prior(settings, spikes.n_frames, spikes.count.device)
        return cls(spikes, Baseline.steady(spikes), (), prior)

    def rate(self, without: int | None = None) -> Tensor:
        """The model's rate at each spike, perhaps `without` one motif."""
        rates = (motif.rate for m, motif in enumerate(self.motifs) if m != without)
        return sum(rates, self.baseline.rate)

    def loss(self, without: int | None = None) -> float:
        """The negative evidence lower bound, in nats and up to a constant."""
        misfit = self.baseline.expected - (self.spikes.count * self.rate(without).log()).sum()
        return float(misfit) + sum(v.cost for m, v in enumerate(self.motifs) if m != without)

    def decode(self, template: Template, events: Events) -> Motif:
        """What these events add to the rate at each spike, and to the loss."""
        event, spike, rate = play(self.spikes, template, events)
        presence, ratio = events.presence[event], rate / self.baseline.rate[spike]
        size = template.size_at(events.start + events.stretch * template.length / 2)
        expected = (
            events.presence * size * (events.amplitude + amplitude_cost(events.amplitude))
        ).sum()
        # An event is there or it is not. Half an event would explain more than half as much.
        doubt = torch.log1p(presence * ratio) - presence * torch.log1p(ratio)
        cost = expected + events.divergence.sum() + (self.spikes.count[spike] * doubt).sum()
        added = sum_by(spike, presence * rate, len(self.spikes.count))
        return Motif(
            template, events, added, float(cost) + template_cost(template, template.spread)
        )

    def encode(self, template: Template, rest: Tensor, spreads: Sequence[float] = ()) -> Motif:
        """Find the events of `template`, given the `rest` of the rate at each spike.

        The template takes whichever of `spreads` suits the data best, or else keeps its own.
        """
        if not len(template.cells):
            return self.decode(template, Events.at(template.cells))
        spreads = spreads or (template.spread,)
        most = self.prior.max_stretch if any(spreads) else 1
        matches = scan(self.spikes, template, self.baseline.cell_rate, rest, most)

        # The evidence at each position sums over stretches. Only its peaks are candidates.
        priors = torch.stack(
            [stretch_log_prior(matches.stretches.log(), template.pace, s) for s in spreads]
        )
        evidence = matches.marginal(priors) - template.solo
        peaks = [matches.peaks(row) for row in evidence]
        fits = [self.prior.infer(row[at]) for row, at in zip(evidence, peaks, strict=True)]
        best = max(
            range(len(fits)), key=lambda n: fits[n].gain - template_cost(template, spreads[n])
        )

        at = peaks[best][fits[best].presence > 0]
        events, ratio = matches.likeliest(at, priors[best])
        events = replace(events, evidence=evidence[best, at])
        own = events.evidence - explained_away(self.spikes, template, events, rest)
        log_odds, presence, divergence, _ = self.prior.infer(own)
        divergence = divergence + presence * (ratio - events.evidence)  # for its stretch and solo
        events = replace(events, log_odds=log_odds, presence=presence, divergence=divergence)
        return self.decode(replace(template, spread=spreads[best]), events[presence > 0])

    def activation(self, motif: Motif) -> Tensor:
        """z of each event, without its noise, and with the amplitude that its spikes alone show."""
        event, spike, rate = play(self.spikes, motif.template, motif.events)
        own = self.spikes.count[spike] * rate / self.rate()[spike].maximum(rate)
        amplitude = (sum_by(event, own, len(motif.events)) + 1) / (motif.template.spikes.sum() + 1)
        return Posterior(amplitude, motif.events.log_odds).median(self.prior.latent.lambda_1)

    def take_for_granted(self, template: Template, events: Events) -> Motif:
        """Decode `events` that no encoder found, at the cost that certain ones would have."""
        cost = self.prior.latent.certainty + self.prior.rarity(len(events)) + template.solo
        return self.decode(template, replace(events, divergence=events.presence * cost))

    def with_motif(self, m: int, motif: Motif) -> "Vae":
        return replace(self, motifs=(*self.motifs[:m], motif, *self.motifs[m + 1 :]))

    def with_new_baseline(self) -> "Vae":
        return replace(self, baseline=self.baseline.refit(self.spikes, self.rate()))
