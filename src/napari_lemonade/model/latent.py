"""The BinConcrete latent and its KL divergence, in log space. Both engines use them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.settings import Settings

_REACH = 12.0  # Logistic noise lies within this but for 1 part in 80,000.
_SPACING = 1.5  # The trapezoid rule's error falls as exp(-2π²/spacing): 2e-6 here.


@dataclass(frozen=True)
class Posterior:
    """The encoder's (M, T + F - 1) output: α¹ and log α̃ = log(α¹/α²).

    Index i starts its motif at frame i - (F - 1).
    """

    alpha_1: Tensor
    log_odds: Tensor

    def sample(self, uniform: Tensor, lambda_1: float) -> Tensor:
        """The activations z for this uniform noise."""
        return torch.sigmoid((self.log_odds + torch.logit(uniform)) / lambda_1) * self.alpha_1

    def median(self, lambda_1: float) -> Tensor:
        """The activations without noise."""
        return torch.sigmoid(self.log_odds / lambda_1) * self.alpha_1

    def kl(self, prior_odds: float, lambda_1: float, lambda_2: float) -> Tensor:
        """The mean KL divergence from the prior."""
        return _divergence(self.log_odds, prior_odds, lambda_2 / lambda_1, torch.mean)


class BestPosterior:
    """The BinConcrete posterior that maximises the bound, for an event with a given evidence.

    The bound is presence · evidence - (1 + β_KL) · KL. It is tabulated over the log odds.
    """

    def __init__(self, settings: Settings, device: torch.device) -> None:
        self.lambda_1, ratio = settings.lambda_1, settings.lambda_2 / settings.lambda_1
        lowest = min(math.log(settings.prior_odds) / ratio, 0) - 1
        highest = _REACH + max(math.log(settings.prior_odds) / ratio, 0)
        self._log_odds = torch.linspace(lowest, highest, 256, device=device)
        noise, weights = _logistic(self._log_odds, 1 / settings.lambda_1)
        self._presence = (
            torch.sigmoid((self._log_odds[:, None] + noise) / settings.lambda_1) @ weights
        )
        kl = _divergence(self._log_odds, settings.prior_odds, ratio, torch.clone)
        self._cost = (1 + settings.beta_kl) * kl
        #: The evidence from which an event is more likely present than not.
        self.needed = (self._cost / self._presence)[self._presence > 0.5].min()

    def __call__(self, evidence: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The log odds, presence and weighted KL. The last two are 0 where it gains nothing."""
        gain, best = (evidence[:, None] * self._presence - self._cost).max(dim=1)
        return (
            self._log_odds[best],
            self._presence[best] * (gain > 0),
            self._cost[best] * (gain > 0),
        )


def _divergence(
    log_odds: Tensor, prior_odds: float, ratio: float, reduce: Callable[[Tensor], Tensor]
) -> Tensor:
    """The KL divergence from the prior, for this `ratio` of its temperature to the posterior's."""
    noise, weights = _logistic(log_odds, ratio)
    gap = math.log(prior_odds) - ratio * log_odds
    expected = functional.softplus(gap[..., None] - ratio * noise) @ weights
    return reduce(2 * expected - gap) - math.log(ratio) - 2


def _logistic(like: Tensor, steepness: float) -> tuple[Tensor, Tensor]:
    """Points and weights that integrate a function of this `steepness` over logistic noise."""
    count = math.ceil(_REACH * max(1.0, steepness) / _SPACING)
    noise = torch.linspace(-_REACH, _REACH, 2 * count + 1, dtype=like.dtype, device=like.device)
    density = torch.sigmoid(noise) * torch.sigmoid(-noise)
    return noise, density / density.sum()


def log_softplus(x: Tensor) -> Tensor:
    """log(softplus(x)), which stays finite where softplus underflows."""
    return torch.where(x < -15, x, torch.log(functional.softplus(x.clamp(min=-15))))
