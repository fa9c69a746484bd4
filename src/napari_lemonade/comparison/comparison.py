"""What `compare` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.comparison.digest import Digest, Pattern
from napari_lemonade.comparison.identities import Identified

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Sighting:
    """A family in one recording, whether or not its `pattern` there is like the family's.

    `picture` is the mean calcium at its events, from just before each to a little after, with a
    row for each of the `shown` identities. A cell that this recording lacks has NaN.
    """

    pattern: Pattern
    shown: Ints
    picture: Floats | None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several recordings, side by side. docs/comparing.md explains each column.

    Attributes
    ----------
    recordings
        recording, name, animal, group, day, field, cells, motifs, minutes.
    cells
        identity, recording, cell, confidence: a row for each cell of each recording.
    motifs
        family, recording, motif, events_per_minute, cells_kept, order_similarity, p_value, present:
        a row for each family in each recording of its field.
    groups
        A row for each measure and each pair of groups, with the animal as the unit.
    animals
        Those measures of each animal in each group.
    digests, identified, sightings
        What the figures are drawn from: by recording, and by family and recording.
    """

    recordings: "pd.DataFrame"
    cells: "pd.DataFrame"
    motifs: "pd.DataFrame"
    groups: "pd.DataFrame"
    animals: "pd.DataFrame"
    warnings: tuple[str, ...]
    digests: tuple[Digest, ...]
    identified: tuple[Identified, ...]
    sightings: dict[tuple[int, int], Sighting]

    def __repr__(self) -> str:
        return (
            f"<Comparison of {len(self.recordings)} recordings: "
            f"{self.recordings.field.nunique()} fields, {self.cells.identity.nunique()} cells, "
            f"{self.motifs.family.nunique()} families of motifs>"
        )
