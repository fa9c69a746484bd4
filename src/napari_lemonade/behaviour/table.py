"""Named columns of cells, whatever they were read from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from napari_lemonade.behaviour.headers import UNITS, Header
from napari_lemonade.behaviour.notation import decimal_mark, texts
from napari_lemonade.errors import LemonadeError

MOST_BYTES = 10**9  # An hour at 1 kHz, in twenty columns, is a little less.
SAMPLE = 1000  # rows that a table is judged by
_TOTALS = {"total", "totals", "sum", "mean", "average"}


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` has distinct names for its columns, and the source's row numbers as its index.

    `unread` are the source's other columns, which are empty or hold nothing that can be read.
    """

    frame: Any
    decimal: str = "."
    headed: bool = True
    warnings: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()


@dataclass(frozen=True)
class Format:
    """What the user has said of how a table is written, as in `open_behaviour`."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise LemonadeError(f"decimal cannot be {self.decimal!r}. Give '.' or ','.")

    def mark(self, values: Iterable[Any], names: list[str] | None, separator: str = "") -> str:
        """The decimal mark of a table with these values, under these names."""
        clocks = [header for name in names or () if (header := Header.of(name)).is_clock]
        units = [self.unit.strip().casefold()] if self.unit else [each.unit for each in clocks]
        counted = bool(units) and all((UNITS.get(unit or "s") or 0) < 1 for unit in units)
        written = (value.strip() for value in values if isinstance(value, str))
        return self.decimal or decimal_mark(written, separator, counted)


def from_frame(frame: Any, given: Format | None = None) -> Table:
    index = frame.index
    if any(name is not None for name in index.names) or index.dtype.kind in "fmM":
        frame = frame.reset_index(names=[n or "time" for n in index.names], allow_duplicates=True)
    headed = not all(isinstance(name, int) for name in frame.columns)
    names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    frame = frame.set_axis(range(1, len(frame) + 1))
    mark = (given or Format()).mark(frame.head(SAMPLE).to_numpy(object).ravel(), names)
    table = tidy(frame, names if headed else None, mark)
    blank = frame.index[frame.isna().all(axis=1)]  # which may stand for frames, and so stay
    return replace(table, frame=table.frame.reindex(table.frame.index.union(blank)))


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise LemonadeError(
            f"It holds {size / 1e9:.1f} GB, and the limit is {MOST_BYTES / 1e9:g} GB. Keep only "
            "the columns that you need, or average its samples."
        )


def check_spread(rows: int, columns: int, filled: int) -> None:
    """Refuse a few values that lie so far apart that the table between them would fill memory."""
    if rows * columns > max(10**7, 20 * filled):
        raise LemonadeError(
            f"It spreads over {rows} rows and {columns} columns, nearly all of them empty. Copy "
            "the table alone to a new file."
        )


def tidy(frame: Any, names: list[str] | None, decimal: str, said: tuple[str, ...] = ()) -> Table:
    frame = frame.set_axis(range(frame.shape[1]), axis=1)
    frame = frame[~_is_aside(frame, names or [])].dropna(how="all").dropna(axis=1, how="all")
    if len(frame) and _TOTALS & {str(cell).casefold().strip(" :") for cell in frame.iloc[-1]}:
        said += (f"Row {frame.index[-1]} was taken for a total, and left out.",)
        frame = frame.iloc[:-1]
    if frame.empty:
        raise LemonadeError("It has no rows. Give a table with a time in each row.")
    if names is not None and frame.columns[-1] >= len(names):
        raise LemonadeError(
            f"Row {frame[frame.columns[-1]].first_valid_index()} has more cells than the header. "
            "Put quotes around text or numbers that hold the separator, or name each column."
        )
    called: list[str] = []
    for n in frame.columns:
        name = " ".join(names[n].split()) if names else f"column {n + 1}"
        name = name or f"Unnamed: {n}"
        called.append(f"{name} #{n + 1}" if name in called else name)
    empty = tuple(name for n, name in enumerate(names or ()) if name and n not in frame.columns)
    return Table(frame.set_axis(called, axis=1), decimal, names is not None, said, empty)


def _is_aside(frame: Any, names: list[str]) -> Any:
    """Rows that are a comment, are blank, or repeat the header where files were joined."""
    if frame.empty or frame[0].dtype.kind != "O":
        return pd.Series(False, frame.index)
    first = texts(frame[0])
    alone = frame.iloc[:, 1:].isna().all(axis=1)
    aside = first.str.startswith("# ") | (alone & (first.str.startswith("#") | (first == "")))
    for row in frame.index[first == names[0]] if names and names[0] else ():
        aside[row] = frame.loc[row].dropna().tolist() == list(filter(None, names))
    return aside
