"""Decide which axis is which: from the user, else the file's labels, else the array itself."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.arrays import check_values
from napari_lemonade.video.compose import Arranged, Indexed, grid_of
from napari_lemonade.video.limits import MAX_FRAMES, MAX_PIXELS, MAX_TIME_POINT, check_limit
from napari_lemonade.video.stored import Stored, times
from napari_lemonade.video.time_axis import check_time_axis
from napari_lemonade.video.view import View, is_grey

ORDER = "TZCYXS"
MAX_CHANNELS = 4  # an unlabelled axis longer than this is not taken for channels
_LETTERS = {
    **dict.fromkeys(("t", "time", "frame", "timepoint"), "T"),
    **dict.fromkeys(("z", "plane", "slice", "depth"), "Z"),
    **dict.fromkeys(("c", "ch", "channel"), "C"),
    **dict.fromkeys(("y", "row", "height"), "Y"),
    **dict.fromkeys(("x", "col", "column", "width"), "X"),
    **dict.fromkeys(("s", "rgb", "sample"), "S"),
}


def from_labels(labels: Iterable[Any] | None, ndim: int) -> str | None:
    """Turn a file's axis names into letters, or None unless they name every axis."""
    if isinstance(labels, bytes):
        labels = labels.decode(errors="replace")
    if isinstance(labels, str):
        words = re.findall(r"\w+", labels)
        labels = words if len(words) > 1 else labels.strip()
    if not isinstance(labels, Iterable):
        return None
    names = [(n.decode(errors="replace") if isinstance(n, bytes) else str(n)) for n in labels]
    axes = "".join(_LETTERS.get(n.lower()) or _LETTERS.get(n.lower()[:-1], "?") for n in names)
    if axes.count("?") == 1 and "T" not in axes:
        axes = axes.replace("?", "T")
    return axes if len(axes) == ndim and _valid(axes) else None


def check_axes(axes: str) -> str:
    """Return the user's ``axes=`` in capitals, or refuse it."""
    text = axes.upper() if isinstance(axes, str) else ""
    letters = re.sub(r"(?<=[ZC])[1-9]\d{0,5}", "", text)
    if not _valid(letters) or (letters != text and not re.fullmatch(r"T([ZC]\d+)+YX", text)):
        raise LemonadeError(
            f"axes={axes!r} (--axes) is not understood. Give one letter per stored axis, such as "
            "'YXT' or 'TZCYX': T time, Z plane, C channel, Y, X, S for RGB colour. 'TZ5YX' "
            "separates 5 interleaved planes, and 'TC2YX' 2 channels."
        )
    return text


def arrange(stored: Stored, axes: str | None, name: str) -> Stored:
    """Return the array with all six axes of `ORDER`. `axes` is the user's word on the file's."""
    check_values(stored.array, name)
    shape = tuple(stored.array.shape)
    if axes is not None and not axes.isalpha():
        return _separate(
            arrange(replace(stored, axes=stored.axes or "TYX"), None, name), axes, name
        )
    if axes is not None:
        letters, guess = _spread(axes, stored, name), None
    elif stored.axes is not None:
        letters, guess = stored.axes, stored.guess
    else:
        letters, guess = _guess(stored, name)
    if len(letters) != len(shape):
        raise _mismatch(letters, shape, name)
    array = Arranged(stored.array, [letters.index(a) if a in letters else None for a in ORDER])
    check_limit(array.shape[0], MAX_FRAMES, "frames", name)
    check_limit(math.prod(array.shape[3:5]), MAX_PIXELS, "pixels per image", name)
    check_limit(math.prod(array.shape[1:]), MAX_TIME_POINT, "values per time point", name)
    same_time = stored.stamps is not None and len(stored.stamps) == array.shape[0]
    stamps = stored.stamps if same_time else None
    return replace(stored, array=array, axes=ORDER, guess=guess, stamps=stamps)


def looks_grey(array: Any) -> bool:
    """Whether the colours of an array in `ORDER` are equal, in frames spread over its length."""
    frames = np.unique(np.linspace(0, array.shape[0] - 1, 5).astype(int)).tolist()
    rest = [slice(0, n) for n in array.shape[1:]]
    return array.shape[-1] in (3, 4) and all(
        is_grey(array[(slice(t, t + 1), *rest)]) for t in frames
    )


def _valid(axes: str) -> bool:
    return len(set(axes)) == len(axes) and set("YX") <= set(axes) <= set(ORDER)


def _mismatch(axes: str, shape: Iterable[int], name: str) -> LemonadeError:
    return LemonadeError(
        f"The axes '{axes}' do not fit {name}, which is stored as {times(shape)}. "
        "Give one letter for each of these in axes= (--axes)."
    )


def _spread(axes: str, stored: Stored, name: str) -> str:
    """Match the user's letters to the stored axes. They may omit colour and axes of length 1."""
    shape = stored.array.shape
    if len(axes) == len(shape):
        return axes
    letters = ["_" if n == 1 else "?" for n in shape]
    if stored.axes and "S" in stored.axes and "S" not in axes and letters.count("?") > len(axes):
        letters[stored.axes.index("S")] = "S"
    if letters.count("?") == len(axes) - 1:
        axes = axes.replace("T", "")  # a file with one frame, among longer ones
    if letters.count("?") != len(axes):
        raise _mismatch(axes, (n for n in shape if n > 1), name)
    given = iter(axes)
    return "".join(next(given) if letter == "?" else letter for letter in letters)


def _guess(stored: Stored, name: str) -> tuple[str, str | None]:
    """Label an unlabelled array by convention, with a warning where that could be wrong."""
    shape = tuple(stored.array.shape)
    kept = list(range(len(shape)))[:: -1 if stored.column_major else 1]
    for axis in [axis for axis in kept[::-1] if shape[axis] == 1][: max(0, len(shape) - 3)]:
        kept.remove(axis)
    sizes = [shape[axis] for axis in kept]
    if not 2 <= len(sizes) <= 5:
        raise LemonadeError(
            f"{name} is not a video: its shape is {shape}. Give an array of frames with at most "
            "the axes time, plane, channel, Y and X."
        )
    usual = _usual_axes(sizes)
    if stored.column_major:
        usual = usual.replace("YX", "XY")
    letters = "".join(usual[kept.index(n)] if n in kept else "_" for n in range(len(shape)))
    shown = letters.replace("_", "")
    if len(sizes) == 2:
        return letters, None
    if len(sizes) == 3:
        other = "TYX" if stored.column_major else "YXT"
        return letters, check_time_axis(Arranged(stored.array, kept), shown, other, name)
    coloured = letters.replace("C", "S")
    order = [coloured.index(a) if a in coloured else None for a in ORDER]
    array = Arranged(stored.array, order)
    if len(sizes) == 4 and math.prod(array.shape[1:]) <= MAX_PIXELS and looks_grey(array):
        return coloured, None
    return letters, (
        f"{name} ({times(shape)}) does not label its axes, so they were taken as '{shown}'. "
        "Confirm or correct that with axes= (--axes)."
    )


def _usual_axes(sizes: list[int]) -> str:
    if len(sizes) <= 3:
        return "TYX"[-len(sizes) :]
    if sizes[-1] <= MAX_CHANNELS:
        return "TYXC" if len(sizes) == 4 else "TZYXC"
    if len(sizes) == 5:
        return "TCZYX" if sizes[1] <= MAX_CHANNELS < sizes[2] else "TZCYX"
    if sizes[1] <= MAX_CHANNELS:
        return "TCYX"
    return "CTYX" if sizes[0] <= MAX_CHANNELS else "TZYX"


def _separate(stored: Stored, axes: str, name: str) -> Stored:
    """Split the time axis into the interleaved planes and channels that `axes` counts."""
    frames, planes, channels = stored.array.shape[:3]
    if planes > 1 or channels > 1:
        raise LemonadeError(
            f"{name} already has planes or channels of its own, so axes='{axes}' (--axes) "
            "cannot separate any. Leave the numbers out."
        )
    counts = {letter: int(count) for letter, count in re.findall(r"([ZC])(\d+)", axes)}
    cycle = math.prod(counts.values())
    if frames < cycle:
        raise LemonadeError(
            f"{name} has {frames} frames, fewer than one cycle of axes='{axes}' (--axes). "
            "Check the numbers."
        )
    index = np.arange(frames)
    within = dict(zip(counts, np.unravel_index(index % cycle, [*counts.values()]), strict=True))
    grid, warnings = grid_of(index, index // cycle, within.get("Z", 0), within.get("C", 0), name)
    return replace(
        stored,
        array=Indexed(View(stored.array, (0, 3, 4, 5), {1: 0, 2: 0}, name=name), grid),
        frame_rate=stored.frame_rate and stored.frame_rate / cycle,
        stamps=None if stored.stamps is None else stored.stamps[grid[:, 0, 0]],
        warnings=stored.warnings + warnings,
        guess=None,
    )
