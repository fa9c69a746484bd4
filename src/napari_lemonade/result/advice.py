"""What to change for a better result."""

from typing import Any

import numpy as np

from napari_lemonade.arrays import Ints
from napari_lemonade.result.events import find_events, suggest_threshold
from napari_lemonade.settings import MIN_REPEATS, Settings

_OVERLAP = 0.85  # Events usually follow each other within this share of F, if F is too long.


def advise(result: Any) -> list[str]:
    """For a `Result`, whose module imports this one."""
    if not result.n_motifs and result.details.get("stopped"):
        return ["No motif repeats beyond chance so far. Let the training finish."]
    if not result.n_motifs:
        return [f"No motif repeats beyond chance. Try {_longer(result)}a longer recording."]
    lines = (_of_motif(result, m, starts) for m, starts in enumerate(result.events()))
    return [f"{note.name} {line}." for note, line in zip(result.notes, lines, strict=True) if line]


def _of_motif(result: Any, motif: int, starts: Ints) -> str | None:
    if "applied_from" in result.details:
        return None if len(starts) else "does not occur in this recording"
    if not result.drawings.peaks[motif].any():
        if result.settings.prior_odds < Settings().prior_odds:
            return "is empty: nothing more repeats at these odds; raise ã"
        if result.drawings.peaks.any():
            return "is empty: the others explain all that repeats"
        return f"is empty: nothing repeats. Try {_longer(result)}a higher ã"
    if not len(starts):
        return "has no activations; raise ã or lower its threshold"
    if len(starts) < MIN_REPEATS:
        return f"has too few repeats to test; {_for_more(result, motif)}"
    if result.assessments and result.assessments[motif].verdict in ("chance", "artefact"):
        return None
    if result.outgrown[motif]:
        if result.settings.motif_length == "auto":
            return f"fills its window; raise F above {result.motif_length} by hand"
        return "fills its window; raise F"
    # A motif with a length of its own ends before its next repeat, whatever F is.
    if result.learnt_lengths is not None or any(result.outgrown):
        return None
    gap = np.median(np.diff(starts) / result.stretches_at(motif, starts[:-1]))
    overlaps = gap < _OVERLAP * result.motif_length
    return f"runs into its next repeat; lower F to {gap:.0f} or less" if overlaps else None


def _longer(result: Any) -> str:
    return "" if result.settings.motif_length == "auto" else "a higher F, or "


def _for_more(result: Any, motif: int) -> str:
    """What would give this motif more events."""
    trace, length = result.activations[motif], result.pace.lengths[motif]
    if len(find_events(trace, suggest_threshold(trace, length), length)) >= MIN_REPEATS:
        return "lower its threshold"
    return "let the training finish" if result.details.get("stopped") else "use a longer recording"
