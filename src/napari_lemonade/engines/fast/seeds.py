"""Starts for new motifs: stretches of the recording that resemble a few others."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.engines.fast.parts import Events, Motifs, Timing
from napari_lemonade.engines.fast.spikes import Spikes, ranges, sum_by

_SCALES = ((1, 4), (1, 12), (1, 32), (3, 12), (6, 16))  # frames in a bin, and bins
# Stretches tried at each scale, and their pairs of spikes: at once, and for each of many cells.
_ANCHORS, _MOST_PAIRS, _PAIRS_A_CELL = 192, 3e6, 6000
_DENSEST, _FEW = 0.02, 20_000  # Of more spikes than this share and number, the largest are used.
_MATCHES = 3  # of an anchor
_EACH = 5  # seeds at each scale
SEED_EVENTS = 1 + _MATCHES


def find_seeds(spikes: Spikes, longest: int, rng: np.random.Generator) -> Motifs:
    """A few rigid motifs of each of several lengths up to `longest`, each with its best events."""
    if len(spikes.count) > (most := int(_DENSEST * spikes.n_frames * spikes.n_cells) + _FEW):
        kept = spikes.count.topk(most).indices.sort().values
        clear = replace(
            spikes, frame=spikes.frame[kept], cell=spikes.cell[kept], count=spikes.count[kept]
        )
        seeds = find_seeds(clear, longest, rng)
        return replace(seeds, shares=spikes.count.new_ones(len(seeds), len(spikes.count)))
    luck = spikes.count.new_tensor(rng.gumbel(size=spikes.n_frames).astype(np.float32))
    sizes = sum_by(spikes.cell, torch.ones_like(spikes.count), spikes.n_cells)
    pairs_a_frame = float((sizes**2).sum()) / spikes.n_frames
    most_pairs = max(_MOST_PAIRS, _PAIRS_A_CELL * spikes.n_cells)
    starts, timings, reached = [], [], 0
    for size, most_bins in _SCALES:
        if reached >= longest:
            break
        bins = min(most_bins, longest // size)
        count = int(np.clip(most_pairs / (pairs_a_frame * bins + 1), 4 * _EACH, _ANCHORS))
        reached = max(reached, size * bins)
        starts.append(size * _repeats(spikes, size, bins, count, luck))
        one = luck.new_ones(len(starts[-1]))
        timings.append(Timing.rigid(one * size * bins, one * size))
    timing, start = Timing.join(timings), torch.cat(starts).sort(dim=1).values
    motif = spikes.arange(start.numel()) // SEED_EVENTS
    events = Events.along(motif, start.view(-1, 1) - 0.5 + timing.edges[motif])
    return Motifs(events, timing, luck.new_ones(len(timing), len(spikes.count)))


def _repeats(spikes: Spikes, size: int, bins: int, count: int, luck: Tensor) -> Tensor:
    """(seeds, SEED_EVENTS) first bins of stretches that are alike, from `count` anchors."""
    score, anchors = _likeness(spikes, size, bins, count, luck)
    alike, near = score[:, anchors], spikes.arange(2 * bins + 1) - bins
    picks, merit = [anchors[:, None]], score.new_zeros(len(anchors))
    for n in range(_MATCHES):
        score.scatter_(
            1, (picks[-1] + (near // 2 if n else near)).clamp(0, score.shape[1] - 1), -1e6
        )
        best, at = score.max(dim=1, keepdim=True)
        picks.append(at)
        merit += best[:, 0].clamp(min=0)
    # The best are taken in turn. Anchors that are like one that has been taken go to the back.
    groups, chosen, open_merit = torch.cat(picks, dim=1), [], merit
    for _ in range(min(_EACH, len(anchors))):
        chosen.append(best := open_merit.argmax()[None])
        taken = (anchors[:, None] - groups[best]).abs().amin(dim=1) < bins
        open_merit = open_merit - 1e3 * (taken | (alike[best][0] > 0.5 * merit / _MATCHES))
    return groups[torch.cat(chosen)]


def _likeness(
    spikes: Spikes, size: int, bins: int, count: int, luck: Tensor
) -> tuple[Tensor, Tensor]:
    """(anchors, bins of the recording) scores, and the first bin of each anchor."""
    n_bins, n_cells = -(-spikes.n_frames // size), spikes.n_cells
    key, place = (spikes.cell * n_bins + spikes.frame // size).unique(return_inverse=True)
    value = sum_by(place, spikes.count, len(key)).clamp(max=1)
    cell, time = key // n_bins, key % n_bins
    weight = value * torch.log1p(0.2 * n_bins / (sum_by(cell, value, n_cells) + 2))[cell]

    # Anchors are drawn without replacement, and busy stretches more readily.
    grid = spikes.arange(n_bins)[:: max(1, bins // 4)]
    running = functional.pad(sum_by(time, weight, n_bins + bins).cumsum(dim=0), (1, 0))
    busy = (running[grid + bins] - running[grid]).clamp(min=1e-6)
    anchors = grid[(2 * busy.log() + luck[: len(grid)]).topk(min(count, len(grid))).indices]

    # Each spike of an anchor votes for the stretches in which its cell fires at the same lag.
    by_time, sizes = time.argsort(stable=True), sum_by(cell, torch.ones_like(cell), n_cells)
    first, stop = torch.searchsorted(time[by_time], torch.stack([anchors, anchors + bins]))
    width, scores, firsts = n_bins + bins + 1, [], sizes.cumsum(dim=0) - sizes
    few = max(1, int(1.5 * _MOST_PAIRS * n_bins / (bins * float((sizes**2).sum()) + 1)))
    for some in map(slice, range(0, len(anchors), few), range(few, len(anchors) + few, few)):
        anchor, own = ranges(first[some], (stop - first)[some])
        own = by_time[own]
        which, other = ranges(firsts[cell[own]], sizes[cell[own]])
        origin = anchor * width + bins - (time[own] - anchors[some][anchor])
        votes = weight[own].index_select(0, which).mul_(value.index_select(0, other))
        places = origin.index_select(0, which).add_(time.index_select(0, other))
        scores.append(sum_by(places, votes, len(first[some]) * width))
    score = torch.cat(scores).view(-1, width)
    score = (score[:, bins - 1 : -2] + score[:, bins + 1 :]).mul_(0.6).add_(score[:, bins:-1])
    return score.sub_(score.mean(dim=1, keepdim=True)), anchors
