"""Two templates for what is one motif.

They fit a sequence that runs at just two speeds, or whose cells change through a session, a little
better than one does. The prior rules such pairs out.
"""

from itertools import combinations

import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.model.fast.spikes import sum_by
from napari_lemonade.model.fast.templates import blur
from napari_lemonade.model.fast.vae import Vae
from napari_lemonade.settings import MIN_REPEATS

# The cosine from which two templates are one motif, and that for two that seldom alternate.
_SAME, _DRIFTED = 0.85, 0.5


def twin_of_another(vae: Vae) -> int | None:
    """A motif that is only a more frequent one at another speed, or earlier or later on."""
    starts = [motif.events.start[motif.events.presence > 0.5] for motif in vae.motifs]
    repeating = [m for m, frames in enumerate(starts) if len(frames) >= MIN_REPEATS]
    templates = {m: vae.motifs[m].template.of_all_cells(vae.spikes.n_cells) for m in repeating}
    by_cell = {m: functional.normalize(spikes.sum(dim=1), dim=0) for m, spikes in templates.items()}
    for m, other in combinations(sorted(repeating, key=lambda m: len(starts[m])), 2):
        if (shared := by_cell[m] @ by_cell[other]) <= _DRIFTED:
            continue
        few, many = len(starts[m]), len(starts[other])
        turns = (torch.cat([starts[m], starts[other]]).argsort() < few).diff().sum()
        least = _DRIFTED if turns < few * many / (few + many) else _SAME  # half of chance's turns
        if (
            shared > least
            and _similarity(templates[m], templates[other], vae.prior.max_stretch) > least
        ):
            return m
    return None


def _similarity(one: Tensor, other: Tensor, max_stretch: float) -> float:
    """The cosine of two (K, F) templates at the best shift, as they are or at one speed."""
    slow, fast = sorted((one, other), key=_duration, reverse=True)
    ratio = min(_duration(slow) / _duration(fast), max_stretch**2)
    lags = torch.arange(one.shape[1], device=one.device)
    hastened = sum_by((lags / ratio).round().long(), slow.T, len(lags)).T
    shifts, cosines = (lags[:, None] - lags + len(lags)).flatten(), []
    for version in (slow, hastened):
        a, b = (blur(spikes, max(1, len(lags) / 20)) for spikes in (version, fast))
        by_shift = sum_by(shifts, (a.T @ b).flatten(), 2 * len(lags))
        cosines.append(float(by_shift.max() / (a.norm() * b.norm())))
    return max(cosines)


def _duration(template: Tensor) -> float:
    """The standard deviation of its clearest spikes' lags."""
    profile = template.square().sum(dim=0) / template.square().sum()
    lags = torch.arange(len(profile), device=profile.device, dtype=profile.dtype)
    return float(profile @ (lags - profile @ lags) ** 2 + 1e-6) ** 0.5
