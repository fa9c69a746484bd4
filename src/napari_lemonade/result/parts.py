"""The small records that a result holds."""

from dataclasses import dataclass
from typing import Literal

from scipy import sparse

from napari_lemonade.arrays import Floats

Verdict = Literal["sequence", "synchronous", "copy", "artefact", "chance"]
Decision = Literal["undecided", "accepted", "rejected"]
BELIEVED = ("sequence", "synchronous")


@dataclass(frozen=True)
class Note:
    """What the user has said of one motif. `name` is the user's text: escape it wherever shown."""

    name: str
    hidden: bool = False
    decision: Decision = "undecided"


@dataclass(frozen=True)
class Assessment:
    """What `assess` found of one motif.

    Attributes
    ----------
    p_value
        Corrected for the search and for the number of motifs.
    reason
        One line that explains the verdict.
    variance_explained
        The share of the background-free activity that the motif's events explain.
    n_events
        The events that were tested: those at the motif's threshold at the time.
    agreement
        From 0 to 1: the mean F1 between these events and the closest motif of a fresh search.
    """

    p_value: float
    verdict: Verdict
    reason: str
    variance_explained: float
    n_events: int
    agreement: float
    n_surrogates: int


@dataclass(frozen=True, eq=False)
class Signature:
    """What finds the motifs again in another recording of the same field.

    `footprints` is (K, pixels), and `templates` is (M, F, K) on the grid: how far above its usual
    rate each component rises at each lag, blurred by `tolerance` grid frames.
    """

    footprints: sparse.csr_array
    cell_sized: bool
    templates: Floats
    tolerance: float
