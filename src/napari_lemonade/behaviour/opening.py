"""`open_behaviour`."""

import os
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from napari_lemonade.behaviour import nwb, table
from napari_lemonade.behaviour.interpreting import interpret
from napari_lemonade.behaviour.pulses import set_apart
from napari_lemonade.behaviour.reading import Choices
from napari_lemonade.behaviour.text_file import has_clock, read_text
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.behaviour.workbook import read_workbook
from napari_lemonade.errors import LemonadeError, LemonadeWarning, unreadable

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".nwb")
_CHOICES, _FORMAT = ("time", "stop", "label", "unit", "kind"), ("sheet", "encoding", "decimal")
OPTIONS = (*_CHOICES, "offset", "pulses", *_FORMAT)


def open_behaviour(
    source: Any,
    *,
    time: str | None = None,
    stop: str | None = None,
    label: str | None = None,
    unit: str | None = None,
    kind: str | None = None,
    offset: float | None = None,
    pulses: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Behaviour:
    """Read point events, intervals and signals. Print the outcome to see what was understood.

    Parameters
    ----------
    source
        The path of a CSV, TSV, ``.xlsx`` or NWB file, or a DataFrame.
    time, stop, label
        The columns of times or starts, of stops or durations, and of labels.
    unit
        Of those times: s, ms, us, min, h, the video's "frames", or a rate such as "30 Hz".
    kind
        "events", "intervals" or "signal".
    offset
        Added to the table's times, it gives the time since the video's first frame. It is in
        seconds, or in frames for a table of frames.
    pulses
        The variable that holds the microscope's frame pulses, to align the table by, or "none".
    sheet
        Of a workbook, a table of intervals of an NWB file, or a session of a Med-PC file.
    encoding, decimal
        Of a text file, and its decimal mark.
    """
    given = {"time": time, "stop": stop, "label": label, "unit": unit, "kind": kind}
    given |= {"sheet": sheet, "encoding": encoding, "decimal": decimal, "pulses": pulses}
    behaviour = read_behaviour(source, given | {"offset": offset})
    for warning in behaviour.warnings:
        warnings.warn(f"{behaviour.name}: {warning}", LemonadeWarning, stacklevel=2)
    return behaviour


def read_behaviour(source: Any, options: dict[str, Any]) -> Behaviour:
    """As `open_behaviour`, but its warnings are only kept, and the offset may be text."""
    is_frame = isinstance(source, pd.DataFrame)
    if not (is_frame or isinstance(source, str | os.PathLike)):
        raise LemonadeError(f"A {type(source).__name__} is no table. Give a path or a DataFrame.")
    if unknown := set(options) - set(OPTIONS):
        raise LemonadeError(f"There is no option {unknown.pop()!r}. Use: {', '.join(OPTIONS)}.")
    choices = Choices(*(options.get(name) for name in _CHOICES))
    name = "The table" if is_frame else Path(source).name
    try:
        if is_frame:
            read = table.from_frame(source, _format(options))
            behaviour = interpret(read, choices, "events")
        elif Path(source).suffix.lower() == ".nwb":
            behaviour = nwb.read_nwb(Path(source), choices, options.get("sheet"))
        else:
            read = read_table(Path(source), options)
            behaviour = interpret(read, choices, Path(source).stem)
        behaviour = set_apart(behaviour, options.get("pulses"))
    except LemonadeError as error:
        raise LemonadeError(f"{name}: {error}") from error
    except Exception as error:
        raise unreadable(name if is_frame else source, error) from error
    offset, sheet = options.get("offset"), options.get("sheet")
    return replace(
        behaviour,
        name=name,
        offset=behaviour.offset if offset is None else as_offset(offset),
        source="" if is_frame else f"{Path(source).resolve()}" + f" [{sheet}]" * bool(sheet),
    )


def read_table(path: Path, options: dict[str, Any]) -> table.Table:
    if zipfile.is_zipfile(path) and path.suffix.lower() != ".ods":
        return read_workbook(path, _format(options))
    if path.suffix.lower() in (".xls", ".xlsx", ".ods") and path.is_file():
        raise LemonadeError("It is no .xlsx workbook, or is locked. Save it again as .xlsx or CSV.")
    return read_text(path, _format(options))


def is_table(path: str | os.PathLike[str]) -> bool:
    """Whether this file seems meant for `open_behaviour`, which may still refuse it."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES or not Path(path).is_file():
        return False
    if suffix == ".nwb":
        return nwb.has_intervals(Path(path))
    try:
        return suffix == ".xlsx" or has_clock(Path(path))
    except OSError:
        return False


def as_offset(value: Any) -> float:
    try:
        return float(str(value).replace(",", ".").replace("−", "-"))
    except ValueError:
        raise LemonadeError(f"The offset cannot be {value!r}. Give a number.") from None


def _format(options: dict[str, Any]) -> table.Format:
    return table.Format(**{name: options.get(name) for name in (*_FORMAT, "unit")})
