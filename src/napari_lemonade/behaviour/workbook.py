"""A table from an ``.xlsx`` workbook."""

import datetime
import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from napari_lemonade.behaviour.table import SAMPLE, Table, check_size, mark_in, tidy
from napari_lemonade.behaviour.titles import Rows, clock_row, find_header
from napari_lemonade.errors import LemonadeError


def read_workbook(path: Path, sheet: str | None = None, decimal: str | None = None) -> Table:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_size(sum(entry.file_size for entry in archive.infolist()))
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of styles it lacks
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # which some programs state wrongly
        tops = {p.title: _as_text(_cells(p, SAMPLE)) for p in book.worksheets}
        sheet = sheet or _only_sheet(tops)
        if sheet not in tops:
            raise LemonadeError(f"It has no sheet {sheet!r}. Give sheet= one of {list(tops)}.")
        first, names = find_header(tops[sheet])
        frame = pd.DataFrame(_cells(book[sheet])[first:]).infer_objects()
    return tidy(frame.set_axis(frame.index + first + 1), names, decimal or mark_in(frame))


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
    timed = [title for title, rows in tops.items() if clock_row(rows) is not None]
    titles = timed or [title for title, rows in tops.items() if any(map(any, rows))] or list(tops)
    if len(titles) != 1:
        raise LemonadeError(f"It has several sheets. Give sheet= one of {titles}.")
    return titles[0]
