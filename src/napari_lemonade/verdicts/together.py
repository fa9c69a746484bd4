"""Whether a template's cells fire together in frames that it was not learnt from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.nn import functional

from napari_lemonade.arrays import Floats
from napari_lemonade.engines.fast.baseline import moving_mean
from napari_lemonade.engines.fast.parts import strength
from napari_lemonade.engines.fast.spikes import Spikes, sum_by
from napari_lemonade.threads import side_by_side

SHUFFLES = 1999
_MOST_MEMBERS = 24
_PEERS = 8, 20  # the fewest and the most cells of like rate that are shuffled among themselves
_SLOW = 100  # frames either way, or three lengths of the motif. Slower changes do not count.
_LOUDEST = 6.0  # standard errors, for which any one pair of cells counts at the most


@dataclass(frozen=True, eq=False)
class Trial:
    """A (K, lags) `template`, whose lags last `tick` frames, for the frames that are `unseen`.

    `jitter` and `length` are in frames.
    """

    template: Tensor
    tick: float
    jitter: float
    length: float
    unseen: Tensor


def p_values(
    spikes: Spikes, kin: sparse.csr_array, trials: list[Trial], rng: np.random.Generator
) -> Floats:
    """For each trial, corrected for all: how often other cells of like rate do as well.

    Pairs that are (K, K) `kin` may show one neuron twice, and do not count.
    """
    return corrected(scores_of(spikes, kin, trials, rng))


def scores_of(
    spikes: Spikes, kin: sparse.csr_array, trials: list[Trial], rng: np.random.Generator
) -> Floats:
    """(trials, 1 + SHUFFLES). The shuffles are drawn in turn, and scored side by side."""
    drawn = [_scorer(spikes, kin, trial, rng) for trial in trials]
    return np.array(list(side_by_side(lambda score: score(), drawn))).reshape(-1, 1 + SHUFFLES)


def corrected(scores: Floats) -> Floats:
    best = scores[:, 1:].max(axis=0, initial=-np.inf)
    return (1 + np.sum(best >= scores[:, :1] - 1e-6, axis=1)) / (1 + SHUFFLES)


def _scorer(
    spikes: Spikes, kin: sparse.csr_array, trial: Trial, rng: np.random.Generator
) -> Callable[[], Floats]:
    """The weighted correlation of the members at their lags, and then of each shuffle, as z."""
    size = max(1, round(1.5 * trial.jitter))
    n_bins, count = -(-spikes.n_frames // size), spikes.count * trial.unseen[spikes.frame]
    counts = sum_by(spikes.cell, count, spikes.n_cells)
    chance = (counts[:, None] + 2) / spikes.n_frames * trial.tick
    evidence = strength(trial.template, chance).cpu().numpy()
    members = np.argsort(-evidence.sum(axis=1))[:_MOST_MEMBERS]
    members = members[evidence[members].any(axis=1)]
    if len(members) < 3 or n_bins < 8:
        return lambda: np.zeros(1 + SHUFFLES)
    weights = np.sqrt(evidence[members].sum(axis=1))
    lags = np.rint(evidence[members].argmax(axis=1) * trial.tick / size).astype(int)

    # Each member may be replaced by any of its peers, at the member's own lag.
    by_rate = np.argsort(counts.cpu().numpy(), kind="stable")
    groups = np.array_split(by_rate, max(1, len(by_rate) // np.clip(len(by_rate) // 4, *_PEERS)))
    cells, rows, seen = [], [], 0
    picks = np.empty((1 + SHUFFLES, len(members)), int)
    for group in groups:
        present, places = np.nonzero(members[:, None] == group)
        draws = rng.permuted(np.tile(np.arange(len(group)), (len(picks), len(present) > 0)), axis=1)
        for member, place in zip(present, places, strict=True):
            picks[:, member] = seen + np.append(place, draws[1:, place])
            cells.append(group)
            rows.append(np.full(len(group), lags[member] - lags.min()))
            seen += len(group)
    cell, shift = np.concatenate(cells), np.concatenate(rows)

    def score() -> Floats:
        needed, row = np.unique(cell, return_inverse=True)
        firing = _own_firing(
            spikes, count, torch.as_tensor(needed, device=count.device), trial, size
        )
        at = torch.as_tensor(np.stack([row, shift]), device=count.device)
        shifted = functional.pad(firing, (0, int(shift.max()))).unfold(1, n_bins, 1)[at[0], at[1]]
        shifted = shifted[:, trial.unseen[::size].nonzero()[:, 0]]
        errors = np.sqrt(float(trial.unseen.sum()) / size / 2)
        pairs = (errors * shifted @ shifted.T).clamp(-_LOUDEST, _LOUDEST).cpu().numpy()
        pairs[kin[cell][:, cell].toarray()] = 0
        one, other = np.triu_indices(len(members), 1)
        sums = pairs.take((picks * len(pairs))[:, one] + picks[:, other]) @ (
            weights[one] * weights[other]
        )
        return (sums - sums.mean()) / max(sums.std(), 1e-9)

    return score


def _own_firing(spikes: Spikes, count: Tensor, cells: Tensor, trial: Trial, size: int) -> Tensor:
    """(N, bins) unit rows: the `count` of each of these `cells`, less its share of all cells'."""
    n_bins, unseen = -(-spikes.n_frames // size), trial.unseen[::size].float()[None]
    row = cells.new_full((spikes.n_cells,), len(cells)).scatter_(
        0, cells, spikes.arange(len(cells))
    )
    place = row[spikes.cell] * n_bins + spikes.frame // size
    rows = sum_by(place, count, (len(cells) + 1) * n_bins).view(-1, n_bins)  # The last is the rest.
    rows = (rows - rows.sum(1, keepdim=True) / count.sum().clamp(min=1e-9) * rows.sum(dim=0))[:-1]
    reach = round(max(_SLOW, 3 * trial.length) / size)
    rows = rows - moving_mean(rows, reach) / moving_mean(unseen, reach).clamp(min=0.1)
    rows = functional.pad(rows * unseen, (1, 1))
    return functional.normalize(rows[:, :-2] + rows[:, 2:] + 1.5 * rows[:, 1:-1])
