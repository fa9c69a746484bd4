"""Traces in a table: Inscopix's, ImageJ's, a lab's own, or a DataFrame."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Floats
from napari_lemonade.behaviour.headers import UNITS, Header
from napari_lemonade.behaviour.notation import DATE, is_number, is_numeric, numbers, texts
from napari_lemonade.cells.formats import columns
from napari_lemonade.cells.formats.events import of_events
from napari_lemonade.cells.formats.orientation import settled_axis
from napari_lemonade.cells.formats.text import Sheet, read_sheet
from napari_lemonade.cells.formats.traces import Request, Traces, check_accepted
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.stored import some

_LONGEST_FRAME = 5  # seconds. Times without a unit that lie further apart are in another one.


def holds(path: Path) -> bool:
    """From its first rows: whether its columns are named, or laid out, as cells are."""
    sheet = _headed(read_sheet(path, whole=False))
    if sheet.names is None:
        kinds = [dtype.kind in "iuf" for dtype in sheet.frame.dtypes]
        return len(kinds) >= 5 and all(kinds[1:])
    names = [name for name in sheet.names if not columns.is_unnamed(name)]
    known = sheet.statuses or columns.event_columns(names) or columns.imagej_traces(names)
    return bool(known) or columns.are_cells([name for name in names if not columns.is_clock(name)])


def read(path: Path, request: Request) -> Traces:
    request.refuse(path.name, "dataset")
    with _about(path.name):
        return _of_sheet(_headed(read_sheet(path)), request)


def of_frame(frame: Any, request: Request) -> Traces:
    request.refuse("a DataFrame", "dataset")
    index = frame.index
    names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    frame = frame.set_axis(range(len(names)), axis=1).reset_index(drop=True)
    clocked = any(map(columns.is_clock, names))
    called = str(index.name or "")
    if index.nlevels == 1 and not clocked:
        timed = index.dtype.kind in "fmM" or columns.is_clock(called)
        if timed or request.axes == "NT":
            called = (called if columns.is_clock(called) else "time") if timed else "cell"
            labels = pd.Series(index if timed else index.map(str))
            frame, names = pd.concat([labels, frame], axis=1, ignore_index=True), [called, *names]
    with _about("The DataFrame"):
        return _of_sheet(Sheet(frame, names), request, given=True)


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except LemonadeError as error:
        raise LemonadeError(f"{name} cannot be read as cells. {error}") from error


def _headed(sheet: Sheet) -> Sheet:
    """A first row that counts the columns, or gives their times, is the header."""
    frame = sheet.frame
    if sheet.names is not None or len(frame) < 2:
        return sheet
    cells = frame.iloc[0].tolist()
    row = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(float)
    rest = row[0 if np.isfinite(row[0]) else 1 :]
    rest = rest[:-1] if len(rest) and np.isnan(rest[-1]) else rest
    counts = len(rest) > 1 and rest[0] in (0, 1) and (np.diff(rest) == 1).all()
    ids = np.isnan(row[0]) and not isinstance(cells[0], str) and not (rest % 1).any()
    if not (counts or _is_even(rest) or (ids and (np.diff(rest) > 0).all())):
        return sheet
    names = [c if isinstance(c, str) else "" if pd.isna(c) else f"{c:.12g}" for c in cells]
    return replace(sheet, frame=frame.iloc[1:], names=names)


def _is_even(values: Floats) -> bool:
    """Whether they rise as a clock does, and as no cell does."""
    steps = np.diff(values)
    if len(steps) < 7 or not (steps > 0).all():
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.2) > 0.9)


def _of_sheet(sheet: Sheet, request: Request, given: bool = False) -> Traces:
    """A DataFrame is `given`: its rows are frames, and none of its columns is guessed at."""
    frame, width = sheet.frame, sheet.frame.shape[1]
    if frame.empty:
        raise LemonadeError("It is empty. Give a row for each frame, and a column for each cell.")
    names = [*(sheet.names or ()), *[""] * width][:width]
    filled = frame.notna().to_numpy()
    if found := columns.event_columns(names):
        sheet = replace(sheet, frame=(frame := frame[filled.any(axis=1)]))
        when, unit = _clock(sheet, found[0], names[found[0]])
        sizes = (
            np.ones(len(frame)) if found[2] is None else _numbers(sheet, [found[2]], names)[:, 0]
        )
        events = of_events(when, unit == "frames", texts(frame[found[1]]), sizes, request)
        return replace(events, warnings=sheet.warnings)

    used = [n for n in range(width) if filled[:, n].any() or not columns.is_unnamed(names[n])]
    worded = [n for n, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"]
    worded = [n for n in worded if filled[:, n].any() and not is_numeric(frame[n])]
    numbered = all(is_number(names[n]) or not names[n] for n in used[1:])
    if (
        used[:1] == worded[:1]
        and worded
        and len(used) > 8
        and (request.axes == "NT" or (numbered and not given and request.axes is None))
    ):
        return _of_named_rows(sheet, used, names)

    clocks = [n for n in used if not is_number(names[n]) and columns.is_clock(names[n])]
    lead = used[0] if used and columns.is_unnamed(names[used[0]]) else None
    if lead is not None and lead not in worded:
        values = _numbers(sheet, [lead], names)[filled.any(axis=1), 0]
        if not given and len(used) > 1 and (any(names) or _is_even(values)):
            clocks.append(lead)
    if clocks:  # Without one, an empty row may be a lost frame.
        sheet = replace(sheet, frame=frame[filled.any(axis=1)])
    rest = [n for n in used if n not in clocks]
    rest, called, said, notes = _cells_among(sheet, rest, worded, names, request.axes is not None)
    values = _numbers(sheet, rest, names)

    timed = any(names[n] for n in clocks)
    axes = request.axes or ("TN" if given or timed or not numbered else None)
    if settled_axis(values, axes, "It"):
        said = f"A table of {len(values)} cells, one in each row."
        ids = texts(sheet.frame[clocks[0]]).tolist() if clocks else None
        return Traces(values.T, said, names=ids, warnings=sheet.warnings + notes)
    times, order, about, doubts = _times(sheet, clocks, names, request)
    notes = sheet.warnings + notes + doubts
    return Traces(values[order], said + about, names=called, times=times, warnings=notes)


def _of_named_rows(sheet: Sheet, used: list[int], names: list[str]) -> Traces:
    """A cell in each row, after its name. The header may give the times."""
    sheet = replace(sheet, frame=sheet.frame.dropna(how="all"))
    header = pd.to_numeric(pd.Series([names[n] for n in used[1:]]), errors="coerce").to_numpy(float)
    timed = _is_even(header) and (header % 1).any() and np.diff(header).max() < _LONGEST_FRAME
    return Traces(
        _numbers(sheet, used[1:], names).T,
        f"A table of {len(sheet.frame)} cells, one in each row.",
        names=texts(sheet.frame[used[0]]).tolist(),
        times=header if timed else None,
        warnings=sheet.warnings,
    )


def _cells_among(
    sheet: Sheet, rest: list[int], worded: list[int], names: list[str], insisted: bool
) -> tuple[list[int], list[str] | None, str, tuple[str, ...]]:
    """The columns of cells, their names, what was understood, and any warning."""
    if measured := columns.imagej_traces(names):
        measure, rois = measured
        said = f"ImageJ's Multi Measure: the {measure} of {len(rois)} ROIs."
        return list(rois), list(rois.values()), said, ()
    if sheet.statuses:
        status = dict(enumerate(sheet.statuses))
        word = "accepted" if "accepted" in sheet.statuses else "undecided"
        kept = [n for n in rest if status.get(n) == word]
        check_accepted(len(kept), len(rest), "it")
        said = f"Inscopix: {len(kept)} of {len(rest)} cells are {word}, and were read."
        return kept, [names[n] for n in kept], said, ()
    others = set(worded) | {n for n in rest if not insisted and columns.is_behaviour(names[n])}
    kept, left = [n for n in rest if n not in others], [n for n in rest if n in others]
    called = [names[n] or f"column {n + 1}" for n in kept]
    listed = some((repr(names[n][:30] or f"column {n + 1}") for n in left), 4)
    if not kept or (3 * len(left) >= len(rest) and not insisted and not columns.are_cells(called)):
        raise LemonadeError(
            f"It looks like behaviour{', with ' + listed if left else ''}. Open it with "
            'open_behaviour (--behaviour). If its columns are cells, give axes="TN" (--axes).'
        )
    if sheet.names and (nameless := [n for n in kept if not names[n]]) and any(names):
        raise LemonadeError(
            f"Column {nameless[0] + 1} has values but no name. Name each column, and put quotes "
            "around numbers that hold the separator."
        )
    notes = (f"Left out the columns that are not cells: {listed}.",) if left else ()
    said = f"A table of {len(kept)} cells, one in each column."
    return kept, called if sheet.names else None, said, notes


def _numbers(sheet: Sheet, which: list[int], names: list[str]) -> Floats:
    part = sheet.frame[which]
    plain = np.array([dtype.kind in "biuf" for dtype in part.dtypes], bool)
    if plain.all():
        return part.to_numpy(float, na_value=np.nan)
    values = np.empty(part.shape)
    values[:, plain] = part.loc[:, plain].to_numpy(float, na_value=np.nan)
    for k in np.flatnonzero(~plain):
        name = names[which[k]] or f"column {which[k] + 1}"
        values[:, k] = numbers(part[which[k]].rename(name), sheet.decimal)
    return values


def _clock(sheet: Sheet, n: int, name: str) -> tuple[Floats, str | None]:
    """The column in seconds or else in frames, and its unit if it names one."""
    column, header = sheet.frame[n].rename(name), Header.of(name)
    if column.dtype.kind == "M" or DATE.match(str(column.iloc[0])):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of day or month
            dates = pd.to_datetime(column, errors="coerce", utc=True)
        column = dates - dates.min()
    if column.dtype.kind == "m":
        return numbers(column, sheet.decimal), "s"
    unit = "frames" if header.role != "time" and header.unit not in UNITS else header.unit
    seconds = UNITS.get(unit or "s") or 1
    values = numbers(column, sheet.decimal, seconds) * seconds
    if not name and (np.diff(values) % 1).any():
        unit = None
    return values, unit if unit is None or unit in UNITS else "frames"


def _times(
    sheet: Sheet, clocks: list[int], names: list[str], request: Request
) -> tuple[Floats | None, Any, str, tuple[str, ...]]:
    """Each frame's seconds, the order of the rows, what was understood, and any warning."""
    read = [(*_clock(sheet, n, names[n]), names[n]) for n in clocks]
    if not read:
        return None, slice(None), "", ()
    values, unit, name = min(read, key=lambda each: (each[1] == "frames", each[1] is None))
    order: Any = slice(None)
    if np.mean(np.diff(values) < 0) > 0.25:  # The rows were sorted by something else.
        values = values[order := np.argsort(values, kind="stable")]
    if unit == "frames" or request.frame_rate or np.isfinite(values).sum() < 2:
        return None, order, "", ()
    called = repr(name[:30]) if name else "the first column"
    step = np.median(np.diff(values[np.isfinite(values)]))
    if step <= 0 or (unit is None and (step == 1 or step > _LONGEST_FRAME)):
        doubt = (
            f"The times in {called} go in steps of {step:g}, which may not be seconds, so they "
            "were not used. Name their unit, as in 'Time (ms)', or give frame_rate= (--frame-rate)."
        )
        return None, order, "", (doubt,)
    return values, order, f" The times are from {called}{', taken as seconds' * (not unit)}.", ()
