"""The shapes of a recording's components."""

from dataclasses import dataclass

from scipy import sparse


@dataclass(frozen=True, eq=False)
class Components:
    """(K, pixels) `footprints` on the grid, in the source's units, and whether they are cells.

    `silent` ones are background, such as scraps of neuropil and vessels. They were fitted beside
    the others, so they are needed to get the same traces again. `radius` is that of a typical
    soma, in pixels of the grid. Regions have none, and nor have the files of releases 1 and 2.
    """

    footprints: sparse.csr_array
    cell_sized: bool
    silent: sparse.csr_array | None = None
    radius: float | None = None

    @property
    def traced(self) -> sparse.csr_array:
        """`footprints`, and then the `silent` ones."""
        parts = [part for part in (self.footprints, self.silent) if part is not None]
        return sparse.vstack(parts, format="csr")
