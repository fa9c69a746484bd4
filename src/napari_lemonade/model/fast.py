"""The fast engine's network: one temporal convolution each way, over component traces."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_lemonade.arrays import Floats
from napari_lemonade.model.latent import Posterior
from napari_lemonade.model.network import Network

# A match is 0 for the average window and 1 for a typical event. The encoder starts by adding
# _STEEPNESS to the prior's log odds for each unit of match beyond _ONSET, so that at the default
# ã an event becomes more likely than not at a match of about one half.
_STEEPNESS, _ONSET = 10.0, 0.2


class FastNetwork(Network):
    """Starts as a matched filter for seeded motifs.

    Parameters
    ----------
    detectors, thresholds
        (M, F, K) filters and (M,) offsets that give the match.
    templates, rest
        (M, F, K) motifs, and the (K,) level between them.
    """

    unit: Tensor

    def __init__(
        self,
        detectors: Floats,
        thresholds: Floats,
        templates: Floats,
        rest: Floats,
        prior_odds: float,
    ) -> None:
        super().__init__()
        start = torch.tensor(detectors, dtype=torch.float32)
        # Adam moves all weights alike. In this unit it cannot bury the seed under the many others.
        self.register_buffer("unit", start.square().mean(dim=(1, 2), keepdim=True).sqrt())
        self.detectors = nn.Parameter(start / self.unit.clamp(min=1e-12))
        self.thresholds = nn.Parameter(torch.tensor(thresholds, dtype=torch.float32)[:, None])
        self.gate = nn.Parameter(torch.zeros(2, len(detectors), 1))
        self.filters = nn.Parameter(torch.tensor(templates, dtype=torch.float32))
        self.offset = nn.Parameter(torch.tensor(rest, dtype=torch.float32))
        self._log_prior = math.log(prior_odds)

    def responses(self, frames: Tensor) -> Tensor:
        taps = (self.detectors * self.unit).flatten(0, 1)
        return (frames @ taps.T).unflatten(1, self.detectors.shape[:2])

    def posterior(self, matches: Tensor) -> Posterior:
        match = matches - self.thresholds
        evidence = _STEEPNESS * self.gate[0].exp() * (match - _ONSET + self.gate[1])
        alpha_1 = functional.softplus(match, beta=_STEEPNESS)
        return Posterior(alpha_1, self._log_prior + functional.softplus(evidence))
