"""The rate that all cells share, which must not pass for a motif."""

import torch
from torch import Tensor

from napari_lemonade.engines.fast.spikes import Spikes, sum_by
from napari_lemonade.verdicts.hits import Hits

_SLOW = 8  # frames either way
_PRIOR_SPIKES = 2.0
_GAINS = tuple(2.0 ** (n / 2) for n in range(-2, 17))
_ROUNDS = 30


def slow_gain(spikes: Spikes, claimed: Tensor, frames: Tensor) -> Tensor:
    """The population's rate around these `frames` over its mean, but for the `claimed` spikes."""
    counts = sum_by(spikes.frame, spikes.count * ~claimed, spikes.n_frames)
    sums = torch.cat([counts.new_zeros(1), counts.cumsum(dim=0)])
    first, stop = ((frames + n).long().clamp(0, spikes.n_frames) for n in (-_SLOW, _SLOW + 1))
    expected = (stop - first) * counts.mean()
    return ((sums[stop] - sums[first] + _PRIOR_SPIKES) / (expected + _PRIOR_SPIKES)).clamp(min=1)


def given_surges(
    population: tuple[Tensor, Tensor], hits: Hits, gain: Tensor, members: Tensor
) -> float:
    """How much a motif's evidence changes once all cells may surge together, at any moment.

    `population` is as `Firing.population` gives it. The rates of the `hits` times the (E, L) `gain`
    are expected of the cells at each lag of each event. `members` is (L, K).
    """
    surges, log_prior = _surges(*population)
    lags = members.any(dim=1).nonzero()[:, 0]
    rates, active, gain, members = hits.rates, hits.active()[:, lags], gain[:, lags], members[lags]
    # Each surge's probability at each moment, given how many cells fired.
    mean = rates.mean(dim=0)
    scale = gain[..., None] * surges
    grid = 10 ** torch.linspace(-2, 4, 200, device=rates.device)
    expected = -torch.expm1(-grid[:, None] * mean).mean(dim=1)
    share = expected[torch.searchsorted(grid, scale.contiguous()).clamp(max=len(grid) - 1)]
    log_weight = (log_prior + _log_binomial(active[..., None], len(mean), share)).log_softmax(2)

    lag, cell = members.nonzero().T
    hit = hits.at(lags[lag], cell)
    reliability = hit.mean(dim=0).clamp(0.05, 0.96)[:, None]
    odds = hit[..., None] * reliability / (1 - reliability)
    rate = (rates[:, cell] * gain[:, lag])[..., None]
    change = torch.log1p(odds / -torch.expm1(-rate * surges)) - torch.log1p(
        odds / -torch.expm1(-rate)
    )
    by_moment = sum_by(lag, change.transpose(0, 1), len(lags)).transpose(0, 1)
    return min(float((log_weight + by_moment).logsumexp(dim=2).sum()), 0.0)


def _surges(chance: Tensor, moments: Tensor) -> tuple[Tensor, Tensor]:
    """Gains, and their log prior, that give the `moments` with each number of active cells."""
    gains, active = chance.new_tensor(_GAINS), torch.arange(len(moments), device=chance.device)
    share = -torch.expm1(gains[:, None] * torch.log1p(-chance)).mean(dim=1)
    likelihood = _log_binomial(active[:, None].float(), len(chance), share).softmax(dim=1)
    prior = gains**-2 / (gains**-2).sum()
    for _ in range(_ROUNDS):
        joint = likelihood * prior + 1e-30
        prior = moments @ (joint / joint.sum(dim=1, keepdim=True)) / moments.sum()
    return gains, (prior + 1e-12).log()


def _log_binomial(active: Tensor, total: int, share: Tensor) -> Tensor:
    share = share.clamp(1e-6, 1 - 1e-3)
    return active * share.log() + (total - active) * torch.log1p(-share)
