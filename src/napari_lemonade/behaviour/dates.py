"""Columns of dates with a time of day, as Bonsai and data loggers write them."""

import re
from contextlib import suppress
from typing import Any

import pandas as pd

from napari_lemonade.behaviour.notation import DATE, is_missing, texts
from napari_lemonade.errors import LemonadeError

_STAMP = re.compile(
    r"^(\d{1,4})[-/.:](\d{1,2})[-/.:](\d{1,4}),?[T _]+(\d{1,2})[:.-](\d\d?)[:.-](\d\d?(?:[.,]\d+)?)"
    r" ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?$",
    re.I,
)


def holds_dates(column: Any) -> bool:
    if column.dtype.kind != "O":
        return bool(column.dtype.kind == "M")
    sample = [text for text in texts(column.dropna().iloc[:50]) if not is_missing(text)]
    return 2 * sum(bool(DATE.match(text)) for text in sample) > len(sample)


def has_seconds(column: Any) -> bool:
    """Whether these dates go down to the second, as those of a clock must."""
    return any(map(_STAMP.match, texts(column.dropna().iloc[:50])))


def moments(column: Any) -> Any:
    """In UTC if they name a zone, and NaT where there is none."""
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True)
    written = texts(column)
    written = written[~written.map(is_missing).astype(bool)]
    parts = written.str.extract(_STAMP)
    if (odd := parts[0].isna()).any():
        raise LemonadeError(
            f"Row {odd.idxmax()} has {written[odd].iloc[0][:40]!r} under {column.name!r}, where a "
            "date with hours, minutes and seconds belongs. Spreadsheets drop the seconds when "
            "they save: give the original file, or correct it."
        )
    hours, half = parts[3].astype(int), parts[6].fillna("").str.casefold()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "pm"))
    minutes = 60 * hours + parts[4].astype(int) - parts[7].fillna("").map(_zone)
    seconds = 60 * minutes + parts[5].str.replace(",", ".").astype(float)
    days = _days(parts[0] + "-" + parts[1] + "-" + parts[2], column.name)
    return (days + pd.to_timedelta(seconds, "s")).reindex(column.index)


def _zone(text: str) -> int:
    """Minutes ahead of UTC."""
    if not text.startswith(("+", "-")):
        return 0
    return int(f"{text[0]}1") * (60 * int(text[1:3]) + int(text[-2:]))


def _days(dates: Any, name: str) -> Any:
    """Day and month are in the order that makes the table shortest, as only differences count."""
    readings = []
    for order in ("%Y-%m-%d", "%m-%d-%Y", "%d-%m-%Y", "%m-%d-%y", "%d-%m-%y", "%y-%m-%d"):
        with suppress(ValueError):
            readings.append(pd.to_datetime(dates, format=order, utc=True))
    if not readings:
        raise LemonadeError(f"Some dates under {name!r} do not exist. Write them as 2026-01-31.")
    return min(readings, key=lambda days: days.max() - days.min())
