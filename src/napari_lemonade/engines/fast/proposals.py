"""New motifs for training to try: those grown from seeds, and the halves of one that is two."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.engines.fast.matches import Matches
from napari_lemonade.engines.fast.model import Fit, Model
from napari_lemonade.engines.fast.parts import Motifs
from napari_lemonade.engines.fast.seeds import SEED_EVENTS
from napari_lemonade.engines.fast.selection import MOTIF_COST, select
from napari_lemonade.engines.fast.spikes import rank_within, sum_by
from napari_lemonade.settings import MIN_REPEATS

GROWTH_STEPS, _LOOSEN, _RESIZE = 3, 1, 2
# At first a motif is favoured for varying in speed, since a template that speed has blurred hides
# its cause.
FAVOUR = 3.0  # nats for each event
_FIRST_EVENTS, _GROWTH = 12, 3  # the most events after one step, and the factor for each more
_LEAST, _WEAKEST = 1.5, 0.2  # An event needs so many nats, and this share of the best ones'.
_MOST_GROWN = 12
_YOUNG_STRETCH = 2.0
# A half is learnt from fewer events, so a split may lose the evidence of this many of each half's.
# Halves that seldom take turns are one motif whose cells change, unless they gain this share.
_UNLEARNT, _DRIFT = 0.6, 0.2
_CLEAR = 20.0  # nats. A motif with weaker events may lose none, since its halves would miss them.


def unexplained(model: Model, fit: Fit) -> Model:
    """`model` for what `fit` leaves of each spike."""
    left = model.baseline.rate / (model.baseline.rate + fit.added)
    spikes = replace(model.spikes, count=model.spikes.count * left)
    return replace(model, spikes=spikes, max_stretch=min(model.max_stretch, _YOUNG_STRETCH))


def grow(model: Model, young: Motifs, step: int) -> Motifs:
    """Give each motif the events that match it best, whatever the others do."""
    if not len(young):
        return young
    templates, timing = model.learn(model.resize(young) if step >= _RESIZE else young)
    matches, alone, timing = model.encode(templates, timing, FAVOUR if step >= _LOOSEN else None)
    motif, count = matches.events.motif, len(timing)
    rank = rank_within(motif, count, -alone.evidence)
    first = rank < SEED_EVENTS
    best = sum_by(motif, alone.evidence * first, count) / SEED_EVENTS
    strong = alone.evidence > (_WEAKEST * best[motif]).clamp(min=_LEAST)
    good = first | (strong & (rank < _FIRST_EVENTS * _GROWTH**step))
    kept = sum_by(motif, good.float(), count) >= MIN_REPEATS
    if step == GROWTH_STEPS - 1:
        kept = select(model.spikes, matches, alone, timing, kept, _MOST_GROWN)
    return Motifs(matches.events, timing, young.shares).keep(kept, good)


def split(model: Model, motifs: Motifs, rng: np.random.Generator) -> Motifs:
    """Divide each motif's events by the cells that fire, if two templates predict them better."""
    motif, count = motifs.events.motif, len(motifs)
    side = _sides(model, motifs, rng)
    sizes, one = (sum_by(motif, each.float(), count) for each in (side | ~side, side))
    divisible = torch.minimum(one, sizes - one) >= MIN_REPEATS
    if not divisible.any():
        return motifs
    family = Motifs.join([motifs.keep(divisible, each) for each in (side | ~side, side, ~side)])
    matches = Matches(model.spikes, model.learn(family)[0], family.events, model.latent)
    shares = family.shares[family.events.motif[matches.event], matches.spike]
    evidence = matches.weigh(model.baseline.rate[matches.spike] / shares).evidence
    sums = sum_by(family.events.motif, evidence * family.events.presence, len(family)).view(3, -1)
    whole, *halves = sums[:, (divisible.cumsum(dim=0) - 1).clamp(min=0)]
    gain = sum(halves) - whole - math.log(2) * sizes - MOTIF_COST

    turns = sum_by(motif, ((motif.roll(1) == motif) & (side.roll(1) != side)).float(), count)
    usual = 2 * one * (sizes - one) / sizes  # as in the runs test of Wald and Wolfowitz
    drifts = turns < (usual - 2 * usual / sizes.sqrt()).minimum(usual / 2)
    least = torch.where(whole < _CLEAR * sizes, 0, -2 * _UNLEARNT / sizes)
    two = divisible & (gain > torch.where(drifts, _DRIFT, least) * whole.abs())
    parts = (~two, side | ~side), (two, side), (two, ~side)
    return Motifs.join([motifs.keep(*part) for part in parts])


def _sides(model: Model, motifs: Motifs, rng: np.random.Generator) -> Tensor:
    """The sign of each event along the first principal axis of its motif's events."""
    spikes, events, motif, count = model.spikes, motifs.events, motifs.events.motif, len(motifs)
    event, lag, spike = spikes.along(events.path)
    own = motifs.shares[motif[event], spike] * motifs.timing.inside[motif[event], lag]
    place = event * spikes.n_cells + spikes.cell[spike]
    fired = sum_by(place, own * spikes.count[spike], len(events) * spikes.n_cells)
    members = model.learn(motifs)[0].of_all_cells().any(dim=2)
    fired = functional.normalize(fired.view(len(events), -1).sqrt() * members[motif])
    weight = (events.presence * events.amplitude)[:, None]
    mean = sum_by(motif, fired * weight, count) / sum_by(motif, weight, count)
    fired = (fired - mean[motif]) * weight.sqrt()
    side = fired.new_tensor(rng.standard_normal((len(events), 1), np.float32))
    for _ in range(15):
        axis = functional.normalize(sum_by(motif, fired * side, count))
        side = (fired * axis[motif]).sum(dim=1, keepdim=True)
    return side[:, 0] > 0
