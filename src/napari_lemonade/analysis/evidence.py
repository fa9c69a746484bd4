"""How much better the spikes are explained with a motif than without, in nats.

The motif is paid for in full: its events, its members, their lags and their reliability. So by
chance the evidence exceeds E with a probability below exp(-E), however hard the motif was sought.
"""

import math
from dataclasses import dataclass, replace
from operator import itemgetter

import torch
from torch import Tensor

from napari_lemonade.analysis.firing import Firing
from napari_lemonade.analysis.hits import Hits
from napari_lemonade.analysis.population import given_surges, slow_gain

_TOLERANCES = (0, 1, 2, 4, 8, 16, 32)  # frames either way
_RELIABILITIES = (0.15, 0.4, 0.75, 0.96)  # the share of the events that a member joins
_MEMBERSHIPS = (0.01, 0.05, 0.25, 0.7)  # the share of the cells that are members
_CHOICES = 7 * 2 * 8  # of the tolerance, the reliabilities, and F to within a factor of two
_MOST_SPIKES = 3  # of one member in one event
_MOST_OF_THE_FIELD = 0.5
_REGULAR = 0.8  # of the events


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one set of events shows.

    Attributes
    ----------
    nats
        Against cells that fire by their own rates and the population's. If the events are
        `field_wide`, against their own rates alone.
    selective
        Against both, even then.
    naming
        What the events cost, which is taken off both.
    explains
        The indices of the spikes that fall to the motif.
    """

    nats: float
    selective: float
    naming: float
    field_wide: bool
    tolerance: int
    explains: Tensor
    n_members: int


def weigh(firing: Firing, start: Tensor, stretch: Tensor, length: int, denoised: bool) -> Evidence:
    """The evidence of events with these first frames and stretches, at its best timing tolerance.

    In a `denoised` video, cells that fire together count as one.
    """
    tolerances = [d for d in _TOLERANCES if d <= max(1, length // 4)]
    found = [_weigh(firing, start, stretch, length, d, denoised) for d in tolerances]
    return max(found, key=lambda each: each.nats)


def binomial_evidence(hits: Tensor, count: int, chance: Tensor) -> Tensor:
    """The log Bayes factor of so many `hits` in `count` events, for a member over `chance`."""
    share = hits.new_tensor(_RELIABILITIES).view(-1, *[1] * max(hits.ndim, chance.ndim))
    each = hits * torch.log1p(share / (1 - share) / chance) + count * torch.log1p(-share)
    return each.logsumexp(dim=0) - math.log(len(_RELIABILITIES))


def _weigh(
    firing: Firing, start: Tensor, stretch: Tensor, length: int, tolerance: int, denoised: bool
) -> Evidence:
    hits = Hits(firing, start, stretch, length, tolerance)
    spikes, count, width = firing.spikes, len(start), hits.width
    slots = max(spikes.n_frames / width, count)
    naming = math.lgamma(slots + 1) - math.lgamma(count + 1) - math.lgamma(slots - count + 1)
    naming += count * math.log1p(float(stretch.log().std(correction=0)) * length / width)

    def against(gain: Tensor) -> tuple[float, Tensor]:
        share = gain.new_tensor(_RELIABILITIES)
        each = hits.sum(torch.log1p(share / (1 - share) / hits.chance(gain)[:, None]))
        each = each + count * torch.log1p(-share)
        # Either each member has a reliability of its own, or all have the highest.
        kinds = each.logsumexp(dim=2) - math.log(len(share)), each[..., -1]
        nats, members = max((_members(kind, hits, denoised) for kind in kinds), key=itemgetter(0))
        return nats - naming - math.log(_CHOICES * (count + 1)), members

    plain, members = against(hits.exposure)
    field_wide = hits.rise() > _MOST_OF_THE_FIELD and not denoised
    explains, size = hits.spikes_at(members), int(members.any(dim=1).sum())
    found = Evidence(plain, plain, naming, field_wide, tolerance, explains, size)
    if plain < 0 or denoised:
        return found

    gain = hits.exposure * slow_gain(spikes, explains, hits.frames)
    selective, members = against(gain)
    # The few cells that join nearly every event are no sign that the population surges.
    regular = members & (hits.counts >= _REGULAR * count)
    regular &= int(regular.any(dim=1).sum()) < _MOST_OF_THE_FIELD * spikes.n_cells
    population = firing.without(hits.spikes_at(regular)).population(width)
    selective += given_surges(population, hits.rates, gain, hits.dense(), members.T)
    return replace(found, nats=plain if field_wide else selective, selective=selective)


def _members(evidence: Tensor, hits: Hits, denoised: bool) -> tuple[float, Tensor]:
    """The sum of the cells' (K, L) `evidence`, and the entries that are likely to be the motif's.

    A member's further spikes count only beyond its chance of firing again at that distance.
    """
    (n_cells, lags), reach = evidence.shape, hits.reach
    rows, places = (torch.arange(n, device=evidence.device) for n in (n_cells, lags))
    total, lag = evidence.logsumexp(dim=1) - math.log(lags), evidence.argmax(dim=1)
    members = places == lag[:, None]
    if denoised:
        together = (lag[:, None] - lag).abs() <= reach // 2
        outdone = (together & (total > total[:, None])).any(dim=1)
        total = torch.where(outdone, total.clamp(max=0), total)
    for _ in range(0 if denoised else _MOST_SPIKES - 1):
        distance = (places - lag[:, None]).abs()
        beyond = binomial_evidence(hits.counts, len(hits.rates), hits.again.gather(1, distance))
        evidence = evidence.minimum(beyond).masked_fill(distance < reach, -math.inf)
        best, lag = evidence.max(dim=1)
        further = best - math.log(4 * lags) > 0
        total = total + torch.where(further, best - math.log(4 * lags), 0)
        members[rows, lag] |= further
    share = total.new_tensor(_MEMBERSHIPS)[:, None]
    sums = torch.logaddexp(torch.log1p(-share), share.log() + total).sum(dim=1)
    likely = total + torch.logit(share[sums.argmax()]) > 0
    return float(sums.logsumexp(dim=0)) - math.log(len(share)), members & likely[:, None]
