"""The firing that belongs to no motif: each cell's own rate, times the population's gain."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.engines.fast.spikes import Spikes, sum_by

_PRIOR_SPIKES = 2.0  # added to each cell's count, so that no spike is impossible
# A motif that is always under way could take over the whole baseline, and would then seem to
# explain everything. So this share of every spike stays, and the gain never falls below 1.
_KEPT = 0.3
# The gain is smoothed over one of these half-widths, in frames, and drawn towards 1 as if by one of
# these numbers of spikes. Faster changes are left to the motifs.
_WIDTHS, _STIFFNESS = (32, 128), (1.0, 4.0, 16.0, 64.0)


@dataclass(frozen=True, eq=False)
class Baseline:
    """The (K,) `cell_rate` per frame, the (2, T) `gain`, and their product, `rate`, at each spike.

    Even cells have the gain that the odd ones show, and the reverse, so that no spike explains
    itself. `expected` is the number of spikes that all this predicts.
    """

    cell_rate: Tensor
    gain: Tensor
    rate: Tensor
    expected: Tensor

    @classmethod
    def steady(cls, spikes: Spikes) -> "Baseline":
        """Each cell at its mean rate."""
        counts = sum_by(spikes.cell, spikes.count, spikes.n_cells) + _PRIOR_SPIKES
        cell_rate = counts / spikes.n_frames
        gain = cell_rate.new_ones(2, spikes.n_frames)
        return cls(cell_rate, gain, cell_rate[spikes.cell], counts.sum())

    def refit(self, spikes: Spikes, added: Tensor) -> "Baseline":
        """Fit what is left of the spikes, at each of which the motifs have `added` to the rate."""
        share, n_frames = spikes.count * self.rate / (self.rate + added), spikes.n_frames
        half, place = spikes.arange(spikes.n_cells) % 2, spikes.cell % 2 * n_frames + spikes.frame
        counts = sum_by(spikes.cell, share.lerp(spikes.count, _KEPT), spikes.n_cells)
        cell_rate = (counts + _PRIOR_SPIKES) / self.gain.sum(dim=1)[half]
        usual = sum_by(half, cell_rate, 2)
        seen = sum_by(place, share, 2 * n_frames).view(2, -1)
        others = torch.cat([seen.flip(0), usual.flip(0)[:, None].expand_as(seen)])
        choices = [torch.ones_like(seen)]
        for width in _WIDTHS:
            smooth = moving_mean(moving_mean(others, width), width).clamp(min=0) * 3 * width
            choices += [(smooth[:2] + prior) / (smooth[2:] + prior) for prior in _STIFFNESS]
        gains = torch.stack(choices).clamp(min=1)
        rates, expected = gains.flatten(1)[:, place] * cell_rate[spikes.cell], gains.sum(2) @ usual
        best = (((rates + added).log() * spikes.count).sum(dim=1) - expected).argmax()[None]
        return Baseline(cell_rate, gains[best][0], rates[best][0], expected[best][0])


def moving_mean(rows: Tensor, reach: int) -> Tensor:
    width, sums = 2 * reach + 1, functional.pad(rows, (reach + 1, reach)).cumsum(dim=1)
    return (sums[:, width:] - sums[:, :-width]) / width
