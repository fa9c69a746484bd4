"""The session file of Bpod's Python interface, whose times start again in each trial."""

import numpy as np
import pandas as pd

from napari_lemonade.behaviour.columns import Columns
from napari_lemonade.behaviour.notation import texts
from napari_lemonade.behaviour.reading import Choices, Reading
from napari_lemonade.behaviour.timing import Timing
from napari_lemonade.behaviour.variables import Variable
from napari_lemonade.errors import LemonadeError

_COLUMNS = ("type", "bpod-initial-time", "bpod-final-time", "msg", "+info")


def read(columns: Columns, _: Choices) -> Reading | None:
    """A trial opens with a row TRIAL, and its start is in its row TRIAL-BPOD-TIME."""
    kind, initial, final, message, info = map(columns.find, _COLUMNS)
    if not (kind and initial and message):
        return None
    reading = Reading(timing := Timing(columns, initial), used={kind})
    kinds = texts(columns.frame[kind]).str.upper().to_numpy()
    marks = (texts(columns.frame[message]).str.upper() == "TRIAL-BPOD-TIME").to_numpy()
    if not (marks.any() and final and info):
        raise LemonadeError(
            "It is a file of Bpod without the rows TRIAL-BPOD-TIME, which say when each trial "
            "began. Give a table whose times run through the session."
        )
    trials = pd.Series(np.where(marks, timing.times, np.nan)).groupby(np.cumsum(kinds == "TRIAL"))
    began = trials.transform("first").to_numpy()
    starts, stops = began + timing.times, began + columns.times(final)
    order = np.argsort(starts, kind="stable")[: np.isfinite(starts).sum()]
    reading.variables.append(Variable("trial start", np.sort(began[marks])))
    reading.use(message, "states")
    reading.use(info, "events")
    reading.used.add(final)
    for name, rows in columns.groups(
        message, order[((kinds == "STATE") & (stops >= starts))[order]]
    ):
        reading.variables.append(Variable.lasting(name, starts[rows], stops[rows]))
    for name, rows in columns.groups(info, order[kinds[order] == "EVENT"]):
        reading.variables.append(Variable(name, starts[rows]))
    if (timing.timed & np.isnan(began)).any():
        reading.warnings.append("A trial that did not finish has no start, and was left out.")
    return reading
