"""What the model expects before it sees the data. Costs are in nats."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from napari_lemonade.model.fast.parts import Template
from napari_lemonade.model.latent import BestPosterior
from napari_lemonade.settings import AUTO_STRETCH, Settings

SPREADS = (0.0, 0.1, 0.2, 0.4, 0.8)  # of a motif's log stretch, among which training chooses
FIRMNESS = 12.0  # An amplitude is gamma about 1, as firmly as this many events would show it.
_MOTIF_COST, _SPREAD_COST = 3.0, 6.0
_COMMON = 0.05  # A motif with fewer events per frame has odds that much lower than ã.


class Inferred(NamedTuple):
    """The posterior of each candidate event, and by how much it raises the bound in all."""

    log_odds: Tensor
    presence: Tensor
    divergence: Tensor
    gain: float


class Prior:
    """The prior over the motifs of a recording of `n_frames`, and over their events."""

    def __init__(self, settings: Settings, n_frames: int, device: torch.device) -> None:
        self.latent, self._n_frames = BestPosterior(settings, device), n_frames
        self.max_stretch = AUTO_STRETCH if settings.max_stretch == "auto" else settings.max_stretch

    def infer(self, evidence: Tensor) -> Inferred:
        """Weigh the `evidence` for one motif's candidate events against their odds."""
        count = float(len(evidence))
        for _ in range(3):  # The rarer the events, the more each must show, and so the rarer.
            rarity = self.rarity(count)
            log_odds, presence, divergence = self.latent(evidence - rarity)
            count = float(presence.sum())
        divergence = divergence + rarity * presence
        return Inferred(
            log_odds, presence, divergence, float((presence * evidence - divergence).sum())
        )

    def rarity(self, count: float) -> float:
        """What each of `count` events costs beyond what ã asks."""
        return max(0.0, math.log(_COMMON * self._n_frames / max(count, 1)))


def template_cost(template: Template, spread: float) -> float:
    return _MOTIF_COST * bool(len(template.cells)) + _SPREAD_COST * (spread > 0)


def amplitude_cost(amplitude: Tensor) -> Tensor:
    """For each spike that the template holds."""
    return FIRMNESS * (amplitude - 1 - amplitude.log())


def stretch_log_prior(log_stretch: Tensor, pace: float, spread: float) -> Tensor:
    """Log-normal, on a grid of stretches. With no spread, only 1 is possible."""
    distance = (log_stretch - pace) / spread if spread else 1e3 * log_stretch
    return torch.log_softmax(-0.5 * distance**2, dim=0)
