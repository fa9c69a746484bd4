"""The words and units in which a result is shown."""

from collections.abc import Sequence

from napari_lemonade.result import Assessment, Result
from napari_lemonade.video.video import PICKS

NO_MOTIFS = "No motif repeats beyond chance in this recording."
BEAT = "It keeps a strict beat, which may be all that links its cells."


def headline(assessments: Sequence[Assessment | None] | None, result: Result) -> str:
    """What to know first. Motifs that are still being tested have None for their assessment."""
    if not result.n_motifs:
        removed = any(edit.call == "without_motif" for edit in result.edits)
        return "No motif is left after the corrections." if removed else NO_MOTIFS
    believed = [found.believed for found in assessments or () if found]
    if len(believed) < result.n_motifs and not any(believed):
        return "Not yet tested against chance."
    if not any(believed):
        return "No motif is believed."
    if sum(believed) == result.n_motifs:
        verb = "repeats" if result.n_motifs == 1 else "repeat"
        return f"{count(result.n_motifs, 'motif')} {verb} beyond chance."
    verb = "is" if sum(believed) == 1 else "are"
    return f"{sum(believed)} of {count(result.n_motifs, 'motif')} {verb} beyond chance."


def inventory(result: Result) -> str:
    """How many cells there are, and how many candidates."""
    if result.signature is None:
        return "This result records only the cells of its motifs."
    cells = count(len(result.cells.numbers), unit_of(result))
    out = f", of which the user left out {len(result.left_out)}" * bool(result.left_out)
    failed = result.doubted.n_motifs if result.doubted else 0
    rest = f" It set aside {count(failed, 'candidate')} that failed the test." * bool(failed)
    return f"The search covered {cells}{out}.{rest}"


def recording(result: Result) -> str:
    """Such as "slice, channel 1"."""
    options = result.source.options
    sliced = result.source.kind == "video" and not result.source.paths
    picks = [f"{k} {v}" for k, v in options.items() if k in PICKS or sliced]
    return ", ".join(
        [result.source.name, *("all planes" if p == "plane all" else p for p in picks)]
    )


def frames_of(shape: tuple[int, ...]) -> str:
    """Such as "900 frames of 3 planes of 40 x 60 pixels"."""
    planes = [count(n, "plane") for n in shape[1:-2]]
    return " of ".join([count(shape[0], "frame"), *planes, f"{shape[-2]} x {shape[-1]} pixels"])


def contents(result: Result) -> str:
    """What was analysed, and its rate."""
    shape, rate = result.grid.source_shape, result.frame_rate
    parts = [frames_of(shape) if result.located else count(shape[0], "frame")]
    if result.source.kind == "cells":
        parts.insert(0, f"Traces of {count(result.templates[0].count, 'cell')}")
    return ", ".join([*parts, f"{rate:.4g} Hz" if rate else "frame rate unknown"])


def unit_of(result: Result) -> str:
    return "region" if result.details.get("signals") == "regions" else "cell"


def lag(result: Result, motif: int, frame: int) -> str:
    """When this frame of a motif comes, counted from the start of its activity."""
    frames = int(frame - result.onsets[motif])
    return f"{frames / result.frame_rate:.3g} s" if result.frame_rate else f"frame {frames}"


def duration(result: Result, frames: int) -> str:
    """Such as "30 frames (1 s)"."""
    seconds = f" ({frames / result.frame_rate:.3g} s)" if result.frame_rate else ""
    return f"{count(frames, 'frame')}{seconds}"


def lasts(result: Result, motif: int) -> str:
    """A motif's one duration, or nothing for an empty one."""
    frames = int(result.lengths[motif])
    return duration(result, frames) if frames else ""


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def short(text: str, most: int = 40) -> str:
    """A user's text on one line that fits a title."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= most else f"{line[: most - 1]}…"


def verdict(result: Result, motif: int) -> str:
    """Such as "sequence, p = 0.02"."""
    if not result.assessments:
        return "not tested"
    found = result.assessments[motif]
    p = p_value(found)
    return f"{label(found)}, p {p if found.at_floor else f'= {p}'}"


def label(found: Assessment) -> str:
    believed = found.field_wide and found.verdict == "synchronous"
    return ("synchronous, field-wide" if believed else found.verdict) + beat(found)


def beat(found: Assessment) -> str:
    """What a verdict gains if it comes with the caveat `BEAT`."""
    return ", periodic" * (found.periodic and found.believed)


def p_value(found: Assessment) -> str:
    """Such as "0.02", or "≤ 0.001" where the surrogates can show no less."""
    return f"{'≤ ' * found.at_floor}{found.p_value:.2g}"


def reason(result: Result, motif: int, n_events: int) -> str:
    """Why the verdict is what it is, and whether it is of other events than the current ones."""
    if not result.assessments:
        return "It has not been tested against chance, so it may be noise."
    found = result.assessments[motif]
    if result.notes[motif].stale:
        return f"{found.reason} It has been corrected since it was learnt."
    if found.n_events == n_events:
        return found.reason
    what = "threshold or ã" if "fitted_with" in result.details else "threshold"
    return f"{found.reason} The test used {count(found.n_events, 'event')}, at another {what}."
