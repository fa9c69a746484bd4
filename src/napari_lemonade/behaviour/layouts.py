"""From a table's columns to events, intervals and signals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args
from unicodedata import normalize

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.behaviour.cells import is_missing, numbers, texts
from napari_lemonade.behaviour.columns import CLOSES, OPENS, Columns, ambiguous, listed
from napari_lemonade.behaviour.table import Table
from napari_lemonade.behaviour.timing import Timing
from napari_lemonade.behaviour.variables import Behaviour, Kind, Variable
from napari_lemonade.errors import LemonadeError

KINDS = get_args(Kind)
_MOST_LABELS, _FEW_ROWS = 200, 50


@dataclass(frozen=True)
class Choices:
    """What the user has said of a table, as in `open_behaviour`."""

    time: str | None = None
    stop: str | None = None
    label: str | None = None
    unit: str | None = None
    kind: str | None = None


def interpret(table: Table, choices: Choices, name: str) -> Behaviour:
    """Rows that have no label get `name`."""
    if choices.kind not in (None, *KINDS):
        raise LemonadeError(f"kind cannot be {choices.kind!r}. Give one of {', '.join(KINDS)}.")
    columns = Columns(table, choices.unit)
    columns.check_one_observation()
    side_by_side = [] if choices.time or choices.stop or choices.label else columns.side_by_side()
    layouts = [_Layout(columns, replace(choices, time=time), name, True) for time in side_by_side]
    layouts = layouts or [_Layout(columns, choices, name, False)]
    variables = [v for layout in layouts for v in layout.variables() if len(v.times)]
    if not variables:
        raise LemonadeError("Nothing in it changes over time. Check time=, label= and kind=.")
    names = [variable.name for variable in variables]
    for n, variable in enumerate(variables):
        if names.index(variable.name) < n:
            variables[n] = replace(variable, name=f"{names[n]} ({n + 1})")
    reading = "; ".join(", ".join(layout.said) for layout in layouts)
    used = {column for layout in layouts for column in layout.used}
    unused = [name for name in columns.informative if name not in used]
    return Behaviour(
        tuple(variables),
        "s" if layouts[0].timing.scale.seconds else "frames",
        reading=f"{reading}." + f" Not used: {listed(unused, 3)}." * bool(unused),
        warnings=(*table.warnings, *(line for layout in layouts for line in layout.warnings)),
        rows=layouts[0].timing.rows,
        columns=tuple(columns.frame),
    )


class _Layout:
    """What goes with one column of times. If it stands `alone`, its name is the label."""

    def __init__(self, columns: Columns, choices: Choices, name: str, alone: bool) -> None:
        self._columns, self._choices, self._name, self._alone = columns, choices, name, alone
        self.timing = timing = Timing(columns, choices.time)
        self.said, self.warnings, self.used = [timing.said], timing.warnings, {timing.column}
        untimed = columns.frame[~timing.timed].dropna(how="all").index
        if len(untimed) and not alone:
            self.warnings.append(
                f"Rows without a time were left out: {len(untimed)}, from row {untimed[0]}."
            )

    def variables(self) -> Iterator[Variable]:
        kind, timing = self._choices.kind, self.timing
        lasting = kind in (None, "intervals")
        switching = lasting and not (timing.is_sampled or self._alone)
        if lasting and (stop := self._stop()):
            yield from self._spans(stop)
        elif switching and (status := self._columns.status()):
            yield from self._switched(status)
        elif switching and (level := self._level()):
            yield from self._pulses(level)
        elif kind == "events" or self._alone or (kind is None and self._is_events()):
            for name, rows in self._groups(self._label()):
                yield Variable(name, np.sort(timing.times[rows]))
        else:
            yield from self._samples()

    def _stop(self) -> str | None:
        columns, timing = self._columns, self.timing
        if self._choices.stop:
            return columns.named(self._choices.stop, "stop")
        stop = timing.column and columns.stop(timing.column)
        sampled = timing.is_sampled and timing.header.role == "time"
        return None if stop and sampled and columns.headers[stop].role == "duration" else stop

    def _level(self) -> str | None:
        """A column of 1 and 0 that is logged only as it changes, as a digital line is."""
        columns, order = self._columns, self.timing.order
        for name in columns.levels() if self.timing.header.role != "start" else ():
            labels = self._label_columns(False, name)
            lines = texts(columns.frame[labels[0]]).to_numpy()[order] if labels else 0 * order
            changes = pd.Series(self._high(name)[order] * 1).groupby(lines).diff().dropna()
            if len(changes) and (changes != 0).mean() > 0.9:
                return name
        return None

    def _is_events(self) -> bool:
        columns, header = self._columns, self.timing.header
        if self.timing.is_sampled and header.role != "start":
            return not self._measured and not self._label_columns(coded=False)
        labels = self._label_columns(coded=True)
        if any(map(columns.holds_states, labels)):
            return False
        of_trials = not header.plain and header.is_clock and len(columns.frame) < _FEW_ROWS
        return bool(labels or header.role == "start" or of_trials or not self._measured)

    @cached_property
    def _measured(self) -> list[str]:
        """The columns that may be signals."""
        columns, label = self._columns, self._choices.label
        return [
            name
            for name in columns.informative
            if name in columns.numeric
            and name not in (self.timing.column, label and columns.named(label, "label"))
            and not columns.headers[name].holds_times
        ]

    def _label_columns(self, coded: bool, *taken: str) -> list[str]:
        if self._choices.label:
            return [self._columns.named(self._choices.label, "label")]
        return [] if self._alone else self._columns.labels({self.timing.column, *taken}, coded)

    def _label(self, *taken: str) -> str | None:
        names = self._label_columns(True, *taken)
        if len(names) > 1:
            raise ambiguous(names, "label")
        return names[0] if names else None

    def _groups(self, label: str | None, rest: bool = True) -> Iterator[tuple[str, Bools]]:
        """Each label, with its rows. With `rest`, rows that lack one are a group too."""
        columns, timing = self._columns, self.timing
        if label is None:
            yield self._name if timing.header.plain else str(timing.column), timing.timed
            return
        self._use(label, "labels")
        codes, spellings = pd.factorize(texts(columns.frame[label]))
        folded = np.array([normalize("NFKC", word).casefold() for word in spellings], object)
        if len(spellings) > _MOST_LABELS:
            raise LemonadeError(
                f"{label!r} has {len(spellings)} different labels. Choose another with label=."
            )
        for word in dict.fromkeys(folded):
            same = np.flatnonzero(folded == word)
            rows = np.isin(codes, same) & timing.timed
            if len(same) > 1:
                self.warnings.append(f"{listed(spellings[same])} were taken for one label.")
            if rest and not word and rows.any():
                row = columns.frame.index[rows][0]
                self.warnings.append(f"Rows without a label, from row {row}, are 'no label'.")
            if rest or not is_missing(word):
                yield spellings[same[0]] or "no label", rows
        pooled = (name for name in columns.text if columns.headers[name].has("subject animal"))
        if any(name != label and len(columns.words(name)) > 1 for name in pooled):
            self.said.append("all subjects together")

    def _spans(self, stop: str) -> Iterator[Variable]:
        columns, starts, time = self._columns, self.timing.times, self.timing.column
        lasting = columns.headers[stop].role == "duration"
        stops = columns.times(stop, time) + (starts if lasting else 0)
        self._use(stop, "duration" if lasting else "stop")
        if (backwards := stops < starts).any():
            raise LemonadeError(
                f"Row {columns.frame.index[backwards][0]} stops before it starts. Correct it, or "
                "choose the columns with time= and stop=."
            )
        for name, rows in self._groups(self._label(stop)):
            if (stops[rows] > starts[rows]).any() and np.isnan(stops[rows]).any():
                row = columns.frame.index[rows & np.isnan(stops)][0]
                raise LemonadeError(f"Row {row} has no stop, as other {name!r} do. Fill it in.")
            yield self._lasting(name, starts[rows], stops[rows])
        # Trials often hold the moments of their cues and rewards.
        for name in () if self._alone else columns.numeric:
            header = columns.headers[name]
            same_unit = header.unit in (None, self.timing.header.unit or "s")
            if name != time and header.role in ("time", "start") and header.stem and same_unit:
                times = columns.times(name, time)
                if 2 * np.sum((times >= starts) & (times <= stops)) > np.isfinite(times).sum():
                    self.used.add(name)
                    yield Variable(name, np.sort(times[np.isfinite(times)]))

    def _switched(self, status: str) -> Iterator[Variable]:
        columns = self._columns
        words = texts(columns.frame[status]).str.casefold()
        signs = words.isin(OPENS).to_numpy(int) - words.isin(CLOSES).to_numpy(int)
        self._use(status, "starts and stops")
        for name, rows in self._groups(self._label(status)):
            order = self.timing.order[rows[self.timing.order]]
            times, steps = self.timing.times[order], signs[order]
            opened = np.cumsum(steps)  # Several subjects may be in one state at once.
            if len(order) and (opened.min() < 0 or opened[-1]):
                early = opened.min() < 0
                last_shut = np.flatnonzero(np.r_[0, opened] == 0)[-1]
                row = columns.frame.index[order[np.argmax(opened < 0) if early else last_shut]]
                lacking = "start" if early else "stop"
                raise LemonadeError(f"From row {row}, {name!r} lacks a {lacking}. Add it.")
            yield self._lasting(name, times[steps >= 0], times[steps <= 0])

    def _pulses(self, level: str) -> Iterator[Variable]:
        self._use(level, "rises and falls")
        label = self._label(level)
        for name, rows in self._groups(label):
            order = self.timing.order[rows[self.timing.order]]
            high, times = self._high(level)[order], self.timing.times[order]
            yield _runs(name if label else level, times, high, np.inf)

    def _samples(self) -> Iterator[Variable]:
        """Numeric columns are signals, and the runs of a label are intervals."""
        columns, kind, timing = self._columns, self._choices.kind, self.timing
        order, measured = timing.order, self._measured
        times, labels = (
            timing.times[order],
            self._label_columns(kind == "intervals" or not timing.is_sampled),
        )
        if 2 * len(np.unique(times)) <= len(times) and len(measured) == len(labels) == 1:
            values = self._values(measured[0])[order]  # a row for each signal at each time
            for name, rows in self._groups(labels[0], rest=False):
                yield Variable(name, times[rows[order]], values=values[rows[order]])
            return
        back = np.diff(timing.times[timing.timed]) < 0
        if back.any() and 4 * len(np.unique(times)) < 3 * len(times):
            raise LemonadeError(
                f"The time starts again in row {columns.frame.index[timing.timed][1:][back][0]}. "
                "Give times that run through the recording, or choose their column with time=."
            )
        for name in measured if kind != "intervals" else ():
            if name not in labels:
                yield Variable(name, times, values=self._values(name)[order])
        if kind == "signal":
            return
        end = times[-1] + (timing.step or np.inf)  # A state that is only announced lasts.
        flags = [n for n in columns.levels() if n in columns.text or kind == "intervals"]
        for name in flags:
            self.used.add(name)
            yield _runs(name, times, self._high(name)[order], end)
        for column in (name for name in labels if name not in flags):
            stateful = kind == "intervals" or columns.holds_states(column)
            for name, rows in self._groups(column, rest=False):
                runs, count = _runs(name, times, rows[order], end), rows.sum()
                brief = count < 2 * len(runs.times) or count == len(times)
                yield Variable(name, times[rows[order]]) if brief and not stateful else runs

    def _lasting(self, name: str, starts: Floats, stops: Floats) -> Variable:
        """Intervals, or events if none of them lasts."""
        if not (stops > starts).any():
            return Variable(name, np.sort(starts))
        joined = Variable.intervals(name, starts, stops)
        if 2 * len(joined.times) < len(starts):
            self.warnings.append(f"Most {name!r} overlap, and were joined. Check their units.")
        return joined

    def _use(self, column: str, purpose: str) -> None:
        self.used.add(column)
        self.said.append(f"{purpose} from {column!r}")

    def _values(self, name: str) -> Floats:
        self.used.add(name)
        return numbers(self._columns.frame[name], self._columns.table.decimal)

    def _high(self, name: str) -> Bools:
        return texts(self._columns.frame[name]).str.casefold().isin({"1", "true"}).to_numpy()


def _runs(name: str, times: Floats, within: Bools, end: float) -> Variable:
    """Each run of rows that are `within` lasts until the next row, or until `end`."""
    edges = np.diff(np.r_[0, within, 0])
    return Variable(name, times[edges[:-1] > 0], np.append(times, end)[edges < 0])
