"""A small table of labels, as people and their spreadsheets save it. All of it stays text."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from napari_lemonade.behaviour.table import check_size
from napari_lemonade.behaviour.text_file import encoding_of
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.view import reading

#: Rows of one length, by their numbers from 1. Empty ones are left out, as are empty columns.
Rows = dict[int, list[str]]


def read_sheets(path: Path) -> list[Rows]:
    """Those of a workbook that hold anything, or the one of a text file."""
    if not path.is_file():
        raise LemonadeError(f"There is no file {path}. Check the path.")
    with reading(path):
        check_size(path.stat().st_size)
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            with warnings.catch_warnings(action="ignore"):  # of styles that openpyxl lacks
                book = pd.read_excel(
                    path, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
                )
            sheets = [rows_of(sheet.to_numpy().tolist()) for sheet in book.values()]
        else:
            sheets = [rows_of(_split(path))]
    if not any(sheets):
        raise LemonadeError(f"{path} is empty. Save the table again.")
    return list(filter(None, sheets))


def rows_of(values: list[list[Any]]) -> Rows:
    rows = {n: [as_text(value) for value in row] for n, row in enumerate(values, 1)}
    rows = {n: row for n, row in rows.items() if any(row) and not _is_comment(row)}
    used = sorted({at for row in rows.values() for at, cell in enumerate(row) if cell})
    return {n: [row[at] if at < len(row) else "" for at in used] for n, row in rows.items()}


def as_text(value: Any) -> str:
    """Trimmed, and without the apostrophe that keeps a spreadsheet from reading a formula."""
    if not isinstance(value, str) and pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = " ".join(re.sub("[\u200b\ufeff]", "", str(value)).split())
    return unicodedata.normalize("NFC", re.sub(r"^'(?=[-=+@\d])|^=\"(.*)\"$", r"\1", text))


def spelling(label: str) -> str:
    """The same for labels that differ only in capitals, wide letters, a full stop or a ".0"."""
    return re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", label).casefold()).rstrip(".")


def words(heading: str) -> list[str]:
    """In lower case, whether they are joined as in MouseID or as in mouse_id."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def _is_comment(row: list[str]) -> bool:
    return bool(re.match(r"# |sep=.?$", row[0])) and (not any(row[1:]) or len(row[0]) > 4)


def _split(path: Path) -> list[list[str]]:
    """At the separator that gives most rows the same number of cells."""
    content = path.read_bytes()
    text = content.decode(encoding_of(content)[0], "replace").lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise LemonadeError(f"{path} is not a table. Save it as CSV or .xlsx.")
    text = "\n".join(line.strip(" ") for line in re.split(r"\r+\n|\r|\n", text))

    def evenness(rows: list[list[str]]) -> int:
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    def cut(mark: str) -> list[list[str]]:
        return list(csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True))

    best = max(map(cut, "\t;,|"), key=evenness)
    return best if 2 * evenness(best) >= sum(map(any, best)) else max(best, cut(" "), key=evenness)
