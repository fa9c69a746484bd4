"""A table from an ``.xlsx`` workbook."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from napari_lemonade.behaviour.table import SAMPLE, Format, Table, check_size, check_spread, tidy
from napari_lemonade.behaviour.titles import Rows, clock_row, find_header
from napari_lemonade.errors import LemonadeError

_NEAR = 26  # columns that keep their places even if empty, as "column 3" counts them
_MOST_PACKED, _SMALL = 100, 10**7  # Real sheets unpack to about ten times their size.
_Sheet = dict[int, dict[int, Any]]  # values by row and column, both from 1


def read_workbook(path: Path, given: Format) -> Table:
    import openpyxl

    _check_unpacked(path)
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of styles it lacks
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        title = given.sheet or _only_sheet(
            {title: _top(_grid(dict(islice(_rows(p), SAMPLE)))) for title, p in pages.items()}
        )
        if title not in pages:
            raise LemonadeError(f"It has no sheet {title!r}. Give sheet= one of {list(pages)}.")
        sheet = dict(_rows(pages[title]))
    grid = _grid(sheet)
    first, names = find_header(_top(grid))
    frame = pd.DataFrame(grid[first:], list(sheet)[first:]).infer_objects()
    mark = given.mark((value for row in grid[first:SAMPLE] for value in row), names)
    return tidy(frame, names, mark)


def _check_unpacked(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    check_size(size)
    if size > max(_SMALL, _MOST_PACKED * path.stat().st_size):
        raise LemonadeError(
            f"It unpacks to {size / 1e6:.0f} MB, far more than a table of its size holds. Copy the "
            "table alone to a new workbook, or save it as CSV."
        )


def _rows(page: Any) -> Iterator[tuple[int, dict[int, Any]]]:
    """Only what is filled. openpyxl's `iter_rows` makes up each cell before a formatted one."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    book = page.parent
    formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with page._get_source() as source:
        parser = WorkSheetParser(source, page._shared_strings, True, book.epoch, **formats)
        for number, row in parser.parse():
            filled = (ReadOnlyCell(page, **cell) for cell in row if cell["value"] is not None)
            if values := {cell.column: _value(cell) for cell in filled}:
                yield number, values


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if not isinstance(value, datetime.timedelta):
        return value
    minutes, seconds = divmod(value.total_seconds(), 60)
    shown = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"  # A spreadsheet takes 1:30 for h:mm.
    return f"{shown}:{seconds:09.6f}" if "s" in cell.number_format.lower() else shown


def _grid(sheet: _Sheet) -> list[list[Any]]:
    used = {column for row in sheet.values() for column in row}
    columns = sorted({*used, *range(1, min(max(used, default=0), _NEAR))})
    check_spread(len(sheet), len(used), sum(map(len, sheet.values())))
    return [[row.get(column) for column in columns] for row in sheet.values()]


def _top(grid: list[list[Any]]) -> Rows:
    return [["" if value is None else str(value).strip() for value in row] for row in grid[:SAMPLE]]


def _only_sheet(tops: dict[str, Rows]) -> str:
    timed = [title for title, rows in tops.items() if clock_row(rows) is not None]
    titles = timed or [title for title, rows in tops.items() if any(map(any, rows))] or list(tops)
    if len(titles) != 1:
        raise LemonadeError(f"It has several sheets. Give sheet= one of {titles}.")
    return titles[0]
