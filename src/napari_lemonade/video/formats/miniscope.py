"""The UCLA Miniscope's ``timeStamps.csv``, which knows the rate better than the movies do."""

import codecs
import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.video import units
from napari_lemonade.video.files import FORMATS
from napari_lemonade.video.limits import MAX_SIDECAR_BYTES, check_limit
from napari_lemonade.video.stored import Stored, rate_from_times

_HEADER = re.compile(r"time[\s_-]*stamps?[\s_-]*[(\[]?\s*([a-zµμ]*)\s*[)\]]?", re.I)
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


def sidecars(files: list[Path]) -> list[Path]:
    """The timestamps beside these movies, in any letter case."""
    folders = dict.fromkeys(file.parent for file in files)
    return [p for f in folders for p in sorted(f.iterdir()) if p.name.lower() == "timestamps.csv"]


def with_timestamps(stored: Stored, files: list[Path]) -> Stored:
    """Replace the rate in the movies' headers with that of their timestamps, if they have any."""
    found = sidecars(files)
    if not found:
        return stored
    path = found[0]
    check_limit(path.stat().st_size, MAX_SIDECAR_BYTES, "bytes", path.name)
    try:
        seconds = read_timestamps(path)
    except (ValueError, csv.Error, OSError) as error:
        warning = (
            f"{path.name} is unreadable ({error}), so the frame rate is unknown. Restore the file, "
            "or set frame_rate= (--frame-rate)."
        )
        return replace(stored, frame_rate=None, warnings=(*stored.warnings, warning))
    rate, warnings = rate_from_times(seconds, path.name)
    movies = {
        file
        for file in path.parent.iterdir()
        if FORMATS.get(file.suffix.lower()) == "movie" and not file.name.startswith(".")
    }
    if movies == set(files) and len(seconds) != stored.array.shape[0]:
        warnings += (
            f"{path.name} lists {len(seconds)} frames, but the movies hold "
            f"{stored.array.shape[0]}. Check that no file is missing or cut off.",
        )
    return replace(stored, frame_rate=rate, warnings=stored.warnings + warnings)


def read_timestamps(path: Path) -> NDArray[np.float64]:
    """Return the time of each frame in seconds, however a spreadsheet has saved the file."""
    lines = _decode(path.read_bytes()).splitlines()
    start, delimiter, column, scale = _find_header(lines)
    rows = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    cells = {}
    for row in rows:
        cell = row[column].strip().lstrip("'") if column < len(row) else ""
        if cell and not _HEADER.fullmatch(cell):
            cells[start + 1 + rows.line_num] = cell
    if scale < 1 and cells and all(map(_GROUPED.fullmatch, cells.values())):
        raise ValueError(f"the mark in {next(iter(cells.values()))!r} may be decimal or thousands")
    try:
        return _times(cells) * scale
    except ValueError:
        # Read as decimals, 967 followed by 1,000 goes backwards.
        return _times({line: _ungrouped(cell) for line, cell in cells.items()}) * scale


def _ungrouped(cell: str) -> str:
    found = _GROUPED.fullmatch(cell)
    return cell.replace(found[1], "") if found else cell


def _times(cells: dict[int, str]) -> NDArray[np.float64]:
    """Parse the cell of each line, and check that time advances."""
    stamps: list[float] = []
    for line, cell in cells.items():
        try:
            stamps.append(float(cell.replace(",", ".").replace("−", "-")))
        except ValueError:
            raise ValueError(f"line {line} has {cell!r} for a time") from None
        # The first stamp may be left over from before the recording.
        if not np.isfinite(stamps[-1]) or (len(stamps) > 2 and stamps[-1] < stamps[-2]):
            raise ValueError(f"time does not advance at line {line}, {cell!r}")
    if len(stamps) < 2 or np.quantile(np.diff(stamps), 0.5, method="lower") <= 0:
        raise ValueError("it has too few distinct times")
    return np.array(stamps)


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    return data.decode("utf-8-sig", errors="replace").rstrip("\x1a\0")


def _find_header(lines: list[str]) -> tuple[int, str, int, float]:
    """Return the header's line, the delimiter, the column of times, and their unit in seconds."""
    for n, line in enumerate(lines[:20]):
        delimiter = max(";\t,|", key=line.count)
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        for column, cell in enumerate(cells):
            if (found := _HEADER.fullmatch(cell.strip())) and (scale := units.seconds_in(found[1])):
                return n, delimiter, column, scale
    raise ValueError("it has no column 'Time Stamp (ms)'")
