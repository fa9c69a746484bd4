"""A Miniscope's table of timestamps, however a spreadsheet has saved it."""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.video import units
from napari_lemonade.video.limits import MAX_SIDECAR_BYTES, check_limit

_TIME = re.compile(r"time[\s_-]*stamps?[\s_-]*[(\[]?\s*([a-zµμ]*)\s*[)\]]?|sys[\s_-]*clock", re.I)
_CAMERA = re.compile(r"cam[\s_-]*num", re.I)
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


@dataclass(frozen=True)
class _Header:
    """`time` and `camera` are columns, and `unit` is that of the times, in seconds."""

    line: int
    delimiter: str
    time: int
    unit: float
    camera: int | None


def read_timestamps(path: Path) -> list[Floats]:
    """For each camera, the time of each frame in seconds."""
    lines = read_text(path).splitlines()
    header = _find_header(lines)
    rows = csv.reader(lines[header.line + 1 :], delimiter=header.delimiter, skipinitialspace=True)
    cameras: dict[int, dict[int, str]] = {}
    for row in rows:
        cell = _cell(row, header.time)
        if cell and not _TIME.fullmatch(cell):
            line, camera = header.line + 1 + rows.line_num, _cell(row, header.camera)
            if header.camera is not None and not camera.isdecimal():
                raise ValueError(f"line {line} has {camera!r} for a camera")
            cameras.setdefault(int(camera or 0), {})[line] = cell
    # A camera that gave a frame or two before it failed is not the one that is being read.
    columns = [cells for cells in cameras.values() if len(cells) > 2] or [*cameras.values(), {}][:1]
    return [_seconds(cells, header.unit) for cells in columns]


def _cell(row: list[str], column: int | None) -> str:
    return row[column].strip().lstrip("'") if column is not None and column < len(row) else ""


def _seconds(cells: dict[int, str], unit: float) -> Floats:
    if unit < 1 and cells and all(map(_GROUPED.fullmatch, cells.values())):
        raise ValueError(f"the mark in {next(iter(cells.values()))!r} may be decimal or thousands")
    try:
        return _times(cells) * unit
    except ValueError:
        # Read as decimals, 967 followed by 1,000 goes backwards.
        return _times({line: _ungrouped(cell) for line, cell in cells.items()}) * unit


def _ungrouped(cell: str) -> str:
    found = _GROUPED.fullmatch(cell)
    return cell.replace(found[1], "") if found else cell


def _times(cells: dict[int, str]) -> Floats:
    """Parse the cell of each line, and check that time advances."""
    stamps: list[float] = []
    for line, cell in cells.items():
        try:
            stamps.append(float(cell.replace(",", ".").replace("−", "-")))
        except ValueError:
            raise ValueError(f"line {line} has {cell!r} for a time") from None
        if not np.isfinite(stamps[-1]) or (len(stamps) > 2 and stamps[-1] < stamps[-2]):
            raise ValueError(f"time does not advance at line {line}, {cell!r}")
    if len(stamps) < 2 or (step := np.quantile(np.diff(stamps), 0.5, method="lower")) <= 0:
        raise ValueError("it has too few distinct times")
    if stamps[0] > stamps[1]:  # left over from before the clock was started
        stamps[0] = stamps[1] - float(step)
    return np.array(stamps)


def read_text(path: Path) -> str:
    """A small text file, in whichever form of Unicode it is."""
    check_limit(path.stat().st_size, MAX_SIDECAR_BYTES, "bytes", path.name)
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    return data.decode("utf-8-sig", errors="replace").rstrip("\x1a\0")


def _find_header(lines: list[str]) -> _Header:
    for n, line in enumerate(lines[:20]):
        delimiter = max(";\t,|", key=line.count)
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        cells = [cell.strip() for cell in row]
        camera = next((c for c, cell in enumerate(cells) if _CAMERA.fullmatch(cell)), None)
        for column, found in enumerate(map(_TIME.fullmatch, cells)):
            if found and (unit := units.seconds_in("ms" if found[1] is None else found[1])):
                return _Header(n, delimiter, column, unit, camera)
    raise ValueError("it has no column 'Time Stamp (ms)' or 'sysClock'")
