"""A table of traces from text. It may have thousands of columns, so only a corner is examined."""

import csv
import io
import re
import warnings
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from napari_lemonade.behaviour.headers import Header
from napari_lemonade.behaviour.notation import MISSING, decimal_mark, is_number
from napari_lemonade.behaviour.programs import medpc
from napari_lemonade.behaviour.table import check_spread
from napari_lemonade.behaviour.text_file import encoding_of
from napari_lemonade.behaviour.titles import find_header
from napari_lemonade.errors import LemonadeError

_ROWS, _COLUMNS = 120, 16  # of the corner
_START = 2**20  # bytes that a file is recognised by
_BYTES = 6  # of memory for each one of the file
_STATUSES = {"accepted", "rejected", "undecided"}
_DECIMAL = re.compile(r"[-+]?\d+([.,])(\d{1,2}|\d{4,})")
_THOUSANDS = re.compile(r"\.(?=\d{3}(\.\d{3})*,)")
_TOTALS = re.compile(r"[\W\d]*(totals?|sum|mean|average|sd|min|max)\b", re.I)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A `frame` whose columns are numbered, their `names` if any, and Inscopix's `statuses`."""

    frame: Any
    names: list[str] | None
    statuses: list[str] | None = None
    decimal: str = "."
    warnings: tuple[str, ...] = ()


def read_sheet(path: Path, whole: bool = True) -> Sheet:
    """Unless the `whole` is asked for, only its first rows."""
    size, free = path.stat().st_size, psutil.virtual_memory().available
    if whole and _BYTES * size > free:
        raise LemonadeError(
            f"Reading it needs about {_BYTES * size / 1e9:.1f} GB of memory, and {free / 1e9:.1f} "
            "GB is free. Save the traces as .npy, which needs less."
        )
    lines = _lines(path, whole)
    top = list(islice(lines.values(), _ROWS))
    if medpc.is_medpc("\n".join(line[:200] for line in top)):
        raise LemonadeError("It is Med-PC's behaviour. Open it with open_behaviour (--behaviour).")
    if not top:
        raise LemonadeError("It is empty. Export the traces again.")
    separator = _separator(top[len(top) // 2 :])
    corner = [_cells(line[:2000], separator)[:_COLUMNS] for line in top]
    first, names = find_header(corner)
    statuses = None
    if names is not None:
        above = [n for n in range(first) if any(corner[n])]
        if above[1:] and all(cell.casefold() in MISSING for cell in names):  # a row of no units
            names = corner[above[-2]]
        at = next((n for n in above[::-1] if all(map(str.startswith, names, corner[n]))), above[-1])
        clocks = {n: name for n, name in enumerate(names) if Header.of(name).is_clock}
        names = [clocks.get(n, name) for n, name in enumerate(_cells(top[at], separator))]
        if at and (said := {name.casefold() for name in names[1:] if name}) and said <= _STATUSES:
            statuses = [name.casefold() for name in names]
            names = ["Time (s)", *_cells(top[at - 1], separator)[1:]]
        header = set(top[at - bool(statuses) : first])  # It comes again where files were joined.
        lines = {n: line for n, line in islice(lines.items(), first, None) if line not in header}
    else:
        lines = dict(islice(lines.items(), first, None))
    notes = _drop_footer(lines, separator)
    if not lines:
        raise LemonadeError("It has no rows of numbers. Export the traces again.")
    try:
        decimal = decimal_mark((cell for row in corner[first:] for cell in row), separator, False)
    except LemonadeError as error:
        raise LemonadeError(
            f"{str(error).partition(' Say ')[0]} Save it with decimal points, and without marks "
            "between thousands."
        ) from error
    marks = {found[1] for row in corner[first:] for found in map(_DECIMAL.fullmatch, row) if found}
    if len(marks) > 1 and separator != ",":  # Both are decimal marks, so 1.234 is no thousand.
        lines = {n: _THOUSANDS.sub("", line).replace(",", ".") for n, line in lines.items()}
        decimal = "."
    width = max(len(names or ()), *(len(_cells(line, separator)) for line in top[first:][:3]))
    frame = _parse(lines, width, separator, decimal)
    return Sheet(frame, names, statuses, decimal, notes)


def _lines(path: Path, whole: bool) -> dict[int, str]:
    """By their numbers, without blank ones and comments."""
    with path.open("rb") as file:
        content = file.read(-1 if whole else _START)
    text = content.decode(encoding_of(content)[0], "replace").lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise LemonadeError("It is not a text file. Save the table as CSV.")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if not whole:
        lines = (lines[:-1] or lines)[:_ROWS]
    skipped = re.compile(r'\s*$|"?sep=.?"?$|#(?![\d,;\t]|N/A|[A-Z/0]+[!?])')
    kept = {n: line for n, line in enumerate(lines, 1) if not skipped.match(line)}
    start = next(iter(kept), 1)
    if (
        start > 1
        and lines[start - 2].startswith("#")
        and not re.search("[a-df-z]", kept[start], re.I)
    ):
        # NumPy writes its header as a comment.
        header = lines[start - 2].lstrip("# ")
        if any(0 < header.count(mark) == kept[start].count(mark) for mark in ",;\t"):
            return {start - 1: header} | kept
    return kept


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [c.strip() for c in line.split(separator)]
    line = line.strip() if separator == " " else line
    return [c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _separator(lines: list[str]) -> str:
    """That which leaves the greatest share of numbers."""

    def share(mark: str) -> float:
        rows = [_cells(line[:400], mark) for line in lines[:20]]
        cells = [cell for row in rows if len(row) > 1 for cell in row[:_COLUMNS] if cell]
        if 2 * sum(len(row) > 1 for row in rows) < len(rows) or not cells:
            return 0
        plain = (is_number(cell) and cell.count(",") < 2 and cell[-1] != "," for cell in cells)
        return sum(plain) / len(cells) + 0.2 * (mark in "\t;")  # Those are never part of a number.

    return max("\t;| ,", key=share)


def _drop_footer(lines: dict[int, str], separator: str) -> tuple[str, ...]:
    """Remove totals and remarks from the end, and say so."""
    dropped = []
    while len(lines) > 1:
        last = next(reversed(lines))
        cells = [cell for cell in _cells(lines[last][:400], separator) if cell]
        remark = len(cells) == 1 and not is_number(cells[0]) and cells[0].casefold() not in MISSING
        if cells and not remark and not _TOTALS.match(lines[last][:40]):
            break
        dropped += [last] * bool(cells)
        del lines[last]
    if not dropped:
        return ()
    return (f"From row {dropped[-1]} on, the table was taken for totals or notes, and left out.",)


def _parse(lines: dict[int, str], width: int, separator: str, decimal: str) -> Any:
    content = "\n".join(lines.values()).encode()
    check_spread(len(lines), width, len(content) // 4)
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(content),
                sep=r"\s+" if separator == " " else separator,
                names=range(width + 1),
                decimal=decimal if decimal != separator else ".",
                skipinitialspace=True,
                low_memory=width < 500,  # Pieces of a wide table are slow to join.
            )
    except pd.errors.ParserError as error:
        found = re.search(r"in line (\d+)", str(error))
        row = f"Row {list(lines)[int(found[1]) - 1]}" if found else "A row"
        raise _uneven(row) from error
    if len(frame) != len(lines) or not isinstance(frame.index, pd.RangeIndex):
        raise _uneven("A row")
    frame.index = np.fromiter(lines, int)
    if (over := frame.pop(width).first_valid_index()) is not None:
        raise _uneven(f"Row {over}")
    return frame


def _uneven(row: str) -> LemonadeError:
    return LemonadeError(
        f"{row} does not line up with the others. Look for a stray quote or separator."
    )
