"""Numbers, times and labels, as people and their spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Floats
from napari_lemonade.behaviour.headers import UNITS
from napari_lemonade.errors import LemonadeError

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", ".", "?", "<na>")
_GAPS = "[ '’\u00a0\u202f\u2009]"  # between thousands
_NUMBER = re.compile(rf"[-+−]?(\d|[.,]\d)([\d.,:]|{_GAPS}\d)*(e[-+]?\d+)? ?([a-zμµ]*|%)", re.I)
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"
DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}(?!\d)|\d\d?:\d\d?:\d{4} ")


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def is_number(cell: str) -> bool:
    """Whether this looks like a number, a time or a date, in any notation."""
    found = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell))
    return bool((found and found[4].casefold() in ("", "%", *UNITS)) or DATE.match(cell))


def decimal_mark(cells: Iterable[str], separator: str, counted: bool) -> str:
    """The mark that these cells show, or else that which goes with their `separator`.

    Times that are `counted` in milliseconds or frames run into thousands, and seldom have decimals.
    """
    numbers = [
        re.sub(rf"{_GAPS}|[^\d]+$", "", cell)
        for cell in cells
        if is_number(cell) and not DATE.match(cell)
    ]
    marked = [(marks[-1], n) for n in numbers if (marks := re.findall("[.,]", n))]
    sure = [mark for mark, n in marked if not re.fullmatch(_GROUPED.format(mark), n)]
    sure += [",."[mark == ","] for mark, n in marked if n.count(mark) > 1]
    if sure:
        return max(".,", key=sure.count)
    # Only such as 1,234 and 1.234 are left. Beside a plain 950, the mark may be for thousands.
    unsure = {mark for mark, _ in marked}
    small = counted or any(re.fullmatch(r"[1-9]\d\d", n) for n in numbers)
    if unsure <= {"."} and not (unsure and small and separator == ";"):
        return "."
    if unsure == {","} and not counted and (separator == ";" or (separator != "," and not small)):
        return ","
    raise LemonadeError(
        f"{marked[0][1]} may have a decimal mark, or a mark between thousands. Say which is the "
        "decimal mark: decimal='.' or decimal=','."
    )


def texts(column: Any) -> Any:
    """Trimmed, with "" for an empty cell."""
    codes, values = pd.factorize(column)
    tidy = [unicodedata.normalize("NFC", " ".join(_text(value).split())) for value in values]
    return pd.Series(np.array([*tidy, ""], object)[codes], column.index, dtype=object)


def is_numeric(column: Any) -> bool:
    """Whether most of the cells that are filled hold numbers."""
    if column.dtype.kind != "O":
        return column.dtype.kind in "iufm" and bool(column.notna().any())
    sample = [cell for cell in texts(column.dropna().iloc[:500]) if not is_missing(cell)]
    return 2 * sum(map(is_number, sample)) > len(sample)


def numbers(column: Any, decimal: str, unit: float | None = None) -> Floats:
    """NaN where a cell is empty. Given the seconds in their `unit`, cells may name another."""
    if column.dtype.kind == "m":
        return np.asarray(column.dt.total_seconds(), float) / (unit or 1)
    if column.dtype.kind in "iufb":
        values = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)
    codes, cells = pd.factorize(column)
    values = np.full(len(cells) + 1, np.nan)
    for n, cell in enumerate(cells):
        try:
            values[n] = _number(cell, decimal, unit)
        except ValueError:
            row = column.index[np.argmax(codes == n)]
            raise LemonadeError(
                f"Row {row} has {str(cell)[:40]!r} under {column.name!r}, where a "
                f"{'time' if unit else 'number'} belongs. Correct or remove it."
            ) from None
    return np.where(np.isfinite(values), values, np.nan)[codes]


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _number(cell: Any, decimal: str, unit: float | None) -> float:
    if isinstance(cell, int | float | np.number):
        return float(cell)
    text = (
        unicodedata.normalize("NFKC", str(cell))
        .strip()
        .removeprefix("'")
        .replace("−", "-")
        .casefold()
    )
    if is_missing(text) or text.lstrip("+-") == "inf":
        return np.nan
    if not (found := _NUMBER.fullmatch(text)):
        raise ValueError
    scale, suffix = 1.0, found[4]
    if suffix and unit:
        if not (seconds := UNITS.get(suffix)):
            raise ValueError
        scale = seconds / unit
    text, other = re.sub(_GAPS, "", text.removesuffix(suffix)), ",."[decimal == ","]
    if ":" not in text and re.fullmatch(_GROUPED.format(other), text.partition(decimal)[0]):
        text = text.replace(other, "")
    *larger, last = text.lstrip("+-").replace(",", ".").split(":")
    if len(larger) > 2 or (larger and not (unit and float(last) < 60)):
        raise ValueError
    value = float(last) + sum(int(part) * 60**n for n, part in enumerate(reversed(larger), 1))
    if larger and unit:  # Two parts are mm:ss, or hh:mm in a column of hours.
        scale = (60 if unit == UNITS["h"] and len(larger) == 1 else 1) / unit
    return scale * (-value if text.startswith("-") else value)
