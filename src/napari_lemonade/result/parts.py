"""The small records that a result holds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.recording.components import Components

Verdict = Literal["sequence", "synchronous", "copy", "artefact", "chance"]
Decision = Literal["undecided", "accepted", "rejected"]
Call = Literal[
    "with_event",
    "without_event",
    "with_cell",
    "without_cell",
    "merged",
    "without_motif",
    "find_repeats",
    "refit",
    "reweigh",
]
Span = tuple[int, int]  # a first frame, and the one after the last
BELIEVED = ("sequence", "synchronous")


@dataclass(frozen=True)
class Note:
    """What the user has said of one motif. `name` is the user's text: escape it wherever shown.

    Attributes
    ----------
    examples, seeded_by
        What it was sought from, and the behaviour label that gave those, if one did.
    added, deleted
        The frames of the events that the user has corrected.
    stale
        Whether it has been corrected since it was last learnt.
    """

    name: str
    hidden: bool = False
    decision: Decision = "undecided"
    examples: tuple[Span, ...] = ()
    seeded_by: str | None = None
    added: tuple[Span, ...] = ()
    deleted: tuple[Span, ...] = ()
    stale: bool = False


@dataclass(frozen=True)
class Edit:
    """One step that the user took: a `call` with its `arguments`, and the same as a sentence.

    `thresholds` are those of the result before it, unless they were as the fast engine set them.
    """

    call: Call
    arguments: tuple[Any, ...]
    text: str
    thresholds: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Assessment:
    """What `assess` found of one motif.

    Attributes
    ----------
    p_value
        Given the other motifs. It allows for the search.
    reason
        One line that explains the verdict.
    variance_explained
        The share of the background-free activity that the motif's events explain.
    n_events
        The events at the motif's threshold at the time. All were tested, but those that the user
        added or gave as examples.
    agreement
        The share of these events that a template learnt from the others finds again.
    field_wide
        Whether most of the field rises together at its events, as in a network burst.
    tests
        What was done to reach the verdict, for the methods paragraph. Each goes on from "It was".
    periodic
        Whether its events keep a strict beat, which may then be all that links its cells.
    """

    p_value: float
    verdict: Verdict
    reason: str
    variance_explained: float
    n_events: int
    agreement: float
    n_surrogates: int
    field_wide: bool = False
    tests: tuple[str, ...] = ()
    periodic: bool = False

    @property
    def believed(self) -> bool:
        return self.verdict in BELIEVED

    @property
    def at_floor(self) -> bool:
        """Whether `p_value` is the smallest that so many surrogates can give."""
        return bool(self.p_value * (1 + self.n_surrogates) < 1 + 1e-6)


@dataclass(frozen=True, eq=False)
class Signature:
    """What finds the motifs again in another recording of the same field.

    Attributes
    ----------
    templates
        (M, F, K) on the grid. With `timing`, the spikes that a typical event adds to each component
        at each lag. Without, the mean of the events' spikes, blurred so that each peaks at 1.
    tolerance
        How loosely the motifs are timed, in grid frames.
    timing
        (M, 4) jitter, spread, switching and length of the fast engine's motifs, if it learnt them.
    unit
        (M,) what the encoder gave for the mean event, and activations are divided by.
    measured
        In a recording that the motifs were applied to, the (M, F, K) spikes that their events add.
    """

    components: Components
    templates: Floats
    tolerance: float
    timing: Floats | None = None
    unit: Floats | None = None
    measured: Floats | None = None

    @property
    def expected_spikes(self) -> Floats:
        averaged = self.timing is None
        return self.templates / np.float32(spike_area(self.tolerance) if averaged else 1)

    @property
    def spikes_here(self) -> Floats:
        """(M, F, K) that a typical event adds in the result's own recording."""
        return self.expected_spikes if self.measured is None else self.measured

    @property
    def timings(self) -> Floats:
        count, length, _ = self.templates.shape
        return (
            np.tile([self.tolerance, 0, 0, length], (count, 1))
            if self.timing is None
            else self.timing
        )

    def chance_of_firing(self, motif: int) -> Floats:
        """(K,) estimate of the share of this motif's events in which each component fires."""
        if self.timing is None:
            return np.minimum(self.templates[motif].max(axis=0), 1)
        return np.minimum(self.templates[motif].sum(axis=0), 1)

    def select(self, motifs: Ints) -> "Signature":
        timing, unit = (None if part is None else part[motifs] for part in (self.timing, self.unit))
        return replace(self.changed(lambda spikes: spikes[motifs]), timing=timing, unit=unit)

    def changed(self, change: Callable[[Floats], Floats]) -> "Signature":
        """With the same `change` to its `templates` and to what was `measured`."""
        measured = None if self.measured is None else change(self.measured)
        return replace(self, templates=change(self.templates), measured=measured)


def spike_area(tolerance: float) -> float:
    """The sum over time of a spike that is blurred by `tolerance` and peaks at 1."""
    return float(np.sqrt(2 * np.pi * (tolerance**2 + 0.5)))
