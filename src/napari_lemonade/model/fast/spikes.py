"""Deconvolved activity as a list of spikes, which is what the model explains."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from napari_lemonade.arrays import Floats
from napari_lemonade.search.blurred import CEILING, FAINT

_TRANSIENT = 3  # frames over which deconvolution spreads one spike
_NEGLIGIBLE = 0.05


@dataclass(frozen=True, eq=False)
class Spikes:
    """The `frame`, `cell` and `count` of each of N spikes, in order of time.

    A cell is a component of the compressed video, and may be a region if not `cell_sized`. Counts
    are not whole numbers, but each cell's are scaled so that, as for a Poisson process, their
    variance is their mean.
    """

    frame: Tensor
    cell: Tensor
    count: Tensor
    n_frames: int
    n_cells: int
    cell_sized: bool

    @classmethod
    def of(cls, deconvolved: Floats, cell_sized: bool, device: torch.device) -> "Spikes":
        """From (T, K) activity, in which a typical spike sums to 1."""

        def transients(values: Floats) -> Floats:
            return _TRANSIENT * ndimage.uniform_filter1d(values, _TRANSIENT, mode="constant")

        rows = np.ascontiguousarray(deconvolved.T)
        size = np.maximum(transients(rows), FAINT)
        rows = rows * np.minimum((size - FAINT) / (1 - FAINT), CEILING) / size
        rows[rows < _NEGLIGIBLE] = 0
        dispersion = (np.einsum("kt,kt->k", rows, transients(rows)) + 0.5) / (rows.sum(axis=1) + 1)
        frame, cell = np.nonzero(rows.T)
        count = (rows[cell, frame] / dispersion[cell]).astype(np.float32)
        frames, cells, counts = (
            torch.tensor(v, device=device).contiguous() for v in (frame, cell, count)
        )
        return cls(frames, cells, counts, len(deconvolved), len(rows), cell_sized)

    def in_windows(self, start: Tensor, stretch: Tensor, length: int) -> tuple[Tensor, ...]:
        """The window, spike and lag of each spike in each window of `length` stretched frames."""
        edges = start + stretch * start.new_tensor(
            [[-0.499], [length - 0.501]], dtype=stretch.dtype
        )
        first, stop = torch.searchsorted(self.frame, edges.ceil().long())
        sizes = stop - first
        window = torch.repeat_interleave(sizes)
        spike = self.arange(len(window)) + (stop - sizes.cumsum(0))[window]
        lag = ((self.frame[spike] - start[window]) / stretch[window]).round().long()
        return window, spike, lag.clamp(0, length - 1)

    def rank_among(self, cells: Tensor) -> Tensor:
        """For each spike, the position of its cell among `cells`, or -1."""
        rank = cells.new_full((self.n_cells,), -1)
        rank[cells] = self.arange(len(cells))
        return rank[self.cell]

    def arange(self, stop: int) -> Tensor:
        return torch.arange(stop, device=self.frame.device)


def sum_by(index: Tensor, values: Tensor, size: int) -> Tensor:
    """(size, ...) sums of the rows of `values` that share an `index`."""
    return values.new_zeros((size, *values.shape[1:])).index_add_(0, index, values)
