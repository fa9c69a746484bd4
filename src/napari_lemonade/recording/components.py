"""The shapes of a recording's components."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Components:
    """(K, pixels) `footprints` on the grid, in the source's units, and whether they are cells.

    Attributes
    ----------
    silent
        Footprints of background, such as scraps of neuropil and vessels. They were fitted beside
        the others, so they are needed to get the same traces again.
    radius
        That of a typical soma, in pixels of the grid. Only cells that we detected have one.
    numbers, names
        (K,) label of each, and what it is called, if the cells are the user's or another tool's.
    drawn
        How many, at the end, the user has drawn beside those that were found.
    located
        False for traces that came without footprints. Each then has one pixel of a single row,
        which only holds its place.
    """

    footprints: sparse.csr_array
    cell_sized: bool
    silent: sparse.csr_array | None = None
    radius: float | None = None
    numbers: Ints | None = None
    names: tuple[str, ...] | None = None
    located: bool = True
    drawn: int = 0

    @property
    def count(self) -> int:
        return int(self.footprints.shape[0])

    @property
    def traced(self) -> sparse.csr_array:
        """`footprints`, and then the `silent` ones."""
        parts = [part for part in (self.footprints, self.silent) if part is not None]
        return sparse.vstack(parts, format="csr")

    def same_as(self, other: "Components") -> bool:
        """Whether they are the same cells, on the same pixels."""
        mine, theirs = self.footprints, other.footprints
        return all(
            np.array_equal(getattr(mine, n), getattr(theirs, n)) for n in ("indptr", "indices")
        )

    def image(self, field: tuple[int, ...]) -> Floats:
        """All footprints in one picture, each as bright as the others."""
        footprints = abs(self.footprints)
        return (footprints.T @ (1 / (peaks_of(footprints) + 1e-30))).reshape(field)

    def take(self, rows: Ints) -> "Components":
        return replace(
            self,
            footprints=self.footprints[rows],
            numbers=None if self.numbers is None else self.numbers[rows],
            names=None if self.names is None else tuple(self.names[row] for row in rows),
        )


def peaks_of(footprints: sparse.csr_array) -> Floats:
    """(K,) highest value of each."""
    return footprints.max(axis=1).toarray().ravel()


def scaled_rows(footprints: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    scaled = footprints.astype(np.float32)
    scaled.data *= np.repeat(factors, np.diff(scaled.indptr)).astype(np.float32)
    return scaled
