"""pyControl's log of a task: a table since version 2, and lines with a letter each before that."""

import json
import re

import numpy as np
import pandas as pd

from napari_lemonade.behaviour.columns import Columns
from napari_lemonade.behaviour.notation import texts
from napari_lemonade.behaviour.reading import Choices, Reading
from napari_lemonade.behaviour.table import Table, from_frame
from napari_lemonade.behaviour.timing import Timing
from napari_lemonade.behaviour.variables import Variable
from napari_lemonade.errors import LemonadeError

_NAMES = re.compile(r"^([SE]) (\{.*\})\s*$", re.M)


def read(columns: Columns, _: Choices) -> Reading | None:
    """A state lasts until the next begins, or until the run ends."""
    kind, content = columns.find("type"), columns.find("content") or columns.find("name")
    if not (kind and content and {"state", "event"} & columns.words(kind)):
        return None
    signed = columns.find("subtype") or (
        "info" in columns.words(kind) and not columns.find("duration")
    )
    if not (signed or (content == "content" and columns.words(kind) <= {"state", "event"})):
        return None
    reading = Reading(timing := Timing(columns, None), used={kind})
    reading.use(content, "states and events")
    order, times = timing.order, timing.times
    kinds = texts(columns.frame[kind]).str.casefold().to_numpy()[order]
    ended = kinds[-1] == "info" and times[order[-1]] > times[order[0]]
    states, stops = (
        order[kinds == "state"],
        np.full(len(times), times[order[-1]] if ended else np.inf),
    )
    stops[states[:-1]] = times[states[1:]]
    for name, rows in columns.groups(content, states):
        reading.variables.append(Variable.lasting(name, times[rows], stops[rows]))
    for name, rows in columns.groups(content, order[kinds == "event"]):
        reading.variables.append(Variable(name, times[rows]))
    reading.skipped += [f"{word} rows" for word in sorted(set(kinds) - {"state", "event"})]
    return reading


def is_lettered(text: str) -> bool:
    return {letter for letter, _ in _NAMES.findall(text)} == {"S", "E"}


def as_table(text: str) -> Table:
    """Lines S and E number the states and events, and each line D has milliseconds and a number."""
    names = {
        str(number): ("state" if letter == "S" else "event", name)
        for letter, listed in _NAMES.findall(text)
        for name, number in json.loads(listed.replace("'", '"')).items()
    }
    lines = re.findall(r"^D (\d+) (\d+)\s*$", text, re.M)
    if unknown := {number for _, number in lines} - set(names):
        raise LemonadeError(
            f"It is a file of pyControl, in which number {min(unknown)} has no name. Give the file "
            "as pyControl wrote it."
        )
    rows = [(int(time), *names[number]) for time, number in lines]
    return from_frame(pd.DataFrame(rows, columns=["time (ms)", "type", "content"]))
