"""Events, activations, cells and verdicts as CSV."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.atomic import atomic_write
from napari_lemonade.errors import LemonadeError
from napari_lemonade.export.targets import PathLike
from napari_lemonade.result import Result
from napari_lemonade.result.edits import steered
from napari_lemonade.views.motif import member_courses
from napari_lemonade.views.text import p_value

if TYPE_CHECKING:
    import pandas as pd

_MOST_VALUES = 10**7  # of traces that the user has already: about 100 MB of text
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_TESTED = ("verdict", "p_value", "reason", "n_events", "variance_explained", "agreement")


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table atomically. None is an empty cell, and text never becomes a formula."""
    with _table(path, header) as file:
        csv.writer(file).writerows(map(_cell, row) for row in rows)


@contextmanager
def _table(path: PathLike, header: Sequence[str]) -> Iterator[TextIO]:
    with (
        atomic_write(path) as scratch,
        scratch.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        csv.writer(file).writerow(map(_cell, header))
        yield file


def write_events(result: Result, path: PathLike) -> None:
    """One row for each event, motif by motif."""
    each = zip(
        result.notes, result.events(), result.event_onsets(), result.stretches(), strict=True
    )
    rows = (
        (
            m + 1,
            note.name,
            onset,
            _seconds(result, onset),
            start,
            result.activations[m, start],
            stretch,
            result.frames_at(m, start[None], result.extents[m, 1])[0],
            steered(result, m, start[None])[0],
            result.assessments[m].verdict if result.assessments else None,
        )
        for m, (note, *events) in enumerate(each)
        for start, onset, stretch in zip(*events, strict=True)
    )
    header = ["motif", "name", "onset_frame", "onset_s", "window_start_frame", "activation"]
    write_csv(path, [*header, "stretch", "last_frame", "chosen", "verdict"], rows)


def write_activations(result: Result, path: PathLike) -> None:
    """One row for each frame, and one column for each motif."""
    _write_by_frame(result, result.activations, path)


def write_phase(result: Result, path: PathLike) -> None:
    """As `write_activations`. Cells are empty between a motif's events."""
    phase = result.phase().astype(float).round(4)
    _write_by_frame(result, np.where(np.isnan(phase), None, phase), path)  # type: ignore[call-overload]


def _write_by_frame(result: Result, values: Any, path: PathLike) -> None:
    header = ("frame", "time_s", *(f"motif_{m + 1}" for m in range(result.n_motifs)))
    write_csv(path, header, ((t, _seconds(result, t), *row) for t, row in enumerate(values.T)))


def write_shifts(result: Result, shifts: Floats, path: PathLike) -> None:
    """One row for each frame, or each plane of each, with the rigid motion that was undone."""
    plane = ["plane"] * result.grid.is_volume
    rows = ((t, _seconds(result, t), *z, *shifts[t, *z]) for t, *z in np.ndindex(shifts.shape[:-1]))
    write_csv(path, ("frame", "time_s", *plane, "y_px", "x_px"), rows)


def member_table(result: Result) -> "pd.DataFrame":
    """`Result.members`, in which every cell has a name."""
    names = dict(zip(result.cells.numbers, result.cells.names, strict=True))
    table = result.members()
    return table.assign(name=[names[number] for number in table.cell])


def write_members(result: Result, path: PathLike) -> None:
    """One row for each cell of each motif, in firing order."""
    table, rate = member_table(result), result.frame_rate
    table["onset_s"] = table.onset / (rate or np.nan)
    table["motif"] += 1
    write_frame(table.round(4), path)


def write_cells(result: Result, path: PathLike) -> None:
    """One row for each cell."""
    write_frame(result.cell_table().round(4), path)


def write_frame(table: "pd.DataFrame", path: PathLike) -> None:
    cells = table.astype(object).where(table.notna(), None)
    write_csv(path, list(table.columns), cells.itertuples(index=False))


def only_members(result: Result) -> bool:
    """Whether the traces were given, and are too many to be worth writing out again."""
    return (
        result.source.kind == "cells"
        and result.grid.shape[0] * len(result.cells.numbers) > _MOST_VALUES
    )


def traced_cells(result: Result) -> Ints:
    """Those whose traces are exported, as indices into `Result.cells`."""
    if only_members(result):
        return np.unique(np.concatenate([np.empty(0, int), *(m.cells for m in result.memberships)]))
    return np.arange(len(result.cells.numbers))


def write_traces(result: Result, path: PathLike) -> None:
    """One row for each analysed frame, and one column for each of the `traced_cells`."""
    if result.activity is None:
        raise LemonadeError("This result holds no traces. Give the recording that it is of.")
    cells, frames = (
        traced_cells(result),
        result.grid.to_source_frames(np.arange(result.grid.shape[0])),
    )
    columns, numbers = result.cells.components[cells], ",%.5g" * len(cells) + "\r\n"
    with _table(path, ("frame", "time_s", *_headings(result, cells))) as file:
        for t, row in zip(frames, result.activity.traces, strict=True):
            time = "" if result.times is None else _seconds(result, t)
            file.write(f"{t},{time}{numbers % tuple(row[columns].tolist())}")


def write_courses(result: Result, motif: int, path: PathLike) -> None:
    """One row for each frame of a motif, and one column for each member, in firing order."""
    names, rate = _headings(result, result.memberships[motif].cells), result.frame_rate
    lags = enumerate(member_courses(result, motif), -int(result.onsets[motif]))
    rows = ((lag, rate and round(lag / rate, 6), *row) for lag, row in lags)
    write_csv(path, ("lag_frames", "lag_s", *names), rows)


def _headings(result: Result, cells: Ints) -> list[str]:
    names = (result.cells.names[n] for n in cells)
    return [f"cell_{name}" if name.isdecimal() else name for name in names]


def write_motif_table(result: Result, path: PathLike) -> None:
    """One row for each motif."""
    header = ["motif", "name", "decision", "hidden", "threshold", "events"]
    header += ["events_tested" if name == "n_events" else name for name in _TESTED]
    rows = []
    for m, (note, starts) in enumerate(zip(result.notes, result.events(), strict=True)):
        tested = [
            getattr(result.assessments[m], k) if result.assessments else None for k in _TESTED
        ]
        noted, length = (note.name, note.decision, note.hidden), result.lengths[m]
        found = result.assessments[m] if result.assessments else None
        more = (found.field_wide, p_value(found), found.periodic) if found else (None,) * 3
        rows.append((m + 1, *noted, result.thresholds[m], len(starts), *tested, *more, length))
    write_csv(path, [*header, "field_wide", "p", "periodic", "length_frames"], rows)


def _seconds(result: Result, frame: Any) -> float | None:
    return None if result.times is None else round(float(result.times[frame]), 6)


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell at one.
    for separator in ";\t\r\n":
        value = separator.join(
            f"'{part}" if part.lstrip(' "').lstrip().startswith(_FORMULA_STARTS) else part
            for part in value.split(separator)
        )
    return value
