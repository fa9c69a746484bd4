"""How much better the spikes are explained with a motif than without, in nats.

The motif is paid for in full: its events, its members, their lags and their reliability. So by
chance the evidence exceeds E with a probability below exp(-E), however hard the motif was sought.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.analysis.firing import Firing
from napari_lemonade.analysis.population import given_surges, slow_gain
from napari_lemonade.model.fast.spikes import sum_by

_TOLERANCES = (0, 1, 2, 4, 8, 16, 32)  # frames either way
_RELIABILITIES = (0.15, 0.4, 0.75, 0.96)  # the share of the events that a member joins
_MEMBERSHIPS = (0.01, 0.05, 0.25, 0.7)  # the share of the cells that are members
_CHOICES = 7 * 2 * 8  # of the tolerance, the reliabilities, and F to within a factor of two
_MOST_SPIKES = 3  # of one member in one event
_BLOCK = 4  # motif lengths. A cell's own rate is that of the three blocks around.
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
    spikes, count, width = firing.spikes, len(start), 2 * tolerance + 1
    n_cells, stride = spikes.n_cells, max(1, tolerance // 2)
    lags = (length - 1) // stride + 1
    window, spike, lag = spikes.in_windows(
        start - tolerance * stretch, stretch, length + 2 * tolerance
    )

    # A hit is a cell's firing within the tolerance of one lag of one event.
    near = (lag[:, None] // stride) - spikes.arange(2 * tolerance // stride + 1)
    inside = (near >= 0) & (near < lags) & (lag[:, None] - near * stride < width)
    places = ((window[:, None] * lags + near) * n_cells + spikes.cell[spike, None])[inside].unique()
    moment, cell = places // n_cells, places % n_cells
    event, entry = moment // lags, cell * lags + moment % lags

    overall, local = firing.chance(width, _BLOCK * length)
    block = ((start + stretch * length / 2).long() // (_BLOCK * length)).clamp(0, len(local) - 1)
    exposure = ((width * stretch).ceil() / width)[:, None].expand(count, lags)
    rates = -torch.log1p(-local[block])
    hits = sum_by(entry, torch.ones_like(entry, dtype=rates.dtype), n_cells * lags).view(
        n_cells, lags
    )
    follows = functional.pad(firing.follows(length + width, spike), (tolerance, 0)).unfold(
        1, width, 1
    )
    again = follows.sum(dim=2)[:, ::stride][:, :lags].clamp(1e-4, 0.99)
    slots = max(spikes.n_frames / width, count)
    naming = math.lgamma(slots + 1) - math.lgamma(count + 1) - math.lgamma(slots - count + 1)
    naming += count * math.log1p(float(stretch.log().std(correction=0)) * length / width)
    cost = naming + math.log(_CHOICES * (count + 1))

    def against(gain: Tensor) -> tuple[float, Tensor]:
        chance = -torch.expm1(-rates[event, cell] * gain.flatten()[moment])
        share = chance.new_tensor(_RELIABILITIES)
        each = sum_by(entry, torch.log1p(share / (1 - share) / chance[:, None]), n_cells * lags)
        each = (each + count * torch.log1p(-share)).view(n_cells, lags, -1)
        # Either each member has a reliability of its own, or all have the highest.
        fits = [
            _members(by_lag, hits, count, again, -(-width // stride), denoised)
            for by_lag in (each.logsumexp(dim=2) - math.log(len(share)), each[..., -1])
        ]
        nats, members = max(fits, key=lambda fit: fit[0])
        return nats - cost, members

    def claimed(members: Tensor) -> Tensor:
        return (members[spikes.cell[spike, None], near.clamp(0, lags - 1)] & inside).any(dim=1)

    plain, members = against(exposure)
    explains, size = spike[claimed(members)], int(members.any(dim=1).sum())
    active = sum_by(moment, torch.ones_like(moment, dtype=rates.dtype), count * lags).view(
        count, lags
    )
    rise = active.median(dim=0).values.max() - overall.sum()
    field_wide = bool(rise > _MOST_OF_THE_FIELD * (n_cells - overall.sum())) and not denoised
    if plain < 0 or denoised:
        return Evidence(plain, plain, naming, field_wide, tolerance, explains, size)

    middles = start[:, None] + stretch[:, None] * stride * spikes.arange(lags)
    gain = exposure * slow_gain(spikes, explains, middles)
    selective, members = against(gain)
    fired = torch.zeros(count, lags, n_cells, device=gain.device)
    fired.view(-1)[places] = 1
    # The few cells that join nearly every event are no sign that the population surges.
    regular = members & (hits >= _REGULAR * count)
    few = int(regular.any(dim=1).sum()) < _MOST_OF_THE_FIELD * n_cells
    own = torch.zeros_like(spikes.count, dtype=torch.bool).index_fill(
        0, spike[claimed(regular & few)], True
    )
    selective += given_surges(firing.without(own).population(width), rates, gain, fired, members.T)
    return Evidence(
        plain if field_wide else selective, selective, naming, field_wide, tolerance, explains, size
    )


def _members(
    evidence: Tensor, hits: Tensor, count: int, again: Tensor, reach: int, denoised: bool
) -> tuple[float, Tensor]:
    """The sum of the cells' (K, L) `evidence`, and the entries that are likely to be the motif's.

    A member's further spikes count only beyond its chance of firing `again` at that distance.
    """
    n_cells, lags = evidence.shape
    rows, places = (torch.arange(n, device=evidence.device) for n in (n_cells, lags))
    total, lag = evidence.logsumexp(dim=1) - math.log(lags), evidence.argmax(dim=1)
    members = places == lag[:, None]
    if denoised:
        together = (lag[:, None] - lag).abs() <= reach // 2
        outdone = (together & (total > total[:, None])).any(dim=1)
        total = torch.where(outdone, total.clamp(max=0), total)
    for _ in range(0 if denoised else _MOST_SPIKES - 1):
        distance = (places - lag[:, None]).abs()
        beyond = binomial_evidence(hits, count, again.gather(1, distance))
        evidence = evidence.minimum(beyond).masked_fill(distance < reach, -math.inf)
        best, lag = evidence.max(dim=1)
        further = best - math.log(4 * lags) > 0
        total = total + torch.where(further, best - math.log(4 * lags), 0)
        members[rows, lag] |= further
    share = total.new_tensor(_MEMBERSHIPS)[:, None]
    sums = torch.logaddexp(torch.log1p(-share), share.log() + total).sum(dim=1)
    likely = total + torch.logit(share[sums.argmax()]) > 0
    return float(sums.logsumexp(dim=0)) - math.log(len(share)), members & likely[:, None]
