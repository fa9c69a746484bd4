"""Whether two motifs have the same cells, and in the same order, beyond chance."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np
from scipy import stats

from napari_lemonade.arrays import Floats, Ints

LEVEL = 0.05
# The least cosine of the members of two assemblies, and of two sequences, and their least order.
_ASSEMBLIES, _SEQUENCES, _ORDER = 0.5, 0.3, 0.3
_EXACT = 8  # cells, up to which every order is tried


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
        """Corrected for so many `pairs`, of which so many are `alike` in their cells.

        Sequences must pass by their order too: the two directions of a track share their cells.
        """
        if not self.ordered:
            return min(pairs * self.p_cells, 1)
        together = np.exp(-self.surprise) * (1 + self.surprise)  # Fisher's method
        by_order = self.p_order * (max(alike, 1) if pairs * self.p_cells <= LEVEL else pairs)
        return float(min(max(pairs * together, by_order), 1))

    @property
    def large(self) -> bool:
        """Whether they are alike enough to be one motif, if that is no chance."""
        if self.ordered:
            return self.cells >= _SEQUENCES and self.order >= _ORDER
        return self.cells >= _ASSEMBLIES


def _order(one: Floats, other: Floats) -> tuple[float, float]:
    """Spearman's correlation, and its one-sided p-value."""
    if len(one) < 3 or not (np.ptp(one) and np.ptp(other)):
        return np.nan, 1.0
    a, b = (stats.zscore(stats.rankdata(onsets)) for onsets in (one, other))
    count, rho = len(a), float(np.clip(np.mean(a * b), -1, 1))
    if count <= _EXACT:
        return rho, float(np.mean(b[_orders(count)] @ a / count >= rho - 1e-9))
    t = rho * np.sqrt((count - 2) / max(1 - rho**2, 1e-4))
    return rho, max(float(stats.t.sf(t, count - 2)), math.exp(-math.lgamma(count + 1)))


@cache
def _orders(count: int) -> Ints:
    return np.array(list(permutations(range(count))), np.int8)
