"""The BinConcrete latent and its KL divergence, in log space. Both engines use them."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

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
        """The mean KL divergence from the prior, with its expectation taken by quadrature."""
        ratio = lambda_2 / lambda_1
        count = math.ceil(_REACH * max(1.0, ratio) / _SPACING)
        like = {"dtype": self.log_odds.dtype, "device": self.log_odds.device}
        noise = torch.linspace(-_REACH, _REACH, 2 * count + 1, **like)  # type: ignore[call-overload]
        density = torch.sigmoid(noise) * torch.sigmoid(-noise)
        gap = math.log(prior_odds) - ratio * self.log_odds
        expected = functional.softplus(gap[..., None] - ratio * noise) @ (density / density.sum())
        return (2 * expected - gap).mean() - math.log(ratio) - 2


def log_softplus(x: Tensor) -> Tensor:
    """log(softplus(x)), which stays finite where softplus underflows."""
    return torch.where(x < -15, x, torch.log(functional.softplus(x.clamp(min=-15))))
