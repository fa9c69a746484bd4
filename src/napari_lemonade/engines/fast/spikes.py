"""Deconvolved activity as a list of spikes, which is what the model explains."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from scipy import ndimage, sparse
from torch import Tensor

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.extraction.deconvolve import in_blocks
from napari_lemonade.threads import side_by_side

_CEILING = 1.2  # A transient counts for no more than this many typical ones.
_FAINT = 0.15  # Below this share of a typical one lie noise and the crosstalk of neighbours.
_TRANSIENT = 3  # frames over which deconvolution spreads one spike
_BURST = 7  # frames within which a cell's spikes are not independent evidence
_NEGLIGIBLE = 0.05


@dataclass(frozen=True, eq=False)
class Spikes:
    """The `frame`, `cell` and `count` of each of N spikes, in order of time.

    A cell may be a region, if not `cell_sized`. Counts are not whole numbers, but each cell's are
    scaled so that, as for a Poisson process, their variance is their mean.
    """

    frame: Tensor
    cell: Tensor
    count: Tensor
    n_frames: int
    n_cells: int
    cell_sized: bool

    @classmethod
    def of(cls, deconvolved: Any, cell_sized: bool, device: torch.device) -> "Spikes":
        """From (T, K) activity, sparse or not, in which a typical spike sums to 1."""
        parts = side_by_side(_counts, in_blocks(sparse.csc_array(deconvolved)))
        return cls.listed(sparse.vstack(list(parts)), cell_sized, device)

    @classmethod
    def listed(cls, counts: Any, cell_sized: bool, device: torch.device) -> "Spikes":
        """From sparse (K, T) `counts`."""
        entries = counts.T.tocsr().sorted_indices().tocoo()
        frame, cell = (torch.tensor(at.astype(np.int64), device=device) for at in entries.coords)
        count = torch.tensor(entries.data.astype(np.float32), device=device)
        return cls(frame, cell, count, counts.shape[1], counts.shape[0], cell_sized)

    def along(self, paths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The event, lag and index of each spike that lies on one of these (E, lags + 1) `paths`.

        A path holds the time at which each lag of an event begins, and the last ends. The model
        and the verdicts all match events to spikes through this.
        """
        n_lags, edges = (
            paths.shape[1] - 1,
            self._before[paths.ceil().long().clamp(0, self.n_frames)],
        )
        place, spike = ranges(edges[:, :-1].flatten(), edges.diff().flatten().clamp(min=0))
        event = place // n_lags
        return event, place - event * n_lags, spike

    @cached_property
    def _before(self) -> Tensor:
        return torch.searchsorted(self.frame, self.arange(self.n_frames + 1))

    def arange(self, stop: int) -> Tensor:
        return torch.arange(stop, device=self.frame.device)


def _counts(block: sparse.csc_array) -> sparse.csr_array:
    def sums(values: Floats, frames: int) -> Floats:
        return frames * ndimage.uniform_filter1d(values, frames, mode="constant")

    rows: Floats = np.ascontiguousarray(block.T.toarray(), np.float32)
    size = np.maximum(sums(rows, _TRANSIENT), _FAINT)
    rows = rows * np.minimum((size - _FAINT) / (1 - _FAINT), _CEILING) / size
    rows[rows < _NEGLIGIBLE] = 0
    total, squares = rows.sum(axis=1), np.einsum("kt,kt->k", rows, rows)
    pairs = np.einsum("kt,kt->k", rows, sums(rows, _BURST)) - _BURST * total**2 / rows.shape[1]
    return sparse.csr_array(rows * ((total + 1) / (np.maximum(pairs, squares) + 0.5))[:, None])


def ranges(first: Tensor, size: Tensor) -> tuple[Tensor, Tensor]:
    """For each number in each range from `first` on: which range it is in, and the number."""
    which = torch.repeat_interleave(size)
    start = first + size - size.cumsum(dim=0)
    return which, torch.arange(len(which), device=size.device).add_(start.index_select(0, which))


def sum_by(index: Tensor, values: Tensor, size: int) -> Tensor:
    """(size, ...) sums of the rows of `values` that share an `index`."""
    return values.new_zeros((size, *values.shape[1:])).index_add_(0, index, values)


def rank_within(group: Tensor, size: int, by: Tensor | None = None) -> Tensor:
    """Each entry's rank in its `group`, counted from the first, or from the lowest `by`.

    `group` is sorted, and holds indices below `size`.
    """
    counts = sum_by(group, torch.ones_like(group), size)
    rank = torch.arange(len(group), device=group.device) - (counts.cumsum(dim=0) - counts)[group]
    if by is None:
        return rank
    order = by.argsort(stable=True)
    return torch.empty_like(rank).scatter_(0, order[group[order].argsort(stable=True)], rank)
