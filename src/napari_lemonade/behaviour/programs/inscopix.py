"""Inscopix's GPIO export, which has a row whenever a channel's value changes."""

import re

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.behaviour.columns import Columns
from napari_lemonade.behaviour.lines import high, runs
from napari_lemonade.behaviour.reading import Choices, Reading
from napari_lemonade.behaviour.timing import Timing
from napari_lemonade.behaviour.variables import Variable

_SETTINGS = re.compile(r"(ex|di)[-_ ]?led|e-?focus|frame.?counter", re.I)  # of the microscope
_INPUTS = re.compile(r"gpio", re.I)
# An input is in volts, or in counts up to 65535, which flicker and wander even if it is unplugged.
_VOLTS, _FLICKER, _NOISE = 6, 100, 1000
_HELD_RATE, _MOST_SAMPLES = 100, 10**6


def read(columns: Columns, choices: Choices) -> Reading | None:
    channel, value = columns.find("channel name"), columns.find("value")
    if not (channel and value):
        return None
    reading = Reading(timing := Timing(columns, None))
    reading.use(channel, "channels")
    reading.use(value, "their levels")
    levels, end = columns.values(value), timing.times[timing.order[-1]]
    for name, rows in columns.groups(channel, timing.order[np.isfinite(levels[timing.order])]):
        times, values = timing.times[rows], levels[rows]
        raised, swing = high(times, values), np.ptp(values)
        clean = raised is not None and swing > max(_FLICKER, 3 * values.min())
        idle = _INPUTS.match(name) and values.max() > _VOLTS and swing < _NOISE and not clean
        if values.min() == values.max() == 1:  # Only its rises were kept.
            reading.variables += [Variable(name, times)] * (len(times) > 2)
            reading.skipped += [name] * (len(times) <= 2)
        elif choices.kind == "signal" and swing:
            reading.variables.append(_held(name, times, values, end))
        elif idle or _SETTINGS.match(name) or not swing:
            reading.skipped.append(name)
        elif raised is None:
            reading.variables.append(_held(name, times, values, end))
        else:
            reading.variables.append(runs(name, times, raised))
    return reading


def _held(name: str, times: Floats, values: Floats, end: float) -> Variable:
    """Each value stands until the next."""
    count = int(np.clip((end - times[0]) * _HELD_RATE, len(times), max(len(times), _MOST_SAMPLES)))
    grid = np.linspace(times[0], end, count + 1)
    return Variable(name, grid, values=values[np.searchsorted(times, grid, "right") - 1])
