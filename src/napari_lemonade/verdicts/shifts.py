"""Whether a motif's cells line up better than they do when each is shifted in time.

Cells that follow one stimulus or one behaviour share their pattern of intervals. However they are
shifted, a few then fall within one window, at every repeat.
"""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.verdicts.evidence import Evidence, binomial_evidence
from napari_lemonade.verdicts.firing import Firing
from napari_lemonade.verdicts.repeats import Repeats

_STEPS = 4  # positions tried within the length of a window
_PARTS = 4
_TILTS = tuple(0.03 * 1.5**n for n in range(10))
# Fitting the events to these very cells has added to their score: at most this share of the cost of
# naming them, or of the score itself.
_OF_NAMING, _OF_SCORE = 0.5, 0.25
_AT_ONCE = 2**22  # cells times delays
_GROUPS = 16
_BATCH, _ENOUGH = 100, 10  # Once this many surrogates have done as well, more would change little.


def shift_p_value(
    firing: Firing, events: Repeats, evidence: Evidence, count: int, rng: np.random.Generator
) -> float:
    """The share of up to `count` surrogates in which these events, at any delay, score as well."""
    scores = _scores(firing, events, evidence.tolerance)
    observed = float(scores[:, :1].sum())
    observed -= min(_OF_NAMING * evidence.naming, _OF_SCORE * observed)
    scores = scores[scores.amax(dim=1) > 0]
    places = scores.shape[1]
    if observed <= 0:
        return 1.0
    # Chernoff's bound on that share is often below the least that surrogates could show.
    sums = [((t * scores).logsumexp(dim=1) - math.log(places)).sum() - t * observed for t in _TILTS]
    if float(torch.stack(sums).min()) < -math.log(places * (1 + count)):
        return 1 / (1 + count)
    # Each group of cells is shifted cell by cell for one batch. Surrogates then take one version of
    # each group, shifted again as a whole: every cell's shift is still independent of all others'.
    as_good = tried = 0
    groups = [_shifted(part[:, None], _BATCH, rng) for part in scores.chunk(_GROUPS)]
    while tried < count and as_good < _ENOUGH:
        size = min(_BATCH, count - tried)
        total = _shifted(torch.stack(groups), size, rng)
        as_good, tried = as_good + int((total.amax(dim=1) >= observed).sum()), tried + size
    return (1 + as_good) / (1 + tried)


def _shifted(rows: Tensor, size: int, rng: np.random.Generator) -> Tensor:
    """(`size`, P) sums of (N, versions, P) `rows`, each in some version and rolled at random."""
    count, versions, places = rows.shape
    turns = functional.pad(rows.repeat(1, 1, 2).flatten(), (0, places)).unfold(0, places, 1)
    chosen = rng.integers(versions, size=(count, size)) + versions * np.arange(count)[:, None]
    starts = 2 * places * chosen + rng.integers(places, size=(count, size))
    total = rows.new_zeros(size, places)
    for row in torch.as_tensor(starts, device=rows.device):
        total += turns.index_select(0, row)
    return total


def _scores(firing: Firing, repeats: Repeats, tolerance: int) -> Tensor:
    """(K, P) evidence of each cell at P delays of the events, around the recording, from none."""
    spikes, length, times = firing.spikes, repeats.length, repeats.times
    # Events that vary in speed are lined up afresh for each part, and are less exact within it.
    loose = 0.35 * length * float(repeats.stretches.std())
    parts = min(_PARTS, math.ceil(loose / max(1, tolerance))) or 1
    size = max(1, tolerance, round(loose / parts))
    step = max(1, round(length / size / _STEPS))
    bins = step * max(1, round(spikes.n_frames / size / step))
    lags, spectra = 2 * math.ceil(length / parts / size / 2) + 1, []
    for part in range(parts):
        events = spikes.count.new_zeros(bins)
        middles = times[:, round((times.shape[1] - 1) * (part + 0.5) / parts)] + 0.5
        events[torch.as_tensor((middles // size % bins).astype(int), device=events.device)] = 1
        spectra.append((torch.fft.rfft(events).conj(), int(events.sum())))

    def score(fired: Tensor) -> Iterator[Tensor]:
        spectrum, chance = torch.fft.rfft(fired), (fired.sum(dim=1, keepdim=True) + 3) / (bins + 4)
        for events, count in spectra:
            hits = torch.fft.irfft(spectrum * events, bins).round()
            table = binomial_evidence(spikes.arange(count + 1).float()[None], count, chance)
            gains = (table - math.log(4 * lags * parts)).clamp(min=0).gather(1, hits.long())
            gains = gains * ((gains > gains.roll(1, 1)) & (gains >= gains.roll(-1, 1)))
            around = gains[:, (spikes.arange(bins + lags - 1) - lags // 2) % bins]
            yield around.unfold(1, lags, step).sum(dim=2)

    scores, few = [], max(1, _AT_ONCE // bins)
    cell, moment = spikes.cell[firing.by_cell], spikes.frame[firing.by_cell] // size
    edges = torch.searchsorted(cell, few * spikes.arange(-(-spikes.n_cells // few) + 1)).tolist()
    for n, span in enumerate(map(slice, edges, edges[1:])):
        fired = spikes.count.new_zeros(few if len(edges) > 2 else spikes.n_cells, bins)
        for lag in (-1, 0, 1):
            fired[cell[span] - n * few, (moment[span] + lag) % bins] = 1
        scores.append(torch.stack(list(score(fired))).sum(dim=0))
    return torch.cat(scores)[: spikes.n_cells]
