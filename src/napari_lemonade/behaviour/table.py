"""Rows and columns from a text file, a workbook or a DataFrame, below whatever titles they have."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from napari_lemonade.behaviour.cells import decimal_mark, is_missing, is_number, texts
from napari_lemonade.behaviour.headers import UNITS, Header
from napari_lemonade.errors import LemonadeError

MOST_BYTES = 10**9  # An hour at 1 kHz, in twenty columns, is a little less.
_SAMPLE, _TITLES = 1000, 200  # rows
_SEPARATORS = "\t;,| "
_CODE_PAGES = ("cp1252", "mac_roman", "cp1250", "cp1251", "cp932", "gb18030", "cp949")
_TOTALS = {"total", "totals", "sum", "mean", "average"}
Rows = list[list[str]]


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` has distinct names for its columns, and the source's row numbers as its index."""

    frame: Any
    decimal: str = "."
    headed: bool = True
    warnings: tuple[str, ...] = ()


def from_frame(frame: Any, decimal: str | None = None) -> Table:
    index = frame.index
    if any(name is not None for name in index.names) or index.dtype.kind in "fm":
        frame = frame.reset_index(names=[n or "time" for n in index.names], allow_duplicates=True)
    headed = not all(isinstance(name, int) for name in frame.columns)
    names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    frame = frame.set_axis(range(1, len(frame) + 1))
    table = _tidy(frame, names if headed else None, decimal or _mark_in(frame))
    blank = frame.index[frame.isna().all(axis=1)]  # which may stand for frames, and so stay
    return replace(table, frame=table.frame.reindex(table.frame.index.union(blank)))


def read_text(path: Path, encoding: str | None = None, decimal: str | None = None) -> Table:
    _check_size(path.stat().st_size)
    content = path.read_bytes()
    encoding, guessed = (encoding, False) if encoding else _encoding(content)
    try:
        content = (
            content.decode(encoding, "replace" if guessed else "strict")
            .lstrip("\ufeff")
            .rstrip("\x1a\0")
            .encode()
        )
    except (LookupError, UnicodeError) as error:
        raise LemonadeError(f"It is not text in {encoding} ({error}). Give encoding=.") from error
    if b"\0" in content:
        raise LemonadeError("It is not a text file. Save the table as CSV or .xlsx.")
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    separator, rows = _split(content)
    first, names = _header(rows)
    decimal = decimal or decimal_mark((c for row in rows[first:] for c in row), separator)
    labels = [n for n, name in enumerate(names or ()) if Header.of(name).label_rank is not None]
    width = max(map(len, rows)) + 1
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(content),
                sep=r"\s+" if separator == " " else separator,
                names=range(width),
                skiprows=first,
                dtype=dict.fromkeys(labels, object),
                decimal=decimal if decimal != separator else ".",
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except pd.errors.ParserError as error:
        raise LemonadeError(
            f"Its rows do not line up ({str(error).strip()}). Look there for a stray quote or "
            "separator."
        ) from error
    said = (f"Its text was taken to be {encoding}. If labels look wrong, give encoding=.",)
    return _tidy(frame.set_axis(frame.index + first + 1), names, decimal, said * guessed)


def read_workbook(path: Path, sheet: str | None = None, decimal: str | None = None) -> Table:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        _check_size(sum(entry.file_size for entry in archive.infolist()))
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of styles it lacks
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # which some programs state wrongly
        tops = {p.title: _as_text(_cells(p, _SAMPLE)) for p in book.worksheets}
        sheet = sheet or _only_sheet(tops)
        if sheet not in tops:
            raise LemonadeError(f"It has no sheet {sheet!r}. Give sheet= one of {list(tops)}.")
        first, names = _header(tops[sheet])
        frame = pd.DataFrame(_cells(book[sheet])[first:]).infer_objects()
    return _tidy(frame.set_axis(frame.index + first + 1), names, decimal or _mark_in(frame))


def has_clock(path: Path) -> bool:
    """From its start alone: whether a text file has a header that names a time."""
    with path.open("rb") as file:
        start = file.read(2**16)
    try:
        text = start.decode(_encoding(start)[0], "replace").lstrip("\ufeff")
        if text.startswith(("index,axis-", "index,shape-type")):  # napari's points and shapes
            return False
        return _clock_row(_split("\n".join(text.splitlines()).encode())[1]) is not None
    except LemonadeError:
        return False


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise LemonadeError(
            f"It holds {size / 1e9:.1f} GB, and the limit is {MOST_BYTES / 1e9:g} GB. Keep only "
            "the columns that you need, or average its samples."
        )


def _encoding(content: bytes) -> tuple[str, bool]:
    """And whether that is a guess."""
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if content.startswith("\ufeff".encode(name)):
            return name, False
    for name, high in (("utf-16-le", 1), ("utf-16-be", 0)):
        if 4 * content[high:400:2].count(0) > len(content[:400]):
            return name, False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeError:
        mended = content[: 2**20].decode(errors="replace")
        if sum(letter > "\x7f" for letter in mended) > 3 * mended.count("\ufffd") > 0:
            return "utf-8", True  # with a stray byte
        from charset_normalizer import from_bytes

        lines = islice((line for line in content.splitlines() if not line.isascii()), _SAMPLE)
        sample = b"\n".join(lines)
        # A few short labels say little, so Western text is assumed unless whole words are foreign.
        western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample)
        best = None if western else from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
        return best.encoding if best else "cp1252", True
    return "utf-8", False


def _split(content: bytes) -> tuple[str, Rows]:
    """The separator, and the first rows."""
    lines = [line.decode() for line in islice(io.BytesIO(content), _SAMPLE)]
    lines = [re.sub(r"^\"?sep=.\"?$", "", line) for line in lines]
    try:
        split = {
            mark: [
                [cell.strip() for cell in row]
                for row in csv.reader(
                    (f"{line.strip()}\n" if mark == " " else line for line in lines),
                    delimiter=mark,
                    skipinitialspace=True,
                )
            ]
            for mark in _SEPARATORS
        }
    except csv.Error as error:
        raise LemonadeError(f"It is not a table ({error}). Look for a stray quote.") from error
    for mark, rows in split.items():
        if (at := _clock_row(rows)) is not None and len(rows[at]) > 1:
            below = [len(row) for row in rows[at + 1 :] if any(row)]
            if max(below) > 1 and (mark != " " or set(below) == {len(rows[at])}):
                return mark, rows
    if _clock_row(split[";"]) is None:  # or else it is one column, which may have decimal commas
        for mark, rows in split.items():
            if 2 * sum(len(row) > 1 for row in rows) > sum(map(any, rows)):
                return mark, rows
    return ";", split[";"]


def _names_time(cell: str) -> bool:
    return not is_number(cell) and Header.of(cell).is_clock


def _is_units(row: list[str]) -> bool:
    return any(cell.strip("()[]").casefold() in UNITS for cell in row) and not any(
        map(is_number, row)
    )


def _clock_row(rows: Rows) -> int | None:
    """The first row that names a time, above times."""
    filled = [n for n, row in enumerate(rows) if any(row)]
    for place, at in enumerate(filled[:_TITLES]):
        below = [rows[n] for n in filled[place + 1 : place + 12]]
        below = below[bool(below) and _is_units(below[0]) :]
        if not below or (any(map(_names_time, below[0])) and not any(map(is_number, below[0]))):
            continue  # a title, with the header still to come
        for column, name in enumerate(rows[at]):
            cells = [row[column] for row in below if column < len(row)]
            cells = [cell for cell in cells if not is_missing(cell)]
            if _names_time(name) and any(map(is_number, cells[:2])):
                return at
    return None


def _header(rows: Rows) -> tuple[int, list[str] | None]:
    """The first row of data, and the names of the columns if they have any."""
    filled = [n for n, row in enumerate(rows) if any(row)]
    if not any(is_number(cell) for row in rows for cell in row):
        raise LemonadeError("It has no row with a number. Give a table with a time in each row.")
    if (at := _clock_row(rows)) is None:
        extents = {n: max(c for c, cell in enumerate(rows[n]) if cell) + 1 for n in filled}
        width = Counter(extents.values()).most_common(1)[0][0]
        wide = [n for n in filled if extents[n] >= max(width - 1, min(width, 2))]
        first = next((n for n in wide if any(map(is_number, rows[n]))), wide[0])
        if not (above := [n for n in wide if n < first]):
            return first, None
        at = above[-1]
        if rows[at][0] == "coords" and len(above) > 1:  # DeepLabCut's, with body parts above
            pairs = zip(rows[above[-2]][1:], rows[at][1:], strict=False)
            return at + 1, ["", *map(" ".join, pairs)]
    if (after := next((n for n in filled if n > at), None)) and _is_units(rows[after]):
        units = zip_longest(rows[at], (cell.strip("()[]") for cell in rows[after]), fillvalue="")
        return after + 1, [name if is_missing(unit) else f"{name} ({unit})" for name, unit in units]
    return at + 1, rows[at]


def _tidy(frame: Any, names: list[str] | None, decimal: str, said: tuple[str, ...] = ()) -> Table:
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
    return Table(frame.set_axis(called, axis=1), decimal, names is not None, said)


def _is_aside(frame: Any, names: list[str]) -> Any:
    """Rows that are a comment, are blank, or repeat the header where files were joined."""
    if frame.empty or frame[0].dtype.kind != "O":
        return pd.Series(False, frame.index)
    first = texts(frame[0])
    alone = frame.iloc[:, 1:].isna().all(axis=1)
    again = frame.iloc[:, : len(names)].astype(object).fillna("").eq(names[: frame.shape[1]])
    comment = first.str.startswith("# ") | (alone & first.str.startswith("#"))
    return comment | (alone & (first == "")) | (again.all(axis=1) & bool(names))


def _mark_in(frame: Any) -> str:
    cells = frame.head(_SAMPLE).to_numpy(object).ravel()
    return decimal_mark((cell.strip() for cell in cells if isinstance(cell, str)), "")


def _cells(page: Any, most: int | None = None) -> list[list[Any]]:
    return [list(map(_value, row)) for row in islice(page.iter_rows(), most)]


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if not isinstance(value, datetime.timedelta):
        return value
    minutes, seconds = divmod(value.total_seconds(), 60)
    shown = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"  # A spreadsheet takes 1:30 for h:mm.
    return f"{shown}:{seconds:09.6f}" if "s" in cell.number_format.lower() else shown


def _as_text(rows: list[list[Any]]) -> Rows:
    return [["" if cell is None else str(cell).strip() for cell in row] for row in rows]


def _only_sheet(tops: dict[str, Rows]) -> str:
    timed = [title for title, rows in tops.items() if _clock_row(rows) is not None]
    titles = timed or [title for title, rows in tops.items() if any(map(any, rows))] or list(tops)
    if len(titles) != 1:
        raise LemonadeError(f"It has several sheets. Give sheet= one of {titles}.")
    return titles[0]
