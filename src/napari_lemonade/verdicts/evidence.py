"""How much better the spikes are explained with a motif than without, in nats.

The motif pays for its events, its length, its members, their lags and their reliability. So where
the rates are right, chance gives more than E nats with a probability below exp(-E), however hard
the motif was sought.
"""

import math
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
import torch
from torch import Tensor

from napari_lemonade.verdicts.firing import Firing
from napari_lemonade.verdicts.hits import Hits
from napari_lemonade.verdicts.population import given_surges, slow_gain
from napari_lemonade.verdicts.repeats import Repeats

_TOLERANCES = (0, 1, 2, 4, 8, 16, 32)  # frames either way
_TRIED = 3
_RELIABILITIES = (0.15, 0.4, 0.75, 0.96)  # the share of the events that a member joins
_MEMBERSHIPS = (0.01, 0.05, 0.25, 0.7)  # the share of the cells that are members
_CHOICES = 7 * 2  # of the tolerance and the reliabilities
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
    plain, selective
        Against their own rates alone, and against both, in any case.
    naming
        What the events cost, which is taken off each.
    explains
        For each spike that falls to the motif, the share of the events that have such a spike.
    """

    nats: float
    plain: float
    selective: float
    naming: float
    field_wide: bool
    tolerance: int
    explains: Tensor
    n_members: int


def weigh(firing: Firing, events: Repeats, denoised: bool) -> Evidence:
    """The evidence of these events, at the best of the tolerances that suit their jitter.

    In a `denoised` video, cells that fire together count as one.
    """
    loose = np.ptp(events.stretches) > 0.01  # The test keeps each event at one speed.
    wanted = np.log(1.5 * events.jitter * (1 + loose) + 0.5)
    near = sorted(_TOLERANCES, key=lambda tolerance: abs(np.log(tolerance + 0.5) - wanted))
    found = [_weigh(firing, events, tolerance, denoised) for tolerance in near[:_TRIED]]
    return max(found, key=lambda each: (max(each.nats, 0), each.plain))


def binomial_evidence(hits: Tensor, count: int, chance: Tensor) -> Tensor:
    """The log Bayes factor of so many `hits` in `count` events, for a member over `chance`."""
    share = hits.new_tensor(_RELIABILITIES).view(-1, *[1] * max(hits.ndim, chance.ndim))
    each = hits * torch.log1p(share / (1 - share) / chance) + count * torch.log1p(-share)
    return each.logsumexp(dim=0) - math.log(len(_RELIABILITIES))


def _weigh(firing: Firing, events: Repeats, tolerance: int, denoised: bool) -> Evidence:
    # Each event's start and duration are rounded to a step, and it pays for the choice of both.
    spikes, length, step = firing.spikes, events.length, max(1, tolerance // 2)
    start = step * np.rint(events.starts / step)
    longer = np.rint((events.stretches - 1) * length / step)
    hits = Hits(firing, start, 1 + longer * step / length, length, tolerance)
    count, width = len(start), hits.width
    slots = max(spikes.n_frames / step, count)
    naming = math.lgamma(slots + 1) - math.lgamma(count + 1) - math.lgamma(slots - count + 1)
    naming += count * math.log1p(np.ptp(longer))

    def against(gain: Tensor) -> tuple[float, Tensor]:
        share = gain.new_tensor(_RELIABILITIES)
        each = hits.sum(torch.log1p(share / (1 - share) / hits.chance(gain)[:, None]))
        each = each + count * torch.log1p(-share)
        # Either each member has a reliability of its own, or all have the highest.
        kinds = each.logsumexp(dim=2) - math.log(len(share)), each[..., -1]
        nats, members = max((_members(kind, hits, denoised) for kind in kinds), key=itemgetter(0))
        # The same spikes also fit in longer windows, at several offsets, and those add up.
        windows = -2 * math.log1p(-math.exp(-(int(members.sum()) + 2) / members.shape[1]))
        nats += windows * bool(members.any())
        return nats - naming - math.log(_CHOICES * (count + 1) * length), members

    plain, members = against(hits.exposure)
    field_wide = hits.rise() > _MOST_OF_THE_FIELD and not denoised
    explains, size = hits.foreseen(members), int(members.any(dim=1).sum())
    found = Evidence(plain, plain, plain, naming, field_wide, tolerance, explains, size)
    if plain < 0 or denoised:
        return found

    gain = hits.exposure * slow_gain(spikes, explains > 0, hits.frames)
    selective, members = against(gain)
    # The few cells that join nearly every event are no sign that the population surges.
    regular = members & (hits.counts >= _REGULAR * count)
    regular &= int(regular.any(dim=1).sum()) < _MOST_OF_THE_FIELD * spikes.n_cells
    population = firing.without(hits.foreseen(regular) > 0).population(width)
    selective += given_surges(population, hits, gain, members.T)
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
