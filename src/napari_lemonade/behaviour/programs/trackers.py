"""DeepLabCut, SLEAP and ezTrack, which write a row for each frame of a camera."""

import numpy as np

from napari_lemonade.behaviour.columns import Columns
from napari_lemonade.behaviour.lines import runs
from napari_lemonade.behaviour.notation import texts
from napari_lemonade.behaviour.reading import Choices, Reading
from napari_lemonade.behaviour.timing import Timing
from napari_lemonade.behaviour.variables import Variable
from napari_lemonade.errors import LemonadeError

_EZTRACK_SETTINGS = {"file", "fps", "start_frame", "roi_coordinates", "roi_location"}


def read_deeplabcut(columns: Columns, _: Choices) -> Reading | None:
    """`titles.py` has joined its rows of animals, body parts and coordinates."""
    first = next(iter(columns.frame))
    if first.casefold() != "coords" or first not in columns.numeric:
        return None
    return _signals(columns, Timing(columns, first, frames=True), columns.numeric[1:])


def read_sleap(columns: Columns, _: Choices) -> Reading | None:
    """Its analysis CSV has a row for each animal in each frame, and columns such as "nose.x"."""
    frame, track = columns.find("frame_idx"), columns.find("track")
    if not (frame and any(name.casefold().endswith(".x") for name in columns.frame)):
        return None
    nodes = [name for name in columns.numeric if "." in name]
    return _signals(columns, Timing(columns, frame, frames=True), nodes, track)


def read_eztrack(columns: Columns, _: Choices) -> Reading | None:
    """`Frame` counts from `Start_Frame`, regions are True or False, and `Freezing` is 0 or 100."""
    frame, start, fps = map(columns.find, ("frame", "start_frame", "fps"))
    freezing = columns.find("motion") and columns.find("freezing")
    if not (frame and (freezing or (start and columns.find("x")))):
        return None
    if any(header.role == "time" and header.plain for header in columns.headers.values()):
        return None  # The user has added a clock.
    first = float(np.nanmax(columns.values(start))) if start else 0.0
    rate = float(np.nanmax(columns.values(fps))) if fps else None
    timing = Timing(columns, frame, frames=True, first=first, rate=rate)
    free = [n for n in columns.informative if n != frame and n.casefold() not in _EZTRACK_SETTINGS]
    states = [n for n in free if n == freezing or (n in columns.text and n in columns.levels)]
    reading = _signals(
        columns, timing, [n for n in free if n in columns.numeric and n not in states]
    )
    times = timing.times[timing.order]
    for name in states:
        within = columns.values(name) > 0 if name in columns.numeric else columns.is_true(name)
        end = times[-1] + (timing.scale.seconds or 1)
        reading.variables.append(runs(name, times, within[timing.order], end))
    reading.used |= {*states, *filter(None, (start, fps))}
    return reading


def _signals(
    columns: Columns, timing: Timing, names: list[str], track: str | None = None
) -> Reading:
    reading = Reading(timing, used=set(names))
    animals = texts(columns.frame[track]).to_numpy() if track else np.full(len(timing.times), "")
    tracks = list(dict.fromkeys(animals))
    if track and len(tracks) > 1:
        reading.use(track, "animals")
    values = {name: columns.values(name) for name in names}
    for animal in tracks:
        rows = timing.order[animals[timing.order] == animal]
        times = timing.times[rows]
        if (again := np.diff(times) == 0).any():
            if not animal and len(tracks) > 1:
                reading.warnings.append(f"{len(rows)} rows without a track were left out.")
                continue
            raise LemonadeError(
                f"Row {columns.frame.index[rows[1:][again][0]]} repeats a frame. Export one video, "
                "and give each animal a track."
            )
        prefix = f"{animal or 'no track'} " * (len(tracks) > 1)
        reading.variables += [Variable(prefix + n, times, values=values[n][rows]) for n in names]
    return reading
