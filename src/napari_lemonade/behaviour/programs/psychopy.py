"""PsychoPy's table of trials: when each component started and stopped, and the conditions."""

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Ints
from napari_lemonade.behaviour.columns import MOST_CODES, Columns
from napari_lemonade.behaviour.notation import texts
from napari_lemonade.behaviour.reading import Choices, Reading
from napari_lemonade.behaviour.timing import Timing
from napari_lemonade.behaviour.variables import Variable

_BOOKKEEPING = {"thisn", "thistrialn", "thisrepn", "thisindex", "expname", "order", "ran"}


def read(columns: Columns, choices: Choices) -> Reading | None:
    """The columns of a conditions file are those without a dot in their names."""
    starts = [name for name in columns.numeric if name.casefold().endswith(".started")]
    if not starts:
        return None
    reading = Reading(Timing(columns, starts[0]))
    reading.said += [f"and from {len(starts) - 1} more components"] * (len(starts) > 1)
    for start in starts:
        component, times = start.rpartition(".")[0], columns.times(start)
        rows = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
        stop, delay = (columns.find(f"{component}.{part}") for part in ("stopped", "rt"))
        stops = columns.times(stop) if stop and stop in columns.numeric else times
        if (unstopped := ~(stops >= times)[rows]).any():
            reading.warnings.append(
                f"{component!r} has no stop after its start in row "
                f"{columns.frame.index[rows[unstopped][0]]}. Such rows count as a moment."
            )
        stops = np.fmax(stops, times)
        reading.used |= {start, stop or start}
        labels = (
            [columns.named(choices.label, "label")] if choices.label else _conditions(columns, rows)
        )
        groups = []
        for label in labels:
            if label not in reading.used:
                reading.use(label, "conditions")
            prefix = f"{component} " * (len(starts) > 1) + f"{label} " * (not choices.label)
            groups += [(prefix + level, same) for level, same in columns.groups(label, rows)]
        if sum(len(same) for _, same in groups) < len(rows) * max(len(labels), 1):
            groups.append((start, rows))  # as some rows have no condition
        reading.variables += [Variable.lasting(name, times[at], stops[at]) for name, at in groups]
        if delay and delay in columns.numeric:
            reading.used.add(delay)
            answers = times + columns.values(delay)
            reading.variables.append(Variable(delay, np.sort(answers[np.isfinite(answers)])))
    return reading


def _conditions(columns: Columns, rows: Ints) -> list[str]:
    """Those that divide these rows, each in its own way."""
    found: dict[bytes, str] = {}
    for name in columns.informative:
        if "." not in name and name.casefold() not in _BOOKKEEPING:
            codes, levels = pd.factorize(texts(columns.frame[name].iloc[rows]))
            if 1 < len(levels) <= MOST_CODES:
                found.setdefault(codes.tobytes(), name)
    return list(found.values())
