"""The order of days that are written as numbers, dates or words."""

import re
import warnings
from contextlib import suppress
from typing import Any

import pandas as pd
from natsort import natsort_keygen, ns

from napari_lemonade.errors import LemonadeError

_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/._] ?(\d\d?)[-/._] ?(\d{1,4})\.?(?:[ T,]+(.+))?")
_MONTH = re.compile(r"(?<![a-z])(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)", re.IGNORECASE)
_ORDERS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y")


def day_keys(animals: list[list[str]]) -> dict[str, Any]:
    """What to sort each animal's days by. Words without a number keep the order that they have."""
    days = list(dict.fromkeys(day for own in animals for day in own))
    with suppress(ValueError):
        return {day: float(day.replace(",", ".").replace("−", "-")) for day in days}
    if not all(re.search(r"\d", day) for day in days):
        return {}
    if not any(_NUMERIC_DATE.fullmatch(day) or _MONTH.search(day) for day in days):
        return dict(zip(days, map(natsort_keygen(alg=ns.IGNORECASE), days), strict=True))
    readings = [dict(zip(days, dates, strict=True)) for dates in _readings(days)]
    if not readings:
        odd = next((day for day in days if not _readings([day])), days[-1])
        raise LemonadeError(f"The day {odd!r} is no date like the others. Write all as 2026-01-31.")
    for own in animals:
        if len({tuple(sorted(own, key=reading.__getitem__)) for reading in readings}) > 1:
            raise LemonadeError(
                f"The order of the days {', '.join(own[:4])} depends on whether the day or the "
                "month comes first. Write them as 2026-01-31."
            )
    return readings[0]


def _readings(days: list[str]) -> list[list[Any]]:
    """All of them as dates, in each order of day and month that they allow."""
    readings = []
    for order in _ORDERS:
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            readings.append([_date(day, order) for day in days])
    return readings


def _date(day: str, order: str) -> Any:
    if found := _NUMERIC_DATE.fullmatch(day):
        own = _ORDERS[0] if len(found[1]) == 4 else order
        date = pd.to_datetime("-".join(found.groups()[:3]), format=own)
        day = f"{date:%Y-%m-%d} {found[4] or ''}"
    elif not _MONTH.search(day):
        raise ValueError(day)
    return pd.to_datetime(day, utc=True)
