"""The encoder's convolution: where each template matches, and along which path."""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.engines.fast.parts import LAGS, Events, Templates, Timing, strength
from napari_lemonade.engines.fast.spikes import Spikes, sum_by
from napari_lemonade.engines.fast.warping import FIRST_SPREAD, GAP, Warps

_ORDERED = 2.5  # frames over which its cells must spread, for a motif to have a speed
_EVENT_COST = 3.0  # nats, roughly
_WARP_COST = 6.0  # nats, for a motif whose events vary in speed
# A candidate's votes must make up for this share of its template's spikes, or to be a near miss.
FAINTEST, NEAR_MISS = 0.85, 0.3
# Paths are sought only where the best votes within this share of a motif's length come to so many
# times what an event needs, and this far around.
_NEAR, _SURPLUS, _AROUND = 0.6, 1.2, 0.75
_FINE = 1024  # Votes are added up as whole multiples of one over this, which is exact.
# Of a sequence's length, between two of its events: if they vary in speed, and if not. Those of an
# assembly never overlap.
_APART = 0.34, 0.6


def scan(
    spikes: Spikes,
    cell_rate: Tensor,
    templates: Templates,
    timing: Timing,
    max_stretch: float,
    favour: float | None,
    faintest: float = FAINTEST,
) -> tuple[Events, Timing]:
    """Candidate events of all motifs, and their `timing`.

    Unless `favour` is None, each motif becomes rigid or not, whichever suits its events. One that
    varies in speed is then given that many nats for each event.
    """
    tick = timing.tick
    ordered = templates.spread * tick >= _ORDERED
    loose = (timing.spread > 0 if favour is None else ordered) & (max_stretch > 1)
    # The motifs' own time axes are laid end to end, with those that may vary first.
    order = (~loose).long().argsort(stable=True)
    spans = (spikes.n_frames / tick).ceil().long() + 2 * GAP
    first = torch.empty_like(spans).scatter_(0, order, spans[order].cumsum(dim=0)) - spans + GAP
    n_places, n_loose = torch.stack([spans.sum(), (spans * loose).sum()]).tolist()
    owner = order.repeat_interleave(spans[order], output_size=n_places)
    times = (spikes.arange(n_places) - first[owner]) * tick[owner] - 0.5

    chance = torch.ones_like(templates.spikes[:, 0, :, 0])
    chance = chance.scatter_(1, templates.slot, cell_rate * tick[:, None])[..., None]
    votes = _votes(spikes, templates, chance, tick, first, n_places)
    size = templates.spikes.sum(dim=(2, 3))[owner, templates.fold_at(owner, times)]
    apart = torch.where(loose, *_APART)
    reach = (torch.where(ordered, apart, 1) * timing.length / tick).round().clamp(min=2)[owner]

    def peaks(sums: Tensor, cost: float) -> tuple[Tensor, Tensor]:
        at = _peaks(sums - faintest * size[: len(sums)], reach)
        return at, sum_by(owner[at], (sums[at] - size[at] - cost).relu(), len(timing))

    straight = votes.as_strided((n_places, LAGS), (LAGS, LAGS + 1)).sum(dim=1)
    at, rigid_gain = peaks(straight, _EVENT_COST + (favour or 0))
    events = _rigid_events(straight - faintest * size, at, owner[at], times[at], tick)
    if n_loose:
        typical = templates.spikes.mean(dim=1)
        total = typical.sum(dim=(1, 2))
        per_vote = total / (total + strength(typical, chance).sum(dim=(1, 2))).clamp(min=1e-6)
        votes, lags = votes[LAGS // 2 :][:n_loose], (timing.length / tick)[owner[:n_loose]]
        live = _promising(votes, (size[:n_loose] + _EVENT_COST) * faintest / FAINTEST, lags.long())
        warps = Warps(votes[live], per_vote, timing, owner[live], max_stretch)
        at, gain = peaks(votes.new_zeros(n_loose).scatter_(0, live, warps.score), _EVENT_COST)
        if favour is not None:
            loose &= gain > rigid_gain + _WARP_COST
        at = at[loose[owner[at]]]
        steps, cost = warps.paths(torch.searchsorted(live, at))
        warped = Events.along(owner[at], times[at, None] + steps * tick[owner[at], None])
        rigid = events[(~loose[events.motif]).nonzero()[:, 0]]
        events = Events.join([rigid, replace(warped, path_cost=cost)])
    spread = torch.where(timing.spread > 0, timing.spread, FIRST_SPREAD) * loose
    return events[events.motif.argsort(stable=True)], replace(timing, spread=spread)


def _votes(
    spikes: Spikes, templates: Templates, chance: Tensor, tick: Tensor, first: Tensor, n_places: int
) -> Tensor:
    """The evidence that each place gives for being at each lag. It is padded by LAGS / 2 places."""
    _, n_folds, n_slots, _ = templates.spikes.shape
    slot = templates.slot[:, spikes.cell]
    motif, spike = (slot < n_slots - 1).nonzero().T
    frame = spikes.frame[spike]
    row = (motif * n_folds + templates.fold[motif, frame]) * n_slots + slot[motif, spike]
    ratios = torch.log1p(templates.spikes / chance[:, None]).view(-1, LAGS).index_select(0, row)
    place = first[motif] + ((frame + 0.5) / tick[motif]).long() + LAGS // 2
    return sum_by(place, ratios.mul_(spikes.count[spike, None]), n_places + LAGS)


def _promising(votes: Tensor, needed: Tensor, lags: Tensor) -> Tensor:
    """The places near which a motif of so many `lags` might get the votes that are `needed`."""
    places = torch.arange(len(votes), device=votes.device)

    def around(values: Tensor, reach: Tensor) -> Tensor:
        sums = functional.pad(values.cumsum(dim=0), (1, 0))
        return sums[(places + reach + 1).clamp(max=len(votes))] - sums[(places - reach).relu()]

    best = (_FINE * votes.amax(dim=1)).long()
    enough = around(best, (_NEAR * lags).long()) > _FINE * _SURPLUS * needed
    live = around(enough.long(), (_AROUND * lags).long() + 4) > 0
    return (live | (places == 0)).nonzero()[:, 0]


def _peaks(score: Tensor, reach: Tensor) -> Tensor:
    """The places where `score` is positive, and the highest within their `reach`."""
    near = functional.pad(score, (LAGS, LAGS)).unfold(0, 2 * LAGS + 1, 1)
    at = ((score > 0) & (score > near[:, LAGS - 1]) & (score >= near[:, LAGS + 1])).nonzero()[:, 0]
    distance = (torch.arange(2 * LAGS + 1, device=at.device) - LAGS).abs()
    return at[(near[at] * (distance <= reach[at, None])).argmax(dim=1) == LAGS]


def _rigid_events(score: Tensor, at: Tensor, motif: Tensor, middle: Tensor, tick: Tensor) -> Events:
    lags = torch.arange(LAGS + 1, device=at.device)
    near, tick = score[(at[:, None] + lags[:5] - 2).clamp(0, len(score) - 1)], tick[motif]
    # Where a lag is several frames, a parabola through the peak tells the frame.
    before, peak, after = near[:, 1:4].T
    middle = middle + (tick - 1) * (after - before) / (4 * peak - 2 * (before + after) + 1e-6)
    events = Events.along(motif, middle[:, None] + tick[:, None] * (lags - LAGS // 2))
    # An event could as well start in any frame of its peak, and each of them adds to its odds.
    return replace(events, path_cost=peak - near.logsumexp(dim=1) - tick.log())
