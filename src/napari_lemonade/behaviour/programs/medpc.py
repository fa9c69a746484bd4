"""Med-PC's data file: for each session a header, and then arrays that are named A to Z.

The lab's own procedure decides what an array holds. One that only rises is taken for times.
"""

import re

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Floats
from napari_lemonade.behaviour.columns import Scale
from napari_lemonade.behaviour.table import Table
from napari_lemonade.errors import LemonadeError

_SESSION = re.compile(r"^(?=Start Date:)", re.M)
_LETTER = re.compile(r"^([A-Z]):", re.M)
_SEAL = -987.987  # ends the part of an array that is in use
_DAY, _SLACK = 86400, 60  # seconds


def is_medpc(text: str) -> bool:
    return bool(_SESSION.search(text) and _LETTER.search(text))


def as_table(text: str, session: str | None, unit: str | None) -> Table:
    """A row for each event. Ticks are whole, so decimals after them are an event's code."""
    header, *rest = _LETTER.split(_session(text, session))
    arrays = {name: _values(name, body) for name, body in zip(rest[::2], rest[1::2], strict=True)}
    listed = {name for name, body in zip(rest[::2], rest[1::2], strict=True) if ":" in body}
    tick = Scale.of(unit or "s").seconds or 1.0
    times: dict[str, Floats] = {}
    for name in sorted(listed):
        values = arrays[name]
        moments = np.floor(values) if tick < 1 else values
        rises = len(values) and values[0] >= 0 and (np.diff(moments) >= 0).all()
        if rises and 2 * len(np.unique(values)) > len(values):
            codes = np.rint(1000 * (values - moments)).astype(int)
            for code in np.unique(codes):
                times[name + f" code {code:03d}" * bool(codes.any())] = moments[codes == code]
    if not times:
        raise LemonadeError(
            "It is a file of Med-PC, and none of its arrays is a list of rising times. Export the "
            "events as a table with a time and a label in each row."
        )
    last = max(moments[-1] for moments in times.values())
    if not unit and last > (lasted := _duration(header)) + _SLACK:
        raise LemonadeError(
            f"It is a file of Med-PC whose times reach {last:g}, in a session of {lasted:g} s. Say "
            "what they count, such as unit='100 Hz' for ticks of 10 ms."
        )
    labels = np.repeat(list(times), [len(moments) for moments in times.values()]).astype(object)
    frame = pd.DataFrame({"onset": np.concatenate(list(times.values())), "event": labels})
    said = "Med-PC does not say what its arrays hold. Those that only rise were taken for times."
    unread = tuple(name for name in arrays if name not in {label[0] for label in times})
    return Table(frame, warnings=(said,), unread=unread)


def _session(text: str, wanted: str | None) -> str:
    sessions = dict(enumerate(_SESSION.split(text)[1:], 1))
    if len(sessions) == 1:
        return sessions[1]
    if str(wanted).isdecimal() and int(str(wanted)) in sessions:
        return sessions[int(str(wanted))]
    about = (
        f"{n} (subject {_fact(each, 'Subject')}, {_fact(each, 'Start Date')})"
        for n, each in sessions.items()
    )
    raise LemonadeError(
        f"It is a file of Med-PC with several sessions. Give sheet= one of {', '.join(about)}."
    )


def _fact(header: str, name: str) -> str:
    found = re.search(rf"^{name}:(.*)", header, re.M)
    return found[1].strip() if found else ""


def _duration(header: str) -> float:
    try:
        start, end = (pd.Timedelta(_fact(header, f"{part} Time")) for part in ("Start", "End"))
        return (end - start).total_seconds() % _DAY or _DAY
    except ValueError:
        return _DAY


def _values(name: str, body: str) -> Floats:
    """Without the numbers of its lines, comments, and the zeros that were never filled."""
    words = re.sub(r"^\s*(\d+:|\\.*|File:.*)", "", body, flags=re.M).replace(",", ".").split()
    try:
        values = np.array(words, float)
    except ValueError as error:
        raise LemonadeError(
            f"It is a file of Med-PC, whose array {name} is damaged ({error}). Give the file as "
            "Med-PC wrote it."
        ) from error
    return np.trim_zeros(values[: np.argmax(np.r_[values, _SEAL] == _SEAL)], "b")
