"""Learning a motif's template from its events."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from napari_lemonade.model.fast.baseline import Baseline
from napari_lemonade.model.fast.parts import Motif, Template, quantiles, strength
from napari_lemonade.model.fast.spikes import Spikes, sum_by
from napari_lemonade.settings import MIN_REPEATS

_JITTERS = (0.4, 0.7, 1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0, 16.0)  # frames
_FOLDS = 8
_DOUBTFUL = 0.2  # Events with less presence teach nothing.
_SLIGHT = 0.05  # A cell that gives fewer nats than this in a typical event is left out.
_MINOR = 0.2  # Entries below this share of a typical cell's best do not say where a motif lies.
_SQUEEZE = 1.3  # A motif that varies in speed may be stored this much faster, to fit in F frames.


def blur(rows: Tensor, sigma: float) -> Tensor:
    """Smooth along the last axis with a Gaussian."""
    lags = torch.arange(rows.shape[-1], device=rows.device)
    distance = ((lags[:, None] - lags) / sigma).abs()
    kernel = torch.exp(-0.5 * distance.clamp(max=4) ** 2) * (distance < 4)
    return rows @ (kernel / max(math.sqrt(2 * math.pi) * sigma, float(kernel.sum(dim=0).max())))


class Learner:
    """The spikes around one motif's events, as far as the `rest` of the model leaves them to it."""

    def __init__(self, spikes: Spikes, baseline: Baseline, motif: Motif, rest: Tensor) -> None:
        self._spikes, self._baseline, self._template = spikes, baseline, motif.template
        self._share = spikes.count * (baseline.rate + motif.rate) / (rest + motif.rate)
        self._length = motif.template.length
        events = motif.events[motif.events.presence > _DOUBTFUL]
        events = events[events.start.argsort()]
        self._start, self._weight = events.start.float(), events.presence
        log_stretch = events.stretch.log()
        self._stretch = (
            log_stretch - (log_stretch * self._weight).sum() / self._weight.sum()
        ).exp()
        self._pace = 0.0
        self._room = int(self._length * (_SQUEEZE if motif.template.spread > 0.1 else 1))

    def extent(self, whole: bool = False) -> tuple[int, int] | None:
        """The first and last lag of the `whole` motif, or of the best part that fits its window."""
        margin = self._length // 2
        counts = self._counts(1, margin)[0]
        evidence = strength(self._estimate(counts)[0], self._baseline.cell_rate)
        best = evidence.amax(dim=1)
        profile = (evidence * (evidence * best.sum() > _MINOR * (best @ best))).sum(dim=0)
        if not profile.any():
            return None
        span = len(profile) if whole else self._room
        held, here = profile.unfold(0, span, 1).sum(dim=1), (len(profile) - span) // 2
        at = here if held[here] >= 0.97 * held.max() else int(held.argmax())
        first, last = quantiles(profile[at : at + span], 0.01, 0.99)
        return at + first - margin, at + last - margin

    def align(self) -> None:
        """Move the window so that it holds as much of the motif as it can, and opens with it."""
        if len(self._start) and (extent := self.extent()):
            first, last = extent
            first = max(first and first - 1, last + 1 - self._room)
            squeeze = max(1.0, min(last + 2 - first, self._room) / self._length)
            self._start = self._start + first * self._stretch
            self._stretch, self._pace = self._stretch * squeeze, math.log(squeeze)

    def template(self) -> Template:
        """The mean event above the baseline, at the jitter that best predicts held-out events."""
        folds, rates = min(len(self._start), _FOLDS), self._baseline.cell_rate
        nothing = Template.fixed(rates.new_zeros(0, self._length))
        if folds < MIN_REPEATS:
            return nothing
        counts = self._counts(folds)
        rough, odds = self._estimate(counts.sum(dim=0))
        cells = (strength(rough, rates).sum(dim=1) > _SLIGHT).nonzero()[:, 0]
        if not len(cells):
            return nothing
        counts, rates = counts[:, cells], rates[cells, None]
        fold = self._spikes.arange(len(self._start)) % folds
        events, exposure = (
            sum_by(fold, v, folds)[:, None, None] for v in (self._weight, self._exposure())
        )
        total = counts.sum(dim=0)
        others = (total - counts, events.sum() - events, (exposure.sum() - exposure) * rates)

        def held_out(jitter: float) -> tuple[Tensor, Tensor, float]:
            spikes = _shrink(*others, jitter, odds)[0]
            fit = counts * torch.log1p(spikes / (rates * exposure / events)) - events * spikes
            return fit.sum(dim=(0, 2)), spikes, jitter

        now = _JITTERS.index(self._template.jitter)
        near = [j for j in _JITTERS[max(now - 1, 0) : now + 2] if j <= max(self._length / 6, 1)]
        by_cell, versions, jitter = max(map(held_out, near), key=lambda fit: float(fit[0].sum()))
        best, second = torch.cat([by_cell, by_cell.new_zeros(2)]).topk(2).values.tolist()
        middles = (self._start + self._stretch * self._length / 2).sort().values
        return replace(
            self._template,
            cells=cells,
            spikes=_shrink(total, events.sum(), exposure.sum() * rates, jitter, odds)[0],
            held_out=versions,
            borders=(middles[1:] + middles[:-1]) / 2,
            jitter=jitter,
            pace=self._pace,
            solo=self._spikes.cell_sized * (best - second) / float(events.sum()),
        )

    def _counts(self, folds: int, margin: int = 0) -> Tensor:
        """(folds, K, F + 2 `margin`) spikes at each lag. Events go to the folds in turn.

        A spike within several windows belongs to the last that began, or a motif that repeats
        without a pause would learn its own next repeat.
        """
        spikes, start, stretch = self._spikes, self._start, self._stretch
        length, n_cells = self._length + 2 * margin, spikes.n_cells
        event, spike, lag = spikes.in_windows(start - margin * stretch, stretch, length)
        frame = spikes.frame[spike].float()
        latest = (torch.bucketize(frame + 0.5, start.cummax(dim=0).values) - 1).clamp(min=0)
        taken = (latest != event) & (frame < (start + stretch * self._length)[latest])
        weight = self._share[spike] * self._weight[event] * ~taken
        place = (event % folds * n_cells + spikes.cell[spike]) * length + lag
        counts = sum_by(place, weight, folds * n_cells * length)
        return counts.view(folds, n_cells, length)

    def _exposure(self) -> Tensor:
        """The frames of baseline, at unit gain, that each event adds to one lag."""
        lags = self._spikes.arange(8) * self._length / 8
        frames = (self._start[:, None] + self._stretch[:, None] * lags).long()
        gain = self._baseline.gain[:, frames.clamp(0, self._spikes.n_frames - 1)].mean(dim=(0, 2))
        return self._weight * self._stretch * gain

    def _estimate(self, counts: Tensor) -> tuple[Tensor, Tensor]:
        chance = self._exposure().sum() * self._baseline.cell_rate[:, None]
        return _shrink(counts, self._weight.sum(), chance, self._template.jitter)


def _shrink(
    counts: Tensor, events: Tensor, chance: Tensor, jitter: float, log_odds: Tensor | None = None
) -> tuple[Tensor, Tensor]:
    """Spikes per event beyond `chance`, times the probability that the cell takes part at that lag.

    That has prior `log_odds` for each lag. Unless given, they are learnt from all cells together.
    """
    smooth = torch.maximum(blur(counts, jitter), chance)
    excess = smooth - chance
    evidence = math.sqrt(2 * math.pi) * jitter * (smooth * (smooth / chance).log() - excess)
    if log_odds is None:
        log_odds = evidence.new_tensor(-3.0)
        for _ in range(3):
            members = torch.sigmoid(evidence + log_odds).sum(dim=0)
            log_odds = torch.logit((members + 0.5) / (len(evidence) + 1))
    return torch.sigmoid(evidence + log_odds) * excess / events, log_odds
