"""UCLA Miniscope folders. Their movies state a fixed rate, whatever the true one was.

Version 3 of the software writes ``msCam1.avi`` and ``timestamp.dat``, with the rows of all cameras
mixed. Version 4 writes ``0.avi``, ``timeStamps.csv`` and ``metaData.json``.
"""

import csv
import json
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from natsort import natsorted

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.formats.stamp_table import read_text, read_timestamps
from napari_lemonade.video.join import name_pattern
from napari_lemonade.video.stored import Stored, positive
from napari_lemonade.video.timing import rate_from_times

_TABLES, _SETTINGS = ("timestamps.csv", "timestamp.dat"), "metadata.json"
_REMEDY = "Restore the file, or set frame_rate= (--frame-rate)."


def sidecars(files: list[Path]) -> list[Path]:
    """The timestamps and settings beside these movies, in any letter case."""
    folders = dict.fromkeys(file.parent for file in files)
    beside = (path for folder in folders for path in sorted(folder.iterdir()))
    return [path for path in beside if path.name.lower() in (*_TABLES, _SETTINGS)]


def with_timing(stored: Stored, files: list[Path], count_frames: Callable[[Path], int]) -> Stored:
    """`stored`, which holds these movies of one folder, timed by the files beside them."""
    found = {path.name.lower(): path for path in sidecars(files)}
    stated = _stated_rate(found[_SETTINGS]) if _SETTINGS in found else None
    untimed = replace(stored, frame_rate=stated, stamps=None)
    table = next((found[name] for name in _TABLES if name in found), None)
    if table is None:
        if stated is None and files[0].name.startswith("msCam"):
            return _warning(untimed, f"timestamp.dat is missing, so the rate is unknown. {_REMEDY}")
        return untimed if stated else stored
    movies = _same_camera(files)
    lengths = [stored.array.shape[0]] if movies == files else list(map(count_frames, movies))
    try:
        seconds = _own_camera(read_timestamps(table), sum(lengths))
    except (ValueError, csv.Error, OSError) as error:
        outcome = f"is that of {found[_SETTINGS].name}" if stated else "is unknown"
        return _warning(
            untimed, f"{table.name} is unreadable ({error}), so the frame rate {outcome}. {_REMEDY}"
        )
    rate, gaps = rate_from_times(seconds, table.name)
    timed = replace(untimed, frame_rate=rate, warnings=stored.warnings + gaps)
    if len(seconds) != sum(lengths):
        in_step = _numbered_in_turn(movies)
        timed = _warning(
            timed,
            f"{table.name} lists {len(seconds)} frames, but the movies hold {sum(lengths)}. "
            + ("" if in_step else "Frames are taken to be evenly spaced. ")
            + "Check that no file is missing or cut off.",
        )
        if not in_step:
            return timed
        seconds = np.append(seconds, np.full(sum(lengths), np.nan))[: sum(lengths)]
    if movies != files:
        seconds = seconds[np.repeat([movie in files for movie in movies], lengths)]
    return replace(timed, stamps=seconds)


def _warning(stored: Stored, message: str) -> Stored:
    return replace(stored, warnings=(*stored.warnings, message))


def _stated_rate(path: Path) -> float | None:
    """The rate that was asked of the camera, which is written as 20 or as "20FPS"."""
    try:
        rate = str(json.loads(read_text(path))["frameRate"])
    except (ValueError, TypeError, LookupError, OSError, RecursionError, LemonadeError):
        return None  # Many programs write a file of this name.
    return positive(re.sub(r"(?i)fps|hz", "", rate).replace(",", "."))


def _same_camera(files: list[Path]) -> list[Path]:
    """All movies of the recording that `files` belong to, in order."""
    first = files[0]
    alike = (
        path
        for path in first.parent.iterdir()
        if (path.suffix, name_pattern(path)) == (first.suffix, name_pattern(first))
        and not path.name.startswith(".")
    )
    movies = {*alike, *files}
    return files if len(movies) == len(files) else natsorted(movies, key=lambda path: path.stem)


def _numbered_in_turn(movies: list[Path]) -> bool:
    """Whether these are the software's own files, with none missing but perhaps the last."""
    stems, turns = [movie.stem for movie in movies], range(len(movies))
    return stems in ([f"{n}" for n in turns], [f"msCam{n + 1}" for n in turns])


def _own_camera(cameras: list[Floats], n_frames: int) -> Floats:
    """The table does not say which camera is the microscope, so go by the number of frames."""
    best, *others = sorted(cameras, key=lambda seconds: abs(len(seconds) - n_frames))
    for other in others:
        if len(other) == len(best) and np.ptp(other - best) > 2 * np.median(np.diff(best)):
            raise ValueError("two cameras have this many frames, at different times")
    return best
