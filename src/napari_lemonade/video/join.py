"""Join files into one recording, keeping apart the channels and planes that their names mark."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from natsort import natsorted

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.axes import ORDER
from napari_lemonade.video.compose import Joined
from napari_lemonade.video.stored import Stored, times
from napari_lemonade.video.timing import join_stamps

_MARKS = {
    "C": re.compile(r"(?<![a-z])(?:(?:channel|chan|ch)[_-]?(\d+|[a-d](?![a-z]))|c(\d+))", re.I),
    # The last form is ThorImage's, which numbers each file by tile, tile, plane and time.
    "Z": re.compile(
        r"(?<![a-z])(?:plane[_-]?(\d+)|z(\d+)|chan[a-d]_\d+_\d+_(\d+)_\d+(?:\.ome)?$)", re.I
    ),
}
MAX_WARNINGS = 3  # from the files of one recording; thousands may have the same oddity


def join(parts: Sequence[tuple[str, Stored]], along: str = "T") -> Stored:
    """Join named, arranged arrays along an axis. The first to give a rate or size sets it."""
    name, first = parts[0]
    if len(parts) == 1:
        return first
    axis = ORDER.index(along)
    same = [n for n in range(1, len(ORDER)) if n != axis]
    for other_name, other in parts:
        shapes = [[part.array.shape[n] for n in same] for part in (first, other)]
        if shapes[0] != shapes[1] or first.array.dtype != other.array.dtype:
            raise mismatch(name, _describe(first), other_name, _describe(other))
    stored = [part for _, part in parts]
    warnings = list(dict.fromkeys(warning for part in stored for warning in part.warnings))
    if len(warnings) > MAX_WARNINGS + 1:
        warnings[MAX_WARNINGS:] = [
            f"{len(warnings) - MAX_WARNINGS} more warnings concern other files."
        ]
    lengths = [part.array.shape[0] for part in stored]
    if along != "T" and min(lengths) < max(lengths):
        warnings.append(
            f"The channels or planes beside {name} have {min(lengths)} to {max(lengths)} frames. "
            f"All were cut to {min(lengths)}."
        )
    rates = [part.frame_rate for part in stored if part.frame_rate]
    if rates and max(rates) > 1.05 * min(rates):
        warnings.append(
            f"The files joined to {name} have rates from {min(rates):.4g} to {max(rates):.4g} Hz. "
            "Check that they are one recording, and set frame_rate= (--frame-rate)."
        )
    if along == "T":
        stamps = join_stamps(stored, rates[0]) if rates else None
    else:
        stamps = None if first.stamps is None else first.stamps[: min(lengths)]
    return replace(
        first,
        stamps=stamps,
        array=Joined([part.array for part in stored], axis),
        frame_rate=rates[0] if rates else None,
        pixel_size=next((part.pixel_size for part in stored if part.pixel_size), None),
        warnings=tuple(warnings),
        guess=next((part.guess for part in stored if part.guess), None),
    )


def mismatch(name: str, layout: str, other_name: str, other_layout: str) -> LemonadeError:
    """The refusal of two files whose frames differ."""
    return LemonadeError(
        f"{name} ({layout}) and {other_name} ({other_layout}) are not parts of one recording. "
        "Open one file, or a list of only the files that belong together."
    )


def read_marked(
    files: list[Path], read: Callable[[list[Path]], Stored], letters: str = "CZ"
) -> Stored:
    """Read files whose names differ in a mark such as ``Ch2`` or ``z03`` as channels or planes."""
    if not letters or len(files) == 1:
        return read(files)
    groups: dict[str, list[Path]] = {}
    for file in files:
        # A name may hold several marks, of which only one varies.
        marks = ["".join(found).lower() for found in _MARKS[letters[0]].findall(file.stem)]
        groups.setdefault("_".join(marks), []).append(file)
    parts = [
        (groups[mark][0].name, read_marked(groups[mark], read, letters[1:]))
        for mark in natsorted(groups)
    ]
    return join(parts, letters[0])


def name_pattern(file: Path) -> str:
    """A file's name without the numbers and marks that vary within one recording."""
    stem = _MARKS["C"].sub("", file.name.lower().partition(".")[0])
    return re.sub(r"[\W\d_]+", "", stem)


def _describe(stored: Stored) -> str:
    _, planes, channels, *image, samples = stored.array.shape
    counts = {"planes": planes, "channels": channels, "colours": samples}
    extras = [f"{count} {what}" for what, count in counts.items() if count > 1]
    return ", ".join([f"{times(image)} {stored.array.dtype}", *extras])
