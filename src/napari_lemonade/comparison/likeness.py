"""Whether two motifs have the same cells, and in the same order, beyond chance."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from napari_lemonade.arrays import Floats, Ints

LEVEL = 0.05
# The least cosine of the members of two assemblies, and of two sequences, and their least order.
_ASSEMBLIES, _SEQUENCES, _ORDER = 0.5, 0.3, 0.3
_FEW = 6  # cells


@dataclass(frozen=True, eq=False)
class Cast:
    """A motif's `members` and their `onsets`, among the cells that were `seen`, as identities."""

    seen: Ints
    members: Ints
    onsets: Floats
    ordered: bool


@dataclass(frozen=True)
class Likeness:
    """The cosine of two motifs' `cells`, the rank correlation of their `order`, and the chance of
    each if the cells were shuffled. Only cells that were seen both times count.

    The order matters if either is `ordered`.
    """

    cells: float
    order: float
    p_cells: float
    p_order: float
    ordered: bool

    @classmethod
    def of(cls, one: Cast, other: Cast) -> "Likeness":
        both = np.intersect1d(one.seen, other.seen)
        sizes = [int(np.isin(cast.members, both).sum()) for cast in (one, other)]
        shared, a, b = np.intersect1d(one.members, other.members, return_indices=True)
        p_cells = stats.hypergeom.sf(len(shared) - 1, len(both), *sizes) if len(shared) else 1
        order, p_order = _order(one.onsets[a], other.onsets[b])
        cosine = len(shared) / np.sqrt(max(sizes[0] * sizes[1], 1))
        return cls(float(cosine), order, float(p_cells), p_order, one.ordered or other.ordered)

    @property
    def surprise(self) -> float:
        """In nats, of the cells and the order together."""
        return float(-np.log(max(self.p_cells * self.p_order**self.ordered, 1e-300)))

    def p_value(self, pairs: int = 1, alike: int = 1) -> float:
        """Corrected for so many `pairs`, of which so many are `alike` in their cells, and for the
        second look that a family gets where it was missed.

        Sequences must pass by their order too: the two directions of a track share their cells.
        """
        if not self.ordered:
            return min(pairs * self.p_cells, 1)
        together = np.exp(-self.surprise) * (1 + self.surprise)  # Fisher's method
        by_order = self.p_order * (alike + 1 if pairs * self.p_cells <= LEVEL else pairs)
        return float(min(max(pairs * together, by_order), 1))

    @property
    def large(self) -> bool:
        """Whether they are alike enough to be one motif, if that is no chance."""
        if self.ordered:
            return self.cells >= _SEQUENCES and self.order >= _ORDER
        return self.cells >= _ASSEMBLIES


def _order(one: Floats, other: Floats) -> tuple[float, float]:
    """Spearman's correlation, and a one-sided p-value.

    A few cells have too few orders to beat chance, so their very onsets are correlated for that.
    """
    if (count := len(one)) < 3 or not (np.ptp(one) and np.ptp(other)):
        return np.nan, 1.0
    rho = float(np.corrcoef(stats.rankdata(one), stats.rankdata(other))[0, 1])
    r = rho if count > _FEW else float(np.corrcoef(one, other)[0, 1])
    t = r * np.sqrt((count - 2) / max(1 - r**2, 1e-3))
    return rho, float(stats.t.sf(t, count - 2))
