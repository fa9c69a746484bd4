"""What to change for a better result."""

from typing import Any

import numpy as np

from napari_lemonade.arrays import Ints
from napari_lemonade.result.events import find_events, suggest_threshold
from napari_lemonade.settings import MIN_REPEATS, Settings

_FEW_CELLS, _MOST = 6, 0.75
_OVERLAP = 0.85  # Events usually follow each other within this share of F, if F is too long.


def advise(result: Any) -> list[str]:
    """For a `Result`, whose module imports this one."""
    if not result.n_motifs and result.details.get("stopped"):
        return ["No motif repeats beyond chance so far. Let the training finish."]
    if not result.n_motifs:
        return [] if result.details.get("candidates") else [_of_nothing(result)]
    lines = (_of_motif(result, m, starts) for m, starts in enumerate(result.events()))
    return [f"{note.name} {line}." for note, line in zip(result.notes, lines, strict=True) if line]


def _of_nothing(result: Any) -> str:
    """Whether the cells are missing, or only the motifs."""
    if result.edits:
        return "No motif is left. Undo, or mark an example and find its repeats."
    found, activity = result.templates[0], result.activity
    look = "If you see a pattern in the raster, mark it and find its repeats."
    if not found.cell_sized:
        return (
            "No motif repeats beyond chance, but no cells could be told apart, so whole regions "
            "were searched. If you can see cells, outline them, or set background to 'cells'."
        )
    if found.count < _FEW_CELLS:
        more = "accept more" if found.numbers is not None else "outline them yourself"
        few = "one cell" if found.count == 1 else f"{found.count} cells"
        return (
            f"No motif repeats beyond chance, but the search had only {few}. If cells were missed, "
            f"{more}."
        )
    if activity is not None and activity.spikes is not None:
        busy = np.count_nonzero(activity.spikes.sum(axis=0) >= MIN_REPEATS)
        if busy < max(_FEW_CELLS, found.count / 4):
            return (
                f"No motif repeats beyond chance. Only {busy} of the {found.count} cells fire "
                f"{MIN_REPEATS} times or more, which a motif needs. Try a longer recording."
            )
    return (
        f"No motif repeats beyond chance among the {found.count} cells. {look} "
        f"Otherwise try {_longer(result)}a longer recording."
    )


def _of_doubted(result: Any, motif: int, starts: Ints) -> str:
    """What would help a motif that is not believed."""
    found, others = result.assessments[motif], len(result.events(0)[motif]) - len(starts)
    if found.verdict == "copy":
        return "is part of a motif that is believed, so nothing is lost without it"
    if found.verdict == "artefact":
        if len(starts) < MIN_REPEATS:
            return "is too rare to be a motif; a longer recording would show whether it returns"
        return "is not neural; check the video at its events, and leave bad frames out"
    if (
        result.notes[motif].examples
        and len(starts) < len(result.notes[motif].examples) + MIN_REPEATS
    ):
        return "was hardly found again; try a clearer example, or several"
    if len(result.memberships[motif].cells) < _FEW_CELLS and result.templates[0].cell_sized:
        return "has too few cells to stand out; if you see others firing with it, outline them"
    if others:
        misses = f"{others} near miss{'es' * (others > 1)}"
        return f"needs more events; look at its {misses}, or use a longer recording"
    return "needs more events than this recording holds; use a longer one"


def _of_motif(result: Any, motif: int, starts: Ints) -> str | None:
    if result.notes[motif].stale:
        return "has been corrected; refit to learn and test it again"
    by_choice = result.details.get("candidates") or result.notes[motif].examples
    if by_choice and result.assessments and not result.assessments[motif].believed:
        return _of_doubted(result, motif, starts)
    if "applied_from" in result.details:
        original = result.original_members[motif]
        kept = np.isin(original, result.memberships[motif].cells).sum()
        if len(starts) and kept < _MOST * len(original):
            new = len(result.memberships[motif].cells) - kept
            joined = f", and with {new} new" * bool(new)
            return f"occurs here with only {kept} of its {len(original)} first cells{joined}"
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
