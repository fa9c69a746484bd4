"""A recording as the moments at which each cell fires, which is all that the tests look at."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.extraction.join import touching
from napari_lemonade.engines.fast.spikes import Spikes, sum_by

_HEIGHT = 0.3  # of a typical spike
_CROSSTALK = 0.25  # Touching components that correlate this much may be seeing one cell.
_LARGEST_UNIT, _ONE_SOURCE = 4, 0.75  # More than so many must correlate this much.
_PRIOR_SPIKES = 3  # A cell's rate nearby is drawn to its mean as if by this many.
_NEGLIGIBLE = 0.005  # of a typical spike
_UNITS_AT_ONCE, _PAIRS_AT_ONCE = 64, 1024
_FOLLOWERS = 12  # spikes after each one, that count towards its cell's own pattern


@dataclass(frozen=True, eq=False)
class Firing:
    """`spikes` in order of time, and the order that sorts them `by_cell` instead.

    Components that may show one neuron count as one cell, which is the `unit` of each.
    """

    spikes: Spikes
    by_cell: Tensor
    unit: Ints

    @classmethod
    def of(cls, cells: Cells, device: torch.device) -> "Firing":
        smooth = _smooth(cells)
        unit = np.unique(_units(cells, smooth), return_inverse=True)[1]
        parts = []
        for first in range(0, unit.max() + 1, _UNITS_AT_ONCE):
            chosen = np.flatnonzero((unit >= first) & (unit < first + _UNITS_AT_ONCE))
            chosen = chosen[np.argsort(unit[chosen], kind="stable")]
            firsts = np.flatnonzero(np.diff(unit[chosen], prepend=-1))
            sizes = np.maximum.reduceat(smooth[chosen].toarray(), firsts)
            padded = np.pad(sizes, ((0, 0), (1, 1)))
            peaks = (sizes > _HEIGHT) & (sizes > padded[:, :-2]) & (sizes >= padded[:, 2:])
            parts.append(sparse.csr_array(peaks))
        spikes = Spikes.listed(sparse.vstack(parts), cells.components.cell_sized, device)
        return cls(spikes, spikes.cell.argsort(stable=True), unit)

    def of_components(self, components: tuple[int, ...]) -> Tensor:
        """Which spikes are theirs."""
        chosen = np.isin(np.arange(self.spikes.n_cells), self.unit[list(components)])
        return torch.as_tensor(chosen, device=self.by_cell.device)[self.spikes.cell]

    def without(self, taken: Tensor) -> "Firing":
        """What is left without the spikes that this mask chooses."""
        old = self.spikes
        kept = (~taken).nonzero()[:, 0]
        spikes = replace(old, frame=old.frame[kept], cell=old.cell[kept], count=old.count[kept])
        return Firing(spikes, spikes.cell.argsort(stable=True), self.unit)

    def chance(self, width: int, block: int) -> tuple[Tensor, Tensor]:
        """Each cell's chance of firing in `width` frames: (K,) overall, and near each `block`."""
        spikes = self.spikes
        frame, cell = spikes.frame[self.by_cell], spikes.cell[self.by_cell]
        line = frame + cell * (spikes.n_frames + width)
        covered = line.diff(prepend=line.new_full((1,), -width)).clamp(max=width).float()
        blocks = -(-spikes.n_frames // block)
        sums = sum_by(frame // block * spikes.n_cells + cell, covered, blocks * spikes.n_cells)
        sizes = (spikes.n_frames - block * spikes.arange(blocks)).clamp(max=block).float()
        both = torch.cat([sums.view(blocks, -1), sizes[:, None]], dim=1)
        near = torch.nn.functional.pad(both, (0, 0, 1, 1)).unfold(0, 3, 1).sum(dim=2)
        overall = (both[:, :-1].sum(dim=0) + width) / spikes.n_frames
        local = (near[:, :-1] + _PRIOR_SPIKES * width) / (
            near[:, -1:] + _PRIOR_SPIKES * width / overall
        )
        return overall.clamp(max=0.99), local.clamp(max=0.99)

    def population(self, width: int) -> tuple[Tensor, Tensor]:
        """Each cell's chance in `width` frames, and the count of such moments with 0 to K cells."""
        spikes = self.spikes
        moment = (spikes.frame // width * spikes.n_cells + spikes.cell).unique()
        ones, moments = torch.ones_like(moment, dtype=torch.float32), spikes.n_frames // width + 1
        active = sum_by(moment // spikes.n_cells, ones, moments).long()
        chance = (sum_by(moment % spikes.n_cells, ones, spikes.n_cells) + 1) / (moments + 2)
        return chance, sum_by(active, torch.ones_like(active, dtype=ones.dtype), spikes.n_cells + 1)

    def follows(self, length: int, tested: Tensor) -> Tensor:
        """(K, `length`): the spikes that follow each of a cell's own, at each distance.

        The `tested` spikes count for little, or a motif would be its own null hypothesis.
        """
        spikes = self.spikes
        frame, cell = spikes.frame[self.by_cell], spikes.cell[self.by_cell]
        among = torch.zeros_like(spikes.count).index_fill(0, tested, 1)[self.by_cell]
        share = _PRIOR_SPIKES / sum_by(cell, among, spikes.n_cells).clamp(min=_PRIOR_SPIKES)
        weight = 1 - among * (1 - share[cell])
        pairs = weight.new_zeros(spikes.n_cells * length)
        for n in range(1, _FOLLOWERS + 1):
            distance = frame[n:] - frame[: max(len(frame) - n, 0)]
            near = ((cell[n:] == cell[: len(distance)]) & (distance < length)).nonzero()[:, 0]
            pairs += sum_by(cell[near] * length + distance[near], weight[near], len(pairs))
        return pairs.view(-1, length) / sum_by(cell, weight, spikes.n_cells).clamp(min=1)[:, None]


def kinship(cells: Cells) -> sparse.csr_array:
    """(K, K): which components touch, or may show the same cell, and so share their noise."""
    label, everyone = _units(cells, _smooth(cells)), np.arange(len(cells))
    units = sparse.csr_array((np.ones(len(cells), bool), (everyone, label)), (len(cells),) * 2)
    return _near(cells, 1) + units @ units.T


def _near(cells: Cells, gap: int) -> sparse.csr_array:
    if not cells.components.located:
        return sparse.eye_array(len(cells), dtype=bool, format="csr")
    return touching(cells.components.footprints, cells.grid.shape[1:], gap)


def _smooth(cells: Cells) -> sparse.csr_array:
    """(K, T), without what is too faint to matter."""
    spikes = cells.spikes.T.copy()
    spikes.data[spikes.data < _NEGLIGIBLE] = 0
    spikes.eliminate_zeros()
    shape = (spikes.shape[1],) * 2
    blur = sparse.diags_array([0.9, 1.2, 0.9], offsets=[-1, 0, 1], shape=shape, dtype=np.float32)
    return sparse.csr_array(spikes @ blur)


def _units(cells: Cells, smooth: sparse.csr_array) -> Ints:
    """A label for each component, shared by those that may show the same cell."""
    label = np.arange(len(cells))
    if not cells.components.cell_sized:
        return label
    one, other = _near(cells, 4).nonzero()
    one, other = one[one < other], other[one < other]
    # What the whole population does is no sign of crosstalk, so each is taken less that.
    population, means = smooth.mean(axis=0, dtype=float), smooth.mean(axis=1, dtype=float)
    population -= population.mean()
    shared = smooth @ population - population @ population / 2

    def covariance(a: Ints, b: Ints) -> Floats:
        steps = (slice(n, n + _PAIRS_AT_ONCE) for n in range(0, len(a), _PAIRS_AT_ONCE))
        products = np.concatenate([[], *((smooth[a[s]] * smooth[b[s]]).sum(axis=1) for s in steps)])
        return products - len(population) * means[a] * means[b] - shared[a] - shared[b]

    sizes = np.sqrt(np.maximum(covariance(label, label), 1e-12))
    alike = covariance(one, other) / (sizes[one] * sizes[other])
    for pair in np.argsort(-alike)[: np.count_nonzero(alike > _CROSSTALK)]:
        both = (label == label[one[pair]]) | (label == label[other[pair]])
        if both.sum() <= _LARGEST_UNIT or alike[pair] > _ONE_SOURCE:
            label[both] = label[one[pair]]
    return label
