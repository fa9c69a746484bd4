"""The encoder's convolution: how well a template matches at each frame and each stretch."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.arrays import Floats
from napari_lemonade.model.fast.parts import Events, Template, quantiles, strength
from napari_lemonade.model.fast.prior import FIRMNESS
from napari_lemonade.model.fast.spikes import Spikes, sum_by
from napari_lemonade.model.fast.templates import blur

_PER_OCTAVE = 6  # stretches
_FEWEST_LAGS = 32  # that are left of a long template, however loose its timing


@dataclass(frozen=True, eq=False)
class Matches:
    """(S, P) log-likelihood `ratios`, and their best `amplitudes`, at S stretches and P positions.

    A position puts the template's lag `pivot` at one of `frames`, so that versions of one event at
    different stretches share it. Two events are more than `reach` positions apart.
    """

    ratios: Tensor
    amplitudes: Tensor
    stretches: Tensor
    frames: Tensor
    pivot: int
    reach: int

    def marginal(self, log_priors: Tensor) -> Tensor:
        """(N, P) ratios whatever the stretch, under each of (N, S) priors over it."""
        top = self.ratios.amax(dim=0)
        return (log_priors.exp() @ (self.ratios - top).clamp(min=-60).exp()).log() + top

    def peaks(self, evidence: Tensor) -> Tensor:
        """The positions where (P,) `evidence` is positive, and the highest within reach."""
        at = (evidence > 0).nonzero()[:, 0]
        near = functional.pad(evidence, (self.reach, self.reach)).unfold(0, 2 * self.reach + 1, 1)
        return at[near[at].argmax(dim=1) == self.reach]

    def likeliest(self, at: Tensor, log_prior: Tensor) -> tuple[Events, Tensor]:
        """Events `at` these positions, each with its likeliest stretch, and their ratios."""
        which = (self.ratios[:, at] + log_prior[:, None]).argmax(dim=0)
        stretch = self.stretches[which]
        events = Events.at(self.frames[at] - (stretch * self.pivot).round().long())
        events = replace(events, stretch=stretch, amplitude=self.amplitudes[which, at])
        return events, self.ratios[which, at]


def scan(
    spikes: Spikes, template: Template, cell_rate: Tensor, rest: Tensor, max_stretch: float
) -> Matches:
    """Match `template` everywhere against the `rest` of the rate at each spike."""
    count = math.ceil(_PER_OCTAVE * math.log2(max_stretch))
    grid = max_stretch ** (np.arange(-count, count + 1) / max(count, 1))
    profile = strength(template.spikes, cell_rate[template.cells]).sum(dim=0)
    step = max(1, min(round(template.jitter), len(profile) // _FEWEST_LAGS))
    sums, pivot = _sums(spikes, template, profile, rest, grid, step)
    frames, stretches = step * spikes.arange(sums.shape[1]), rest.new_tensor(grid.tolist())

    # Amplitude and dilution scale the rate at the spikes that a match explains. Those are taken to
    # be in the same proportion to its sum as in a typical event.
    size = template.size_at(frames).clamp(min=1e-6)
    explained = sums * (template.spikes.sum() / (template.spikes.sum() + profile.sum()))
    amplitudes = (explained / size + FIRMNESS) / (1 + FIRMNESS)
    ratios = sums - explained * (1 + template.dilution(stretches).log()[:, None])
    ratios += (explained + FIRMNESS * size) * amplitudes.log()
    early, late = quantiles(profile, 0.05, 0.95)
    reach = max(1, max(len(profile) // 4, (late - early) // 2) // step)
    return Matches(ratios, amplitudes, stretches, frames, pivot, reach)


def _sums(
    spikes: Spikes, template: Template, profile: Tensor, rest: Tensor, stretches: Floats, step: int
) -> tuple[Tensor, int]:
    """(S, P) sums of count · log(1 + template / rest) at every `step`th frame, and their pivot.

    Each spike votes once for each lag, and a stretch only changes which votes are added up.
    """
    first, pivot, last = (lag // step for lag in quantiles(profile, 0.002, 0.5, 0.998))
    rank = spikes.rank_among(template.cells)
    own = (rank >= 0).nonzero()[:, 0]
    frame, positions = spikes.frame[own], -(-spikes.n_frames // step)
    margin = int(stretches.max() * (last + 1)) + 2
    width = positions + 2 * margin

    def votes(filters: Tensor) -> Tensor:
        """Every run of P votes for one lag, as a row."""
        filters = functional.avg_pool1d(filters, step, ceil_mode=True)[..., first : last + 1]
        ratio = filters[template.fold_at(frame), rank[own]].div_(rest[own, None])
        summed = sum_by(frame // step + margin, ratio.log1p_().mul_(spikes.count[own, None]), width)
        return summed.T.flatten().unfold(0, positions, 1)

    sums, rows = [], {}
    for stretch in stretches.tolist():
        # In a much faster event, one frame spans several lags, and the template is blurred to suit.
        span = 2 ** max(0, math.floor(-math.log2(stretch) - 0.5))
        if span not in rows:
            filters = template.held_out
            rows[span] = votes(filters if span == 1 else blur(filters, 0.75 * span))
        after = np.arange(math.ceil((first - 0.499) * stretch), math.ceil((last + 0.499) * stretch))
        lag = np.rint(after / stretch).astype(int).clip(first, last) - first
        index = lag * width + margin + after - round(stretch * pivot)
        sums.append(rows[span][torch.as_tensor(index, device=frame.device)].sum(dim=0))
    return torch.stack(sums), pivot * step
