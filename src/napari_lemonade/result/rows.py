"""A result as one row for each motif. Each function takes a `Result` and gives another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.result.pace import KNOTS, Warps

#: The fields of a `Result` that belong to its motifs, and not to its recording.
OF_MOTIFS = (
    *("drawings", "activations", "thresholds", "notes", "outgrown", "assessments", "signature"),
    *("stretch_at", "learnt_lengths", "warps"),
)


def selected(result: Any, motifs: Sequence[int]) -> Any:
    chosen = np.array(motifs, int)
    signature, assessments = result.signature, result.assessments
    return replace(
        result,
        drawings=result.drawings.select(chosen),
        activations=result.activations[chosen],
        thresholds=result.thresholds[chosen],
        notes=tuple(result.notes[m] for m in chosen),
        outgrown=tuple(result.outgrown[m] for m in chosen),
        assessments=assessments and tuple(assessments[m] for m in chosen),
        signature=signature and signature.select(chosen),
        stretch_at=None if result.stretch_at is None else result.stretch_at[chosen],
        learnt_lengths=None if result.learnt_lengths is None else result.learnt_lengths[chosen],
        warps=result.warps and result.warps.select(chosen),
        activity=result.activity if signature else None,  # or the cells depend on the motifs
    )


def padded(result: Any, length: int) -> Any:
    """With room for motifs of `length` frames."""

    def longer(rows: Floats, size: int) -> Floats:
        return np.pad(rows, ((0, 0), (0, max(size - rows.shape[1], 0)), (0, 0)))

    lags = result.grid.binned_length(length)
    return replace(
        result,
        drawings=replace(result.drawings, values=longer(result.drawings.values, length)),
        signature=result.signature.changed(lambda spikes: longer(spikes, lags)),
    )


def joined(one: Any, other: Any) -> Any:
    """`one`, and then the motifs of the `other`, untested. Both are the fast engine's, of the same
    cells."""
    length = max(one.motif_length, other.motif_length)
    one, other = pair = padded(one, length), padded(other, length)

    def both(part: Any) -> Any:
        return np.concatenate([part(each) for each in pair])

    names = ("templates", "timing", "unit")
    parts = {name: np.concatenate([getattr(r.signature, name) for r in pair]) for name in names}
    if one.signature.measured is not None:
        parts["measured"] = both(lambda r: r.signature.spikes_here)
    none: Ints = np.empty(0, int)
    first, second = (r.warps or Warps(none, none, np.empty((0, KNOTS), np.float32)) for r in pair)
    warps = Warps(
        np.r_[first.motif, second.motif + one.n_motifs],
        np.r_[first.start, second.start],
        np.r_[first.shares, second.shares],
    )
    return replace(
        one,
        drawings=replace(one.drawings, values=both(lambda r: r.drawings.values)),
        activations=both(lambda r: r.activations),
        thresholds=both(lambda r: r.thresholds),
        notes=one.notes + other.notes,
        outgrown=one.outgrown + other.outgrown,
        assessments=None,
        signature=replace(one.signature, **parts),
        stretch_at=both(
            lambda r: np.ones_like(r.activations) if r.stretch_at is None else r.stretch_at
        ),
        learnt_lengths=both(lambda r: r.learnt_lengths),
        warps=warps if len(warps.start) else None,
    )
