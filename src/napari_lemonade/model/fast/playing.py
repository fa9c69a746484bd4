"""The decoder's convolution: a template's rate at the spikes of its events."""

import torch
from torch import Tensor

from napari_lemonade.model.fast.parts import Events, Template
from napari_lemonade.model.fast.spikes import Spikes, sum_by


def play(spikes: Spikes, template: Template, events: Events) -> tuple[Tensor, Tensor, Tensor]:
    """The event, the spike and the rate, for each spike of the motif's cells in each event."""
    event, spike, lag = spikes.in_windows(events.start, events.stretch, template.length)
    cell = spikes.rank_among(template.cells)[spike]
    own = (cell >= 0).nonzero()[:, 0]
    event, spike, cell, lag = event[own], spike[own], cell[own], lag[own]
    rate = template.held_out[template.fold_at(spikes.frame[spike]), cell, lag]
    return event, spike, rate * (events.amplitude / template.dilution(events.stretch))[event]


def explained_away(spikes: Spikes, template: Template, events: Events, rest: Tensor) -> Tensor:
    """The evidence that each event owes to spikes which the motif's better events explain."""
    event, spike, rate = play(spikes, template, events)
    claim = events.evidence[event] * (rate > rest[spike])
    best = torch.zeros_like(rest).scatter_reduce_(0, spike, claim, "amax")
    others = (sum_by(spike, rate, len(rest))[spike] - rate) * (claim < best[spike])
    lost = torch.log1p(rate / rest[spike]) - torch.log1p(rate / (rest[spike] + others))
    return sum_by(event, spikes.count[spike] * lost, len(events))
