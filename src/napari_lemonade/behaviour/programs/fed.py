"""The log of a FED feeder, with a row for each poke or pellet at a date and time of day."""

import numpy as np

from napari_lemonade.behaviour.columns import Columns
from napari_lemonade.behaviour.reading import Choices, Reading
from napari_lemonade.behaviour.timing import Timing
from napari_lemonade.behaviour.variables import Variable


def read(columns: Columns, _: Choices) -> Reading | None:
    """Early versions name no event, and only count each kind."""
    clock, event = columns.find("MM:DD:YYYY hh:mm:ss"), columns.find("event")
    counts = [name for name in columns.numeric if columns.headers[name].words[-1:] == ("count",)]
    if not (clock and (event or counts)):
        return None
    reading = Reading(timing := Timing(columns, clock))
    if event:
        reading.use(event, "labels")
        for name, rows in columns.groups(event, timing.order):
            reading.variables.append(Variable(name, timing.times[rows]))
    for name in () if event else counts:
        reading.use(name, "events")
        rises = np.diff(columns.values(name)[timing.order], prepend=0) > 0
        reading.variables.append(Variable(name, timing.times[timing.order][rises]))
    return reading
