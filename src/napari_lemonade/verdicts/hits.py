"""Which cells fire at which lags of a motif's events, and how likely that is by chance."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.arrays import Floats
from napari_lemonade.engines.fast.spikes import sum_by
from napari_lemonade.verdicts.firing import Firing

# A cell's own rate is that of the three blocks around. A block is so many motif lengths, each of at
# least so many frames.
_BLOCK, _SHORTEST = 4, 30


class Hits:
    """A hit is the firing of one of K cells within `tolerance` of one of L lags of one of E events.

    Attributes
    ----------
    width, reach
        The frames that one lag takes in, and the lags that share any of them.
    frames, exposure
        (E, L) frame of each lag, and by how much its event's stretch widens it.
    counts
        (K, L) events with a hit.
    rates
        (E, K) Poisson means that give each cell's own chance of a hit, near each event.
    again
        (K, L) chance of a hit at that distance from another of the same cell.
    """

    def __init__(
        self, firing: Firing, starts: Floats, stretches: Floats, length: int, tolerance: int
    ) -> None:
        self._spikes = spikes = firing.spikes
        start, stretch = spikes.count.new_tensor(np.array([starts, stretches], np.float32))
        self.width, stride = 2 * tolerance + 1, max(1, tolerance // 2)
        self.reach, self._lags = -(-self.width // stride), (length - 1) // stride + 1
        edges = spikes.arange(length + 2 * tolerance + 1) - tolerance - 0.5
        window, lag, self._spike = spikes.along(start[:, None] + stretch[:, None] * edges)
        near = lag[:, None] // stride - spikes.arange(2 * tolerance // stride + 1)
        self._inside = (
            (near >= 0) & (near < self._lags) & (lag[:, None] - near * stride < self.width)
        )
        self._near = near.clamp(0, self._lags - 1)
        places = (window[:, None] * self._lags + near) * spikes.n_cells
        places = (places + spikes.cell[self._spike, None])[self._inside].unique()
        self._moment, self._cell = places // spikes.n_cells, places % spikes.n_cells

        self.frames = start[:, None] + stretch[:, None] * stride * spikes.arange(self._lags)
        self.exposure = ((self.width * stretch).ceil() / self.width)[:, None].expand_as(self.frames)
        self.counts = self.sum(torch.ones_like(places, dtype=start.dtype))
        frames = _BLOCK * max(length, _SHORTEST)
        self._usual, local = firing.chance(self.width, frames)
        block = (start + stretch * length / 2).long() // frames
        self.rates = -torch.log1p(-local[block.clamp(0, len(local) - 1)])
        follows = functional.pad(firing.follows(length + self.width, self._spike), (tolerance, 0))
        again = follows.unfold(1, self.width, 1).sum(dim=2)
        self.again = again[:, ::stride][:, : self._lags].clamp(1e-4, 0.99)

    def sum(self, values: Tensor) -> Tensor:
        """(K, L, ...) sums over the events of one value for each hit."""
        entry, n_cells = self._cell * self._lags + self._moment % self._lags, self._spikes.n_cells
        return sum_by(entry, values, n_cells * self._lags).unflatten(0, (n_cells, self._lags))

    def chance(self, gain: Tensor) -> Tensor:
        """That of each hit, if all rates are multiplied by the (E, L) `gain`."""
        rate = self.rates[self._moment // self._lags, self._cell]
        return -torch.expm1(-rate * gain.flatten()[self._moment])

    def active(self) -> Tensor:
        """(E, L) cells with a hit."""
        ones = torch.ones_like(self._moment, dtype=self.frames.dtype)
        return sum_by(self._moment, ones, self.frames.numel()).view_as(self.frames)

    def at(self, lags: Tensor, cells: Tensor) -> Tensor:
        """(E, N), and 1 where an event has a hit at one of these N entries."""
        n_cells, moments = self._spikes.n_cells, self._spikes.arange(len(self.frames))[:, None]
        wanted = (moments * self._lags + lags) * n_cells + cells
        places = functional.pad(self._moment * n_cells + self._cell, (0, 1), value=2**62)
        return (places[torch.searchsorted(places, wanted)] == wanted).float()

    def rise(self) -> float:
        """The share of the cells that fire beyond chance, at the busiest lag of a typical event."""
        active, usual = self.active(), self._usual.sum()
        return float((active.median(dim=0).values.max() - usual) / (len(self._usual) - usual))

    def foreseen(self, entries: Tensor) -> Tensor:
        """For each spike that hits one of the (K, L) `entries`, the share of events that do."""
        cells, shares = (
            self._spikes.cell[self._spike, None],
            entries * self.counts / (len(self.rates) + 1),
        )
        best = (shares[cells, self._near] * self._inside).amax(dim=1)
        return torch.zeros_like(self._spikes.count).scatter_reduce_(0, self._spike, best, "amax")
