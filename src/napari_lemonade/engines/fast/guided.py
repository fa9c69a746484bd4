"""Learning motifs under the user's hand: from examples, and with some events given or forbidden."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from napari_lemonade.engines.fast.learning import Tally, blur
from napari_lemonade.engines.fast.matches import PRESENT, Matches
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.parts import Events, Motifs, Templates, Timing
from napari_lemonade.engines.fast.proposals import FAVOUR
from napari_lemonade.engines.fast.scan import NEAR_MISS
from napari_lemonade.engines.fast.spikes import rank_within, sum_by

# An example's spikes are taken to come again this often, and within this share of its length.
_AGAIN, _LOOSELY = 0.4, 1 / 16
_GROWTH = (6, 12, 36)  # the most events after each step, so that the best shape the template
_ENOUGH = 6  # events from which a template can be learnt with some held out
_ROOM = 1.25  # times the examples' length, to which a motif may grow
_INSIDE = 0.4  # of a span's length, from its middle


@dataclass(frozen=True, eq=False)
class Spans:
    """(S,) `motif`, and the time of the `middle` and the `length` of each span, on the grid."""

    motif: Tensor
    middle: Tensor
    length: Tensor

    def hold(self, events: Events) -> Tensor:
        """(S, E): which events have their middle in each."""
        reach = (_INSIDE * self.length).clamp(min=1)[:, None]
        near = (events.middle - self.middle[:, None]).abs() <= reach
        return near & (events.motif == self.motif[:, None])

    def events(self, timing: Timing, stretch: Tensor | float = 1.0) -> Events:
        lags = (timing.edges - timing.length[:, None] / 2)[self.motif]
        return Events.along(self.motif, self.middle[:, None] + (lags.T * stretch).T)


def from_examples(model: Model, examples: Spans, certain: bool) -> Motifs:
    """One motif like the `examples`. If they are `certain`, each stays one of its events."""
    spikes, length = model.spikes, examples.length.median()[None].round().clamp(2, model.longest)
    model = replace(model, longest=min(model.longest, int(_ROOM * float(length)) + 2))
    timing = Timing.rigid(length, (_LOOSELY * length).clamp(min=1))
    events = examples.events(timing, (examples.length / length).clamp(0.4, 2.5))
    motifs = Motifs(events, timing, spikes.count.new_ones(1, len(spikes.count)))
    given, none = (replace(examples, motif=examples.motif - off) for off in (0, 1))
    given = given if certain else none
    for step, most in enumerate((*_GROWTH, None, None)):
        if len(motifs.events) < _ENOUGH and not step:
            templates = _as_seen(model, motifs)
        else:
            templates, timing = model.learn(model.resize(motifs, True) if step > 1 else motifs)
        most = most and max(most, len(examples.motif))
        motifs = _found(model, motifs, templates, timing, FAVOUR if most else 0, most, given, none)
    return motifs


def relearn(model: Model, motifs: Motifs, given: Spans, forbidden: Spans) -> Motifs:
    """A step of EM that keeps each motif and its window, whatever its evidence."""
    return _found(model, motifs, *model.learn(motifs), None, None, given, forbidden)


def with_shares(model: Model, motifs: Motifs) -> Motifs:
    """Each spike is divided between the `motifs` by the rates that their events add there."""
    matches = Matches(model.spikes, model.learn(motifs)[0], motifs.events, model.latent)
    rates = matches.by_motif(matches.rate)
    own = model.baseline.rate + rates
    return replace(motifs, shares=own / (model.baseline.rate + rates.sum(dim=0)))


def _as_seen(model: Model, motifs: Motifs) -> Templates:
    """The mean of too few events to tell their members from the cells that happened to fire."""
    tally, timing = (
        Tally.of(model.spikes, model.baseline, motifs, motifs.events.path),
        motifs.timing,
    )
    n_cells, n_lags = model.spikes.n_cells, timing.inside.shape[1]
    counts = sum_by(tally.cell * n_lags + tally.lag, tally.count, n_cells * n_lags)
    mean = counts.view(1, n_cells, n_lags) * timing.inside[:, None] / len(motifs.events)
    mean = mean / mean.sum(dim=2, keepdim=True).clamp(min=1)
    return Templates.fixed(_AGAIN * blur(mean, timing.jitter / timing.tick), model.spikes.n_frames)


def _found(
    model: Model,
    motifs: Motifs,
    templates: Templates,
    timing: Timing,
    favour: float | None,
    most: int | None,
    given: Spans,
    forbidden: Spans,
) -> Motifs:
    """With the events that are present. A young motif takes up to `most`, and some weak ones."""
    matches, alone, timing = model.encode(templates, timing, favour, NEAR_MISS if most else None)
    events, kept = matches.events, alone.presence > PRESENT
    if most:
        rank = rank_within(events.motif, len(timing), -alone.evidence)
        kept = (rank < most) & (kept | (rank < _ENOUGH))
    kept &= ~forbidden.hold(events).any(dim=0)
    missing = (given.motif >= 0) & ~(given.hold(events) & kept).any(dim=1)
    given = Spans(given.motif[missing], given.middle[missing], given.length[missing])
    events = Events.join([events[kept.nonzero()[:, 0]], given.events(timing)])
    empty = sum_by(events.motif, torch.ones_like(events.motif), len(timing)) == 0
    if empty.any():  # Nothing can be learnt from no events.
        return motifs
    order = events.middle.argsort(stable=True)
    return Motifs(events[order[events.motif[order].argsort(stable=True)]], timing, motifs.shares)
