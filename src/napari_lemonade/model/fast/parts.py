"""What the model knows of one motif: its template, and its events."""

from dataclasses import dataclass, fields

import torch
from torch import Tensor


@dataclass(frozen=True, eq=False)
class Template:
    """The decoder's filter, which is also the encoder's.

    Attributes
    ----------
    cells, spikes
        The motif's C cells, and the (C, F) spikes that a typical event adds to each at each lag.
    held_out, borders
        (G, C, F) versions of `spikes`, each learnt without one fold of the events, and the frames
        that divide the events. Training judges each event by the version that has not seen it.
    jitter
        The standard deviation of a spike's timing, in frames.
    spread, pace
        The standard deviation and the mean of the events' log stretch. A rigid motif has no spread.
    solo
        The evidence that its best cell gives beyond the next best. One cell is not a motif, so this
        does not count.
    """

    cells: Tensor
    spikes: Tensor
    held_out: Tensor
    borders: Tensor
    jitter: float = 1.0
    spread: float = 0.0
    pace: float = 0.0
    solo: float = 0.0

    @classmethod
    def fixed(cls, spikes: Tensor, *timing: float) -> "Template":
        """From (K, F) `spikes`, with nothing held out."""
        cells = spikes.any(dim=1).nonzero()[:, 0]
        return cls(cells, spikes[cells], spikes[None, cells], spikes.new_zeros(0), *timing)

    @property
    def length(self) -> int:
        return self.spikes.shape[1]

    def size_at(self, frames: Tensor) -> Tensor:
        """The spikes that an event around each of these frames is expected to add."""
        return self.held_out.sum(dim=(1, 2))[self.fold_at(frames)]

    def fold_at(self, frames: Tensor) -> Tensor:
        return torch.bucketize(frames.float(), self.borders) % len(self.held_out)

    def dilution(self, stretch: Tensor) -> Tensor:
        """By how much each `stretch` spreads the template's spikes, once lags are whole frames."""
        profile = self.spikes.sum(dim=0)
        edges = torch.arange(len(profile) + 1, device=stretch.device) - 0.499
        frames = (stretch[:, None] * edges).ceil().diff(dim=1)
        return ((frames * profile).sum(1) / profile.sum().clamp(min=1e-9)).clamp(
            stretch / 2, stretch * 2
        )

    def of_all_cells(self, n_cells: int) -> Tensor:
        """(K, F) `spikes`."""
        return self.spikes.new_zeros(n_cells, self.spikes.shape[1]).index_copy(
            0, self.cells, self.spikes
        )


@dataclass(frozen=True, eq=False)
class Events:
    """The posterior of E candidate events. In all other frames, the motif does not start.

    Attributes
    ----------
    start, stretch
        The frame of the template's first lag, and the event's duration over the template's.
    amplitude, log_odds
        α¹ and log α̃ of the BinConcrete latent.
    presence
        The mean of that latent, from 0 to 1.
    evidence
        The log-likelihood ratio of the event against the rest of the model.
    divergence
        What its presence, timing and stretch cost under the prior, in nats.
    """

    start: Tensor
    stretch: Tensor
    amplitude: Tensor
    log_odds: Tensor
    presence: Tensor
    evidence: Tensor
    divergence: Tensor

    @classmethod
    def at(cls, start: Tensor) -> "Events":
        """Rigid events that are taken for granted."""
        one = torch.ones_like(start, dtype=torch.float32)
        return cls(start, one, one, one, one, 0 * one, 0 * one)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, chosen: Tensor) -> "Events":
        return Events(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Motif:
    """A template at its events. It adds `rate` at each spike, and `cost` to the loss."""

    template: Template
    events: Events
    rate: Tensor
    cost: float = 0.0

    @property
    def empty(self) -> bool:
        return not len(self.template.cells)


def strength(spikes: Tensor, cell_rate: Tensor) -> Tensor:
    """The evidence that each entry of a (C, F) template gives in a typical event."""
    rate = cell_rate[:, None]
    return (spikes + rate) * torch.log1p(spikes / rate) - spikes


def quantiles(profile: Tensor, *shares: float) -> list[int]:
    """The lags by which these shares of a `profile` have passed."""
    passed = profile.cumsum(dim=0)
    return (passed < passed[-1] * passed.new_tensor(shares)[:, None]).sum(dim=1).tolist()
