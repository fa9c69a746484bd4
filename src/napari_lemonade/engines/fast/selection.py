"""Which motifs to keep: those that explain something that the others cannot."""

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.nn import functional

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.engines.fast.matches import PRESENT, Matches, Weighed
from napari_lemonade.engines.fast.parts import Timing
from napari_lemonade.engines.fast.spikes import Spikes, sum_by

MOTIF_COST = 5.0  # nats
# Of what a motif explains, this share must be its own. Assemblies may overlap a great deal, but
# sequences that share most of their cells in the same order are one.
_OWN, _OWN_OF_A_SEQUENCE = 0.07, 0.4
_SEQUENCE = 3.5  # frames over which the cells spread
_SAME_CELLS, _SAME_FIELD = 0.98, 0.75  # cosines; the second is for those of most of the field
_SAME_ORDER = 0.95  # correlation of the cells' lags
_SPARE_CELLS = 3  # A few cells that happen to burst in some events of a motif make no new one.
_UNCONTESTED = 0.75  # A motif with this share of its own may have few cells.
# Part of each event's cost is left out, or two things that follow each other would always be
# cheaper as one.
_REBATE = 3.0  # nats


def select(
    spikes: Spikes, matches: Matches, alone: Weighed, timing: Timing, allowed: Tensor, most: int
) -> Tensor:
    """(M,): at `most` so many of the `allowed` motifs.

    The best are taken in turn, while each adds enough. Then those that have become needless go.
    """
    worth = alone.gain + _REBATE * alone.presence * (alone.presence > PRESENT)
    total = sum_by(matches.event, alone.votes, len(worth)).clamp(min=1e-9)
    claims = matches.by_motif(alone.votes * (worth / total)[matches.event], "amax")
    spread = matches.templates.spread * timing.tick
    allowed = allowed & ~_has_a_stronger_twin(matches, claims, allowed, spread > _SEQUENCE)
    # This takes many small decisions, so the host makes them.
    table = torch.cat([claims, spread[:, None], allowed[:, None]], dim=1).cpu().numpy()
    claimed, open_ = table[:, :-2].any(axis=0), table[:, -1] > 0
    cells = spikes.cell.cpu().numpy()[claimed]
    rivals = _Rivals(table[:, :-2][:, claimed], cells, spikes, table[:, -2] > _SEQUENCE)

    chosen = np.zeros_like(open_)
    while open_.any():
        own, standing = rivals.weigh(open_, chosen)
        open_ &= standing > 0
        if open_.any():
            best = np.where(open_, own, -np.inf).argmax()
            chosen[best], open_[best] = True, False
    while chosen.any():
        own, standing = rivals.weigh(chosen, chosen)
        if standing.min() >= 0 and chosen.sum() <= most:
            break
        chosen[(standing if standing.min() < 0 else own).argmin()] = False
    return torch.as_tensor(chosen, device=allowed.device)


def _has_a_stronger_twin(
    matches: Matches, claims: Tensor, allowed: Tensor, ordered: Tensor
) -> Tensor:
    """Motifs of the same cells in the same order are one, whatever their strength or speed."""
    spikes = matches.templates.of_all_cells()
    cells, lag = functional.normalize(spikes.sum(dim=2)) * allowed[:, None], spikes.argmax(dim=2)
    order = functional.normalize(cells * (lag - (cells**2 * lag).sum(dim=1, keepdim=True)))
    worth, wide = claims.sum(dim=1), cells.sum(dim=1) ** 2 > cells.shape[1] / 2
    same = cells @ cells.T > torch.where(wide & wide[:, None] & ~ordered, _SAME_FIELD, _SAME_CELLS)
    # The stronger of two sequences must also match the other's events.
    held = (claims > 0).float() @ claims.T
    replaces = (order @ order.T > _SAME_ORDER) & (worth[:, None] / 2 < held.T)
    same &= (ordered == ordered[:, None]) & (replaces | ~ordered)
    return (same & (worth > worth[:, None])).any(dim=1)


class _Rivals:
    """(M, N) `claims`: each event's worth, shared among its spikes, which are of these `cells`."""

    def __init__(self, claims: Floats, cells: Floats, spikes: Spikes, ordered: Bools) -> None:
        self._claims, self._ordered, ones = claims, ordered, np.ones(len(cells), np.float32)
        places = np.arange(len(cells)), cells
        self._cells = sparse.csr_array((ones, places), (len(cells), spikes.n_cells))
        self._counted = spikes.n_cells - min(_SPARE_CELLS, spikes.n_cells // 5) * spikes.cell_sized

    def weigh(self, which: Bools, chosen: Bools) -> tuple[Floats, Floats]:
        """What each of these has beyond the other `chosen`, and its standing. Below 0 it fails."""
        claims, theirs = self._claims[which], self._claims[chosen]
        best = theirs.max(axis=0, initial=0)
        if (which & chosen).any():
            second = np.partition(theirs, -2, axis=0)[-2] if len(theirs) > 1 else 0
            best = np.where(claims == best, second, best)
        beyond = np.maximum(claims - best, 0)
        held = (claims * (beyond > 0)).sum(axis=1) + 1e-6
        by_cell = np.sort(beyond @ self._cells, axis=1)
        shared = (by_cell[:, : self._counted].sum(axis=1) - MOTIF_COST) / held - _OWN
        shared = np.maximum(shared, (by_cell.sum(axis=1) - MOTIF_COST) / held - _UNCONTESTED)
        in_order = by_cell.sum(axis=1) / held - _OWN_OF_A_SEQUENCE * self._ordered[which]
        own, standing = np.full((2, len(which)), np.inf)
        own[which], standing[which] = by_cell.sum(axis=1), np.minimum(shared, in_order)
        return own, standing
