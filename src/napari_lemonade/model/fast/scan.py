"""The encoder's convolution: how well a template matches at each frame and each stretch."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.arrays import Floats
from napari_lemonade.model.fast.parts import Template, quantiles
from napari_lemonade.model.fast.spikes import Spikes, sum_by
from napari_lemonade.model.fast.templates import blur

_PER_OCTAVE = 6  # stretches
_FEWEST_LAGS = 32  # that are left of a long template, however loose its timing


@dataclass(frozen=True, eq=False)
class Matches:
    """(S, P) sums of count · log(1 + template / rest), for S stretches and P positions.

    Position p puts the template's lag `pivot` at frame p · `step`. Versions of one event at
    different stretches then lie at the same position.
    """

    sums: Tensor
    step: int
    pivot: int


def stretch_grid(most: float) -> Floats:
    """Stretches from 1 / `most` to `most`, with 1 in the middle."""
    count = math.ceil(_PER_OCTAVE * math.log2(most))
    return most ** (np.arange(-count, count + 1) / max(count, 1))


def scan(
    spikes: Spikes, template: Template, profile: Tensor, rest: Tensor, stretches: Floats
) -> Matches:
    """Match `template`, with this `profile` over its lags, against the `rest` rate at each spike.

    Each spike votes once for each lag, and a stretch only changes which votes are added up.
    """
    step = max(1, min(round(template.jitter), len(profile) // _FEWEST_LAGS))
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
    return Matches(torch.stack(sums), step, pivot * step)
