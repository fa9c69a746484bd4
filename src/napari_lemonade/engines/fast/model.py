"""The generative model, its encoder and its loss. docs/method.md has them as equations.

Cell k fires as a Poisson process. Its rate is a baseline, plus each motif's template along the path
of each of that motif's events:

    rate[t, k] = gain[t] · cell_rate[k] + Σ z · template[k, lag(t)] · speed(t)

z is the paper's latent: an amplitude α¹ times a BinConcrete variable with odds α̃. The encoder has
no weights of its own, which it could overfit with. It infers z from the decoder's likelihood ratio.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from napari_lemonade.engines.fast.baseline import Baseline
from napari_lemonade.engines.fast.extent import refit_extent
from napari_lemonade.engines.fast.learning import Tally, learn
from napari_lemonade.engines.fast.matches import PRESENT, Matches, Weighed
from napari_lemonade.engines.fast.parts import Events, Motifs, Templates, Timing
from napari_lemonade.engines.fast.scan import FAINTEST, scan
from napari_lemonade.engines.fast.selection import MOTIF_COST, select
from napari_lemonade.engines.fast.spikes import Spikes, sum_by
from napari_lemonade.model.latent import BestPosterior
from napari_lemonade.settings import AUTO_STRETCH, MIN_REPEATS, Settings

_ALWAYS = 0.85  # of the events
_MUCH_WEAKER = 0.6
_LUCK = 1.5  # nats that an event gains merely by being chosen from among all moments


@dataclass(frozen=True, eq=False)
class Fit:
    """`motifs`, what each `gains` in nats, the rate that they have `added` at each spike, the
    `baseline` that goes with that, and the `loss`: the negative evidence lower bound."""

    motifs: Motifs
    gains: Tensor
    added: Tensor
    baseline: Baseline
    loss: Tensor


@dataclass(frozen=True, eq=False)
class Model:
    """Explains `spikes` by a `baseline` and motifs of at most `longest` frames."""

    spikes: Spikes
    baseline: Baseline
    latent: BestPosterior
    max_stretch: float
    longest: int

    @classmethod
    def of(cls, spikes: Spikes, settings: Settings, longest: int) -> "Model":
        most = AUTO_STRETCH if settings.max_stretch == "auto" else settings.max_stretch
        latent = BestPosterior(settings, spikes.count.device)
        return cls(spikes, Baseline.steady(spikes), latent, most, longest)

    def resize(self, motifs: Motifs, generous: bool = False) -> Motifs:
        return refit_extent(self.spikes, self.baseline, motifs, self.longest, generous)

    def learn(self, motifs: Motifs) -> tuple[Templates, Timing]:
        tally = Tally.of(self.spikes, self.baseline, motifs, motifs.events.path)
        return learn(tally, motifs.timing, self.spikes.n_frames)

    def weigh(self, templates: Templates, events: Events) -> tuple[Matches, Weighed]:
        """Each event by itself, against the baseline."""
        matches = Matches(self.spikes, templates, events, self.latent)
        return matches, matches.weigh(self.baseline.rate[matches.spike])

    def encode(
        self,
        templates: Templates,
        timing: Timing,
        favour: float | None = None,
        faintest: float | None = None,
    ) -> tuple[Matches, Weighed, Timing]:
        """Find and `weigh` the candidate events. `favour` and `faintest` are as in `scan`."""
        rates, bar = self.baseline.cell_rate, faintest or FAINTEST
        events, timing = scan(self.spikes, rates, templates, timing, self.max_stretch, favour, bar)
        return *self.weigh(templates, events), timing

    def refit(self, motifs: Motifs, most: int, favour: float = 0.0) -> Fit:
        """One step of EM for all motifs at once. At `most` so many are left."""
        if not len(motifs):
            return self.without_motifs()
        templates, timing = self.learn(self.resize(motifs, favour > 0))
        matches, alone, timing = self.encode(templates, timing, favour)
        motif, rate = matches.events.motif, self.baseline.rate

        def repeating(weighed: Weighed) -> Tensor:
            return sum_by(motif, (weighed.presence > PRESENT).float(), len(timing)) >= MIN_REPEATS

        kept = select(self.spikes, matches, alone, timing, repeating(alone), most)
        weighed = matches.compete(rate, alone, kept[motif])
        gains = sum_by(motif, weighed.gain, len(timing)) - MOTIF_COST
        count = sum_by(motif, weighed.presence, len(timing))
        kept &= repeating(weighed) & (gains > _LUCK * count)
        gains, rates = gains * kept, matches.by_motif(matches.added(weighed)) * kept[:, None]

        events = replace(matches.events, amplitude=weighed.amplitude, presence=weighed.presence)
        # A motif may take over a much weaker one, and one that always comes with it as a part.
        weaker = torch.where(_always_together(events, timing), 1, _MUCH_WEAKER) * gains[:, None]
        parts = gains <= weaker
        others = (~parts).float().fill_diagonal_(0) @ rates if len(rate) else rates
        motifs = Motifs(events, timing, (rate + rates) / (rate + rates + others))
        added = rates.sum(dim=0)
        return Fit(
            motifs.keep(kept, weighed.presence > PRESENT),
            gains[kept],
            added,
            self.baseline.refit(self.spikes, added),
            self._baseline_loss() - gains.sum(),
        )

    def without_motifs(self) -> Fit:
        nothing = 0 * self.baseline.rate
        none = Motifs.none(nothing)
        return Fit(none, nothing[:0], nothing, self.baseline, self._baseline_loss())

    def _baseline_loss(self) -> Tensor:
        return self.baseline.expected - (self.spikes.count * self.baseline.rate.log()).sum()


def _always_together(events: Events, timing: Timing) -> Tensor:
    """(M, M): whether nearly every event of each of two motifs has one of the other beside it."""
    present = events[(events.presence > PRESENT).nonzero()[:, 0]]
    motif, count = present.motif, len(timing)
    reach = timing.length[motif]
    beside = (present.middle[:, None] - present.middle).abs() < 0.75 * (reach[:, None] + reach)
    has = sum_by(motif, beside.float(), count).T > 0
    sizes = sum_by(motif, present.presence.sign(), count)[:, None]
    mostly = sum_by(motif, has.float(), count) > _ALWAYS * sizes
    return mostly & mostly.T
