"""Motifs that repeat without a rest, as laps do. They start where fewest cells fire on."""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.engines.fast.baseline import Baseline
from napari_lemonade.engines.fast.learning import Tally
from napari_lemonade.engines.fast.parts import LAGS, Motifs, interpolate, strength
from napari_lemonade.engines.fast.spikes import Spikes, rank_within, sum_by

_ADJOINING = 0.3  # of the period, between the end of an event and the start of the next
_CLEARER = 0.03  # by which another seam must beat the present one


def median_period(motifs: Motifs) -> Tensor:
    """(M,) frames from one event to the next. A motif must not hold its own next repeat."""
    motif, middle, count = motifs.events.motif, motifs.events.middle, len(motifs)
    gaps = middle.roll(-1) - middle
    gaps = torch.where((motif.roll(-1) == motif) & (gaps > 0), gaps, 1e9)
    sizes = sum_by(motif, torch.ones_like(motif), count)
    return sum_by(motif, gaps * (rank_within(motif, count, gaps) == (sizes[motif] - 1) // 2), count)


def cut_cycles(
    spikes: Spikes, baseline: Baseline, motifs: Motifs, cycles: Tensor, period: Tensor
) -> Motifs:
    """Move the motifs that are `cycles` round, until their ends meet at their weakest seam."""
    events, timing, motif = motifs.events, motifs.timing, motifs.events.motif
    tick, length = timing.tick[:, None], timing.length[:, None]
    period = torch.maximum(period[:, None] * cycles[:, None], length + 1)

    # Each event's path is continued by those of its neighbours.
    lags = timing.edges.clamp(min=0).minimum(length)
    own = interpolate(lags[motif], timing.edges[motif], events.path)
    gap = own.roll(-1, 0)[:, :1] - own[:, -1:]
    joined = (cycles[motif] & (motif.roll(-1) == motif))[:, None]
    joined = joined & (gap.abs() < _ADJOINING * period[motif])
    earlier = torch.where(joined.roll(1, 0), own.roll(1, 0), own - period[motif])
    later = torch.where(joined, own.roll(-1, 0), own + period[motif])
    known = (
        torch.cat([lags - period, lags, lags + period], dim=1)[motif],
        torch.cat([earlier, own, later], dim=1).cummax(dim=1).values,
    )

    edges = tick * spikes.arange(2 * LAGS + 1)
    adjoining = replace(motifs, events=replace(events, presence=events.presence * joined[:, 0]))
    tally = Tally.of(spikes, baseline, adjoining, interpolate(edges[motif], *known))
    firing = strength(*tally.mean_event((timing.jitter / timing.tick).clamp(min=0.7))[:2])
    roots = functional.pad(firing, (2, 2)).sqrt()
    before, after = roots[..., :-3], roots[..., 3:]
    floor = 0.2 * firing.sum(dim=1).mean(dim=1, keepdim=True) + 1e-6
    alike = (before * after).sum(dim=1) / ((before**2 + after**2).sum(dim=1) / 2 + floor)

    shifts = edges - (length + period) / 2
    alike = torch.where(shifts.abs() <= period / 2, alike + _CLEARER * (shifts.abs() > tick), 1e9)
    shift = shifts.gather(1, alike.argmin(dim=1, keepdim=True))
    shift = (
        torch.where(tick == 1, shift.round(), shift) * (shift.abs() > tick / 2) * cycles[:, None]
    )
    moved = interpolate((timing.edges + shift)[motif], *known)
    path = torch.where(shift[motif] != 0, moved, events.path)
    return replace(motifs, events=replace(events, path=path))
