"""The user's corrections. Each takes a `Result`, whose module imports this one, and gives another.

They show at once. A motif that they change is `stale` until `refit` has learnt it again.
"""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.errors import LemonadeError
from napari_lemonade.result.events import THRESHOLD, find_events
from napari_lemonade.result.parts import Call, Edit, Span
from napari_lemonade.result.rows import padded, selected

_SAME_EVENT = 0.25  # of a motif's length, between two starts
_TOGETHER = 0.5  # of the rarer motif's events, from which two motifs are parts of one


def with_event(result: Any, motif: int, frame: int) -> Any:
    motif, frame = _motif(result, motif), _frame(result, frame)
    if not result.lengths[motif]:
        raise LemonadeError(
            f"{result.notes[motif].name} is empty, so it can have no event. Mark an example of the "
            "pattern, and use find_repeats."
        )
    if _nearest(result, motif, frame) is not None:
        return result
    span, note = span_of(result, motif, frame), result.notes[motif]
    deleted = tuple(each for each in note.deleted if not _holds(each, np.mean(span)))
    edited = result.with_note(motif, added=(*note.added, span), deleted=deleted, stale=True)
    text = f"Added an event of {note.name} at frame {frame}."
    return logged(result, with_edits_kept(edited, [motif]), "with_event", (motif, frame), text)


def without_event(result: Any, motif: int, frame: int) -> Any:
    motif, frame = _motif(result, motif), _frame(result, frame)
    note, start = result.notes[motif], _nearest(result, motif, frame)
    if start is None:
        raise LemonadeError(
            f"{note.name} has no event that starts near frame {frame}. Give one of its events()."
        )
    span = span_of(result, motif, start)
    added, examples = (
        tuple(each for each in spans if not _holds(each, np.mean(span)))
        for spans in (note.added, note.examples)
    )
    changes = {"added": added, "examples": examples, "deleted": (*note.deleted, span)}
    edited = with_edits_kept(result.with_note(motif, stale=True, **changes), [motif])
    text = f"Deleted the event of {note.name} at frame {start}."
    return logged(result, edited, "without_event", (motif, frame), text)


def without_cell(result: Any, cell: int) -> Any:
    cells, signature = result.cells, _signature(result)
    if not isinstance(cell, Integral) or cell not in cells.numbers:
        raise LemonadeError(f"There is no cell {cell!r}. Give a `cell` of cell_table().")
    index = int(np.flatnonzero(cells.numbers == cell)[0])
    column = int(cells.components[index])
    if column in result.left_out:
        raise LemonadeError(f"Cell {cells.names[index]} is left out already.")
    others, drawings = np.arange(signature.components.count) != column, result.drawings
    if drawings.footprints is not None:
        drawings = replace(drawings, values=drawings.values * others)
    notes = [
        replace(note, stale=True) if index in members.cells else note
        for note, members in zip(result.notes, result.memberships, strict=True)
    ]
    edited = replace(
        result,
        drawings=drawings,
        signature=signature.changed(lambda spikes: spikes * others),
        notes=tuple(notes),
        left_out=(*result.left_out, column),
    )
    text = f"Left out cell {cells.names[index]}."
    return logged(result, edited, "without_cell", (int(cell),), text)


def with_cell(result: Any, pixels: Any) -> Any:
    field, given = result.grid.source_shape[1:], np.asarray(pixels)
    if result.source.kind == "cells" or not _signature(result).components.cell_sized:
        raise LemonadeError(
            "A cell can be drawn only on a video in which cells were found. Run on the video with "
            "your outlines as cells= (--cells)."
        )
    places = np.argwhere(given) if given.shape == field else given
    listed = places.dtype.kind in "iu" and places.shape[1:] == (len(field),) and len(places)
    if not (listed and (places >= 0).all() and (places < field).all()):
        raise LemonadeError(
            f"A cell is a mask of the shape {field} with some pixels set, or a list of its pixels."
        )
    if not result.grid.enlarge(result.grid.inside())[*places.T[-2:]].any():
        raise LemonadeError("This cell lies outside the region that was analysed. Draw it inside.")
    notes = tuple(replace(note, stale=True) for note in result.notes)
    y, x = places.mean(axis=0)[-2:]
    text = f"Drew a cell of {len(places)} pixels at y = {y:.0f}, x = {x:.0f}."
    return logged(result, replace(result, notes=notes), "with_cell", (places.tolist(),), text)


def without_motif(result: Any, motif: int) -> Any:
    motif = _motif(result, motif)
    edited = selected(result, [m for m in range(result.n_motifs) if m != motif])
    return logged(result, edited, "without_motif", (motif,), f"Removed {result.notes[motif].name}.")


def merged(result: Any, motif: int, other: int) -> Any:
    pair = [_motif(result, motif), _motif(result, other)]
    if motif == other or result.learnt_lengths is None:
        raise LemonadeError(
            "Give two different motifs. Those of the paper engine, or of an earlier release, must "
            "first go through refit."
        )
    events, tick = [result.events()[m] for m in pair], result.grid.temporal_bin
    if not all(map(len, events)):
        raise LemonadeError("A motif without events cannot be merged. Remove it instead.")
    lag = _lag(result, pair, events)
    offsets = np.array([max(-lag, 0), max(lag, 0)])
    length = int((offsets + result.lengths[pair]).max())
    edited = padded(result, length)

    def both(rows: Floats, lags: Ints) -> Floats:
        rows, size = rows.copy(), rows.shape[1]
        parts = zip(rows[pair], lags, strict=True)
        rows[motif] = np.max([np.pad(row, ((at, 0), (0, 0)))[:size] for row, at in parts], axis=0)
        return rows

    activations, stretch_at = result.activations.copy(), np.ones_like(result.activations)
    if result.stretch_at is not None:
        stretch_at[:] = result.stretch_at
    activations[motif], stretch_at[motif] = 0, 1
    for m, starts, offset in zip(pair, events, offsets, strict=True):
        stretches = result.stretches_at(m, starts)
        moved = starts - tick * np.rint(offset * stretches / tick).astype(int)
        taken = np.flatnonzero(activations[motif])
        new = ~(np.abs(moved[:, None] - taken) <= _SAME_EVENT * length).any(axis=1)
        moved = moved[new].clip(min=result.grid.start[0])
        activations[motif, moved] = max(1, result.thresholds[motif])
        stretch_at[motif, moved] = stretches[new]
    lengths, timing = result.learnt_lengths.copy(), result.signature.timing.copy()
    timing[motif] = timing[pair].max(axis=0)
    lengths[motif], timing[motif, 3] = length, result.grid.binned_length(length)
    one, two = (result.notes[m] for m in pair)
    spans = {name: getattr(one, name) + getattr(two, name) for name in ("added", "examples")}
    signature = edited.signature.changed(lambda spikes: both(spikes, offsets // tick))
    edited = replace(
        edited.with_note(motif, stale=True, seeded_by=one.seeded_by or two.seeded_by, **spans),
        drawings=replace(edited.drawings, values=both(edited.drawings.values, offsets)),
        signature=replace(signature, timing=timing),
        activations=activations,
        stretch_at=stretch_at,
        learnt_lengths=lengths,
        warps=result.warps and result.warps.without(result.warps.motif == motif),
    )
    edited = selected(edited, [m for m in range(result.n_motifs) if m != other])
    return logged(result, edited, "merged", tuple(pair), f"Merged {two.name} into {one.name}.")


def logged(before: Any, after: Any, call: Call, arguments: tuple[Any, ...], text: str) -> Any:
    """`after`, with the edit that made it."""
    unit = before.signature and before.signature.unit
    as_fitted = unit is not None and np.allclose(before.thresholds, THRESHOLD / unit)
    thresholds = None if as_fitted else tuple(before.thresholds.tolist())
    return replace(after, edits=(*before.edits, Edit(call, arguments, text, thresholds)))


def with_edits_kept(result: Any, motifs: Sequence[int]) -> Any:
    """`result`, in which these motifs have the events that the user gave, and none that went."""
    activations, grid = result.activations.copy(), result.grid
    for m in motifs:
        note, trace, length = result.notes[m], activations[m], result.pace.lengths[m]
        peaks = np.flatnonzero(trace)
        trace[peaks[within(result, m, peaks, note.deleted)]] = 0
        for span in (*note.added, *(() if note.seeded_by else note.examples)):
            if within(result, m, find_events(trace, result.thresholds[m], length), [span]).any():
                continue
            start = round(np.mean(span) - 0.5 - np.mean(result.extents[m]))
            start = int(grid.to_source_frames(grid.to_grid_frames(np.array(start))))
            trace[max(start - length // 4, 0) : start + length // 4 + 1] = 0
            trace[start] = max(1, result.thresholds[m])
    moved = activations != result.activations  # An event that the user gave is rigid.
    stretch_at, warps = result.stretch_at, result.warps
    return replace(
        result,
        activations=activations,
        stretch_at=None if stretch_at is None else np.where(moved, np.float32(1), stretch_at),
        warps=warps and warps.without(moved[warps.motif, warps.start]),
    )


def steered(result: Any, motif: int, starts: Ints) -> Bools:
    """Which of these events the user chose by eye. They are no evidence for the motif.

    The events of a behaviour label were chosen without a look at the activity, and do count.
    """
    note = result.notes[motif]
    return within(result, motif, starts, (*note.added, *(() if note.seeded_by else note.examples)))


def within(result: Any, motif: int, starts: Ints, spans: Sequence[Span]) -> Bools:
    """Which of these events have their middle in one of the `spans`."""
    found = np.zeros(len(starts), bool)
    if spans and len(starts):
        middles = result.pace.times(motif, starts, result.extents[motif]).mean(axis=1) + 0.5
        for span in spans:
            found |= _holds(span, middles)
    return found


def span_of(result: Any, motif: int, start: int) -> Span:
    first, last = result.pace.frames(motif, np.array([start]), result.extents[motif])[0]
    return int(first), int(last) + 1


def drawn_since_refit(result: Any) -> list[Ints]:
    """The (pixels, axes) of each cell that is still to be traced."""
    refits = [n for n, edit in enumerate(result.edits) if edit.call == "refit"]
    edits = result.edits[max(refits, default=0) :]
    return [np.array(edit.arguments[0], int) for edit in edits if edit.call == "with_cell"]


def _holds(span: Span, time: Any) -> Any:
    """Its ends do not count, since events that overlap are neighbours."""
    return np.abs(time - np.mean(span)) <= max(0.4 * (span[1] - span[0]), 1)


def _nearest(result: Any, motif: int, frame: int) -> int | None:
    length = result.pace.lengths[motif]
    starts = find_events(result.activations[motif], result.thresholds[motif], length)
    near = starts[np.abs(starts - frame) <= max(1, _SAME_EVENT * length)]
    return int(near[np.abs(near - frame).argmin()]) if len(near) else None


def _lag(result: Any, pair: list[int], events: list[Ints]) -> int:
    """Frames from the start of one motif to that of the other, by their events or their cells."""
    tick, lengths = result.grid.temporal_bin, result.lengths[pair]
    gaps, slack = np.subtract.outer(events[1], events[0]).ravel(), max(2, 0.15 * lengths.min())
    gaps = gaps[np.abs(gaps) <= 1.5 * lengths.max()]
    alike = np.abs(gaps[:, None] - gaps) <= slack
    if alike.sum(axis=1).max(initial=0) >= max(2, _TOGETHER * min(map(len, events))):
        return tick * round(np.median(gaps[alike[alike.sum(axis=1).argmax()]]) / tick)
    one, other = result.signature.templates[pair]
    products = one @ other.T
    lags = np.arange(1 - len(products), len(products))
    sums = np.array([np.trace(products, -lag) for lag in lags])
    return tick * int(lags[sums.argmax()]) if sums.any() else 0


def _motif(result: Any, motif: Any) -> int:
    if not isinstance(motif, Integral) or not 0 <= int(motif) < result.n_motifs:
        raise LemonadeError(
            f"There is no motif {motif!r}. This result has {result.n_motifs}, counted from 0."
        )
    return int(motif)


def _frame(result: Any, frame: Any) -> int:
    first, stop = result.grid.start[0], result.grid.stop[0]
    if not isinstance(frame, Integral) or not first <= int(frame) < stop:
        raise LemonadeError(f"There is no frame {frame!r}. Give one from {first} to {stop - 1}.")
    return int(frame)


def _signature(result: Any) -> Any:
    if result.signature is None:
        raise LemonadeError("This result does not record its cells. Pass it through assess first.")
    return result.signature
