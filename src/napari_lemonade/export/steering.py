"""What the methods paragraph says of the user's hand."""

from collections import Counter
from collections.abc import Iterator

from napari_lemonade.result import Result
from napari_lemonade.settings import Settings, make_settings
from napari_lemonade.views.text import count

_CORRECTIONS = {
    "with_event": ("added", "event"),
    "without_event": ("deleted", "event"),
    "with_cell": ("drew", "missed cell"),
    "without_cell": ("left out", "cell"),
    "merged": ("merged", "pair"),
    "without_motif": ("removed", "motif"),
}


def fitted_settings(result: Result) -> Settings:
    """Those of the first fit, which later steps may have changed."""
    first = result.details.get("fitted_with")
    first = first if isinstance(first, dict) else {}
    known = {name: value for name, value in first.items() if name in Settings.model_fields}
    return make_settings(**(result.settings.model_dump() | known)) if known else result.settings


def steering_sentences(result: Result) -> Iterator[str]:
    calls = Counter[str](edit.call for edit in result.edits)
    for note in result.notes:
        if note.seeded_by:
            yield (
                f"{note.name} was sought at the times of '{note.seeded_by}', so its relation to "
                "that variable was not tested."
            )
        elif note.examples:
            examples = count(len(note.examples), "example")
            yield f"{note.name} was sought from {examples} that the user chose by eye."
    if calls["find_repeats"] > 1:
        yield (
            f"The user made {calls['find_repeats']} searches by example, and the p-values are not "
            "corrected for their number."
        )
    done = [
        f"{verb} {count(calls[call], noun)}{' of motifs' * (call == 'merged')}"
        for call, (verb, noun) in _CORRECTIONS.items()
        if calls[call]
    ]
    if done:
        yield f"The user {listed(done)}."
    if calls["refit"]:
        kept = ", with the corrections kept" * bool(done)
        yield f"Motifs were then learnt again by the fast engine{kept}, and tested again."
    if stale := [note.name for note in result.notes if note.stale]:
        verb = "was" if len(stale) == 1 else "were"
        yield f"{listed(stale)} {verb} not learnt again after the last correction."
    if any(note.added or (note.examples and not note.seeded_by) for note in result.notes):
        yield "Events that were added or given as examples were not counted as evidence."
    if any(calls[call] for call in ("without_event", "with_cell", "without_cell", "merged")):
        yield "The p-values do not allow for what was deleted, drawn, left out or merged."
    if calls["reweigh"]:
        yield (
            f"After the fit, the events were weighed again with ã = {result.settings.prior_odds:g} "
            f"and β_KL = {result.settings.beta_kl:g}. That step leaves the motifs as they are."
        )


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
