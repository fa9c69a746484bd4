"""A table from text, in any encoding and with any separator."""

import codecs
import csv
import io
import re
import warnings
from itertools import islice
from pathlib import Path

import pandas as pd

from napari_lemonade.behaviour.headers import Header
from napari_lemonade.behaviour.programs import medpc, pycontrol
from napari_lemonade.behaviour.table import SAMPLE, Format, Table, check_size, check_spread, tidy
from napari_lemonade.behaviour.titles import Rows, clock_row, find_header
from napari_lemonade.errors import LemonadeError

_SEPARATORS = "\t;,| "
_START = 2**16  # bytes that a file is recognised by
_CODE_PAGES = ("cp1252", "mac_roman", "cp1250", "cp1251", "cp932", "gb18030", "cp949")


def read_text(path: Path, given: Format) -> Table:
    check_size(path.stat().st_size)
    content = path.read_bytes()
    encoding, guessed = (given.encoding, False) if given.encoding else encoding_of(content)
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
    start = content[:_START].decode(errors="replace")
    if medpc.is_medpc(start):
        return medpc.as_table(content.decode(), given.sheet, given.unit)
    if pycontrol.is_lettered(start):
        return pycontrol.as_table(content.decode())
    separator, rows = _split(content)
    first, names = find_header(rows)
    decimal = given.mark((cell for row in rows[first:] for cell in row), names, separator)
    labels = [n for n, name in enumerate(names or ()) if Header.of(name).label_rank is not None]
    width = max(map(len, rows)) + 1
    check_spread(content.count(b"\n"), width, len(content) // 4)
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
    return tidy(frame.set_axis(frame.index + first + 1), names, decimal, said * guessed)


def has_clock(path: Path) -> bool:
    """From its start alone: whether a text file has a header that names a time, or is a log."""
    with path.open("rb") as file:
        start = file.read(_START)
    try:
        text = start.decode(encoding_of(start)[0], "replace").lstrip("\ufeff")
        if text.startswith(("index,axis-", "index,shape-type")):  # napari's points and shapes
            return False
        text = "\n".join(text.splitlines())
        logged = medpc.is_medpc(text) or pycontrol.is_lettered(text)
        return logged or clock_row(_split(text.encode())[1]) is not None
    except LemonadeError:
        return False


def encoding_of(content: bytes) -> tuple[str, bool]:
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

        lines = islice((line for line in content.splitlines() if not line.isascii()), SAMPLE)
        sample = b"\n".join(lines)
        # A few short labels say little, so Western text is assumed unless whole words are foreign.
        western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample)
        best = None if western else from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
        return best.encoding if best else "cp1252", True
    return "utf-8", False


def _split(content: bytes) -> tuple[str, Rows]:
    """The separator, and the first rows."""
    lines = [line.decode() for line in islice(io.BytesIO(content), SAMPLE)]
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
        if (at := clock_row(rows)) is not None and len(rows[at]) > 1:
            below = [len(row) for row in rows[at + 1 :] if any(row)]
            if max(below) > 1 and (mark != " " or set(below) == {len(rows[at])}):
                return mark, rows
    if clock_row(split[";"]) is None:  # or else it is one column, which may have decimal commas
        for mark, rows in split.items():
            if 2 * sum(len(row) > 1 for row in rows) > sum(map(any, rows)):
                return mark, rows
    return ";", split[";"]
