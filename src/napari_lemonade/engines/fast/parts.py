"""What the model knows of M motifs: their timing, their templates, and their events.

Every motif is held on the same number of lags, so that all can be worked on at once. A lag lasts
one frame, or more for a motif that would not fit otherwise. A short motif lies in the middle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import accumulate
from typing import Self

import torch
from torch import Tensor

LAGS = 32


@dataclass(frozen=True, eq=False)
class Rows:
    """Tensors that share their first axis."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, chosen: Tensor) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(torch.cat([getattr(p, field.name) for p in parts]) for field in fields(cls)))


@dataclass(frozen=True, eq=False)
class Timing(Rows):
    """(M,) values for each motif.

    Attributes
    ----------
    length
        The whole frames that a typical event lasts.
    jitter
        The standard deviation of a spike's timing, in frames.
    spread
        That of the log of the events' speed. A rigid motif has none.
    switching
        The chance that an event changes its speed between one part of the motif and the next.
    tick
        The frames in a lag.
    """

    length: Tensor
    jitter: Tensor
    spread: Tensor
    switching: Tensor
    tick: Tensor

    @classmethod
    def of(cls, length: Tensor, jitter: Tensor, spread: Tensor, switching: Tensor) -> "Timing":
        """With lags as long as the jitter allows, or as the length needs."""
        tick = torch.maximum(length / LAGS, (jitter / 1.3).floor().minimum(length / 6)).clamp(min=1)
        return cls(length, jitter, spread, switching, tick)

    @classmethod
    def rigid(cls, length: Tensor, jitter: Tensor) -> "Timing":
        return cls.of(length, jitter, 0 * length, 0 * length)

    @property
    def edges(self) -> Tensor:
        """(M, LAGS + 1) frames from the start of a typical event to the start of each lag."""
        before = ((LAGS - self.length / self.tick).clamp(min=0) / 2).floor()
        lags = torch.arange(LAGS + 1, device=before.device)
        return (lags - before[:, None]) * self.tick[:, None]

    @property
    def inside(self) -> Tensor:
        """(M, LAGS): which lags belong to the motif."""
        starts = self.edges[:, :-1]
        return (starts >= 0) & (starts < self.length[:, None] - 0.5)


@dataclass(frozen=True, eq=False)
class Events(Rows):
    """E events, by motif and then by time.

    Attributes
    ----------
    path
        (E, LAGS + 1) time at which each lag begins and the last ends. Frame t lasts from t - 0.5.
    path_cost
        What its speeds and pauses cost under the prior, in nats.
    amplitude, presence
        α¹ of the BinConcrete latent, and that latent's mean, from 0 to 1.
    """

    motif: Tensor
    path: Tensor
    path_cost: Tensor
    amplitude: Tensor
    presence: Tensor

    @classmethod
    def along(cls, motif: Tensor, path: Tensor) -> "Events":
        """Events that are taken for granted."""
        one = path.new_ones(len(path))
        return cls(motif, path, 0 * one, one, one)

    @property
    def middle(self) -> Tensor:
        return self.path[:, LAGS // 2]


@dataclass(frozen=True, eq=False)
class Motifs:
    """All that templates are learnt from. `shares` is the (M, N) part of each spike that the
    other motifs leave to each."""

    events: Events
    timing: Timing
    shares: Tensor

    def __len__(self) -> int:
        return len(self.timing)

    @classmethod
    def none(cls, like: Tensor) -> "Motifs":
        """`like` has a value for each spike."""
        events = Events.along(like[:0].long(), like.new_zeros(0, LAGS + 1))
        return cls(events, Timing.rigid(like[:0], like[:0]), like[None][:0])

    @classmethod
    def join(cls, parts: Sequence["Motifs"]) -> "Motifs":
        firsts = accumulate(map(len, parts), initial=0)
        events = [replace(p.events, motif=p.events.motif + next(firsts)) for p in parts]
        timing = Timing.join([part.timing for part in parts])
        return cls(Events.join(events), timing, torch.cat([part.shares for part in parts]))

    def keep(self, motifs: Tensor, events: Tensor) -> "Motifs":
        """Only the motifs that the first mask chooses, with the events that the second does."""
        chosen = self.events[(events & motifs[self.events.motif]).nonzero()[:, 0]]
        chosen = replace(chosen, motif=(motifs.cumsum(dim=0) - 1)[chosen.motif])
        which = motifs.nonzero()[:, 0]
        return Motifs(chosen, self.timing[which], self.shares[which])


@dataclass(frozen=True, eq=False)
class Templates:
    """The decoder's filters, which are also the encoder's.

    Attributes
    ----------
    slot
        (M, K) place of each cell among a motif's C. The last place is for all others, and empty.
    spikes
        (M, G, C, LAGS) that a typical event adds to each cell at each lag. Each of the G versions
        was learnt without one fold of the events, and only that fold is judged by it.
    fold
        (M, T) version that applies at each frame.
    """

    slot: Tensor
    spikes: Tensor
    fold: Tensor

    @classmethod
    def fixed(cls, spikes: Tensor, n_frames: int) -> "Templates":
        """From (M, K, LAGS) `spikes`, with nothing held out."""
        cells, slot = members(spikes.sum(dim=2), 0)
        kept = pick(spikes, cells) * (slot.gather(1, cells) < cells.shape[1])[..., None]
        padded = torch.nn.functional.pad(kept, (0, 0, 0, 1))
        return cls(slot, padded[:, None], slot.new_zeros(len(slot), n_frames))

    def of_all_cells(self) -> Tensor:
        """(M, K, LAGS) mean of the versions."""
        return pick(self.spikes.mean(dim=1), self.slot)

    @property
    def spread(self) -> Tensor:
        """(M,) standard deviation of the lags at which the cells peak. An assembly has little."""
        squares = self.spikes.mean(dim=1) ** 2
        weight, lag = squares.sum(dim=2) + 1e-12, squares.argmax(dim=2)
        weight = weight / weight.sum(dim=1, keepdim=True)
        return (weight * (lag - (weight * lag).sum(dim=1, keepdim=True)) ** 2).sum(dim=1).sqrt()

    def fold_at(self, motif: Tensor, time: Tensor) -> Tensor:
        return self.fold[motif, time.long().clamp(0, self.fold.shape[1] - 1)]


def members(scores: Tensor, least: float) -> tuple[Tensor, Tensor]:
    """(M, C) best cells by their (M, K) `scores`, and the `slot` of those that beat `least`."""
    size = max(1, int((scores > least).sum(dim=1).max()))
    best, cells = scores.topk(size, dim=1)
    places = torch.where(best > least, torch.arange(size, device=cells.device), size)
    return cells, cells.new_full(scores.shape, size).scatter_(1, cells, places)


def pick(rows: Tensor, which: Tensor) -> Tensor:
    """Of (M, K, ...) `rows`, the (M, C) that `which` names."""
    return rows[torch.arange(len(rows), device=rows.device)[:, None], which]


def interpolate(x: Tensor, known_x: Tensor, known_y: Tensor) -> Tensor:
    """Row by row, `numpy.interp`. Beyond the ends, y grows as x does."""
    within = torch.minimum(torch.maximum(x, known_x[:, :1]), known_x[:, -1:])
    after = torch.searchsorted(known_x.contiguous(), within).clamp(1, known_x.shape[1] - 1)
    (x0, x1), (y0, y1) = ((v.gather(1, after - 1), v.gather(1, after)) for v in (known_x, known_y))
    return y0 + (y1 - y0) * (within - x0) / (x1 - x0).clamp(min=1e-6) + (x - within)


def strength(spikes: Tensor, chance: Tensor) -> Tensor:
    """The evidence in a typical event, from entries that add `spikes` to those of `chance`."""
    return (spikes + chance) * torch.log1p(spikes / chance) - spikes
