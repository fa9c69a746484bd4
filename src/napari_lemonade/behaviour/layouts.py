"""From a table's columns to events, intervals and signals."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.behaviour.columns import (
    CLOSES,
    MOST_CODES,
    OPENS,
    Columns,
    ambiguous,
    check_labels,
)
from napari_lemonade.behaviour.headers import Header
from napari_lemonade.behaviour.lines import beat, high, runs
from napari_lemonade.behaviour.notation import is_missing, texts
from napari_lemonade.behaviour.reading import Choices, Reading
from napari_lemonade.behaviour.timing import Timing
from napari_lemonade.behaviour.variables import Variable
from napari_lemonade.errors import LemonadeError

_FEW_ROWS = 50
_ANIMALS = "id track animal mouse subject individual"


def read_layout(columns: Columns, choices: Choices, name: str) -> list[Reading]:
    """One for each column of times. Rows that have no label get `name`."""

    def read(time: str | None, alone: bool) -> Reading:
        layout = _Layout(columns, replace(choices, time=time), name, alone)
        return replace(layout.reading, variables=list(layout.variables()))

    if choices.time or choices.stop or choices.label:
        return [read(choices.time, alone=False)]
    if side_by_side := columns.side_by_side():
        return [read(time, alone=True) for time in side_by_side]
    main = read(None, alone=False)
    others = columns.onsets_beside(main.timing.column) if main.timing.header.role == "start" else []
    return [main, *(read(time, alone=True) for time in others if time not in main.used)]


class _Layout:
    """What goes with one column of times. If it stands `alone`, its name is the label."""

    def __init__(self, columns: Columns, choices: Choices, name: str, alone: bool) -> None:
        self._columns, self._choices, self._name, self._alone = columns, choices, name, alone
        self.timing = timing = Timing(columns, choices.time)
        self.reading = Reading(timing)
        self._use, self._warn = self.reading.use, self.reading.warnings.append
        self.reading.warnings += [] if alone else timing.untimed

    def variables(self) -> Iterator[Variable]:
        kind, timing = self._choices.kind, self.timing
        lasting = kind in (None, "intervals")
        switching = lasting and not (self._is_sampled or self._alone)
        if lasting and (stop := self._stop()):
            yield from self._spans(stop)
        elif switching and (status := self._columns.status()):
            yield from self._switched(status)
        elif switching and (level := self._level()):
            yield from self._lines(level)
        elif kind in (None, "signal") and not self._alone and (keys := self._keys()):
            yield from self._interleaved(keys)
        elif kind == "events" or self._alone or (kind is None and self._is_events()):
            for name, rows in self._groups(self._label()):
                yield Variable(name, np.sort(timing.times[rows]))
        else:
            yield from self._samples()

    @cached_property
    def _train(self) -> Bools | None:
        """The rows of a label that keeps a beat of its own between the others, as frames do."""
        timing = self.timing
        for label in self._label_columns(coded=False)[:1]:
            codes, names = pd.factorize(texts(self._columns.frame[label]))
            rows = (codes == (most := np.bincount(codes).argmax())) & timing.timed
            own, others = np.sort(timing.times[rows]), timing.times[timing.timed & ~rows]
            if names[most] and len(others) and (step := beat(own)):
                gaps = np.diff(own, prepend=-np.inf, append=np.inf)[np.searchsorted(own, others)]
                if np.mean(gaps < 1.5 * step) > (
                    0 if Header.of(names[most]).names_pulses else 0.25
                ):
                    return rows
        return None

    @property
    def _is_sampled(self) -> bool:
        """Whether each row is a tick of one regular clock."""
        return self.timing.is_sampled and self._train is None

    def _stop(self) -> str | None:
        columns, timing = self._columns, self.timing
        if self._choices.stop:
            return columns.named(self._choices.stop, "stop")
        stop = timing.column and columns.stop(timing.column)
        sampled = timing.is_sampled and timing.header.role == "time"
        if (
            stop
            and sampled
            and (columns.headers[stop].role != "stop" or not columns.advances(stop))
        ):
            return None
        return stop

    def _level(self) -> str | None:
        """A column that is logged only as it goes high or low, as a digital line is."""
        columns, order = self._columns, self.timing.order
        if self.timing.header.role == "start":
            return None
        wired = any(columns.headers[name].has("channel line pin") for name in columns.text)
        for name in columns.levels or self._measured * (wired and len(self._measured) == 1):
            labels = self._label_columns(False, name)
            lines = columns.groups(labels[0], order) if labels else [("", order)]
            changes = [np.diff(self._high(name, rows)) for _, rows in lines]
            if sum(map(np.sum, changes)) > 0.9 * sum(map(len, changes)):
                return name
        return None

    def _keys(self) -> list[str]:
        """The columns that say whose sample a row is, where animals or channels take turns."""
        columns, timing = self._columns, self.timing
        times = timing.times[timing.timed]
        if not self._measured or timing.header.role == "start":
            return []
        if not (timing.is_sampled and 10 * len(np.unique(times)) < 9 * len(times)):
            train, value = self._train, columns.frame[self._measured[0]]
            varies = train is not None and value[train].nunique() > 2
            return self._label_columns(coded=False)[:1] if varies else []
        named = [n for n in columns.numeric if columns.headers[n].has(f"{_ANIMALS} channel")]
        whose = columns.text + [n for n in named if columns.frame[n].nunique() <= MOST_CODES]
        whose = self._label_columns(False) if self._choices.label else whose[:8]
        for keys in (*combinations(whose, 1), *combinations(whose, 2)):
            turns = columns.frame.loc[timing.timed, list(keys)].assign(**{"": times})
            if turns.duplicated().mean() < 0.01 and set(self._measured) - set(keys):
                return list(keys)
        return []

    def _is_events(self) -> bool:
        columns, header = self._columns, self.timing.header
        if self._is_sampled and header.role != "start":
            return not self._measured and not self._label_columns(coded=False)
        labels = self._label_columns(coded=True)
        if self._train is None and any(map(columns.holds_states, labels)):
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
            and not (columns.headers[name].holds_times and self._is_time(name))
        ]

    def _is_time(self, name: str) -> bool:
        """Whether a column that is named as times is no measurement."""
        return self._columns.advances(name) or not self._is_sampled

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
            plain = timing.header.plain and not self._alone
            yield self._name if plain else str(timing.column), timing.timed
            return
        self._use(label, "labels")
        for name, at in columns.groups(label, np.flatnonzero(timing.timed), blank=rest):
            rows = np.zeros_like(timing.timed)
            rows[at] = True
            if not name:
                row = columns.frame.index[at[0]]
                self._warn(f"Rows without a label, from row {row}, are 'no label'.")
            if rest or not is_missing(name):
                yield name or "no label", rows
        pooled = (name for name in columns.text if columns.headers[name].has("subject animal"))
        if any(name != label and len(columns.words(name)) > 1 for name in pooled):
            self.reading.said.append("all subjects together")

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
                    self.reading.used.add(name)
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

    def _lines(self, level: str) -> Iterator[Variable]:
        self._use(level, "rises and falls")
        label = self._label(level)
        for name, rows in self._groups(label):
            order = self.timing.order[rows[self.timing.order]]
            yield runs(name if label else level, self.timing.times[order], self._high(level, order))

    def _interleaved(self, keys: list[str]) -> Iterator[Variable]:
        """A signal for each key and numeric column. A key that has no values gives events."""
        columns, timing = self._columns, self.timing
        values = {name: self._values(name) for name in self._measured if name not in keys}
        groups = [("", timing.order)]
        for key in keys:
            self._use(key, "names")
            groups = [
                (f"{a} {key} {b}" if key in columns.numeric else f"{a} {b}", rows)
                for a, within in groups
                for b, rows in columns.groups(key, within)
            ]
            check_labels(key, len(groups))
        for whose, rows in groups:
            times = timing.times[rows]
            known = {n: each[rows] for n, each in values.items() if np.isfinite(each[rows]).any()}
            for name, own in known.items():
                generic = len(values) == 1 and not columns.headers[keys[0]].has(_ANIMALS)
                yield Variable(whose[1:] + f" {name}" * (not generic), times, values=own)
            if not known:
                yield Variable(whose[1:], times)

    def _samples(self) -> Iterator[Variable]:
        """Numeric columns are signals, and the runs of a label are intervals."""
        columns, kind, timing = self._columns, self._choices.kind, self.timing
        order, times = timing.order, timing.times[timing.order]
        labels = self._label_columns(kind == "intervals" or not timing.is_sampled)
        if self._measured and not self._choices.label:  # One word in every row labels nothing.
            labels = [n for n in labels if columns.varies(n) or columns.frame[n].hasnans]
        back = np.diff(timing.times[timing.timed]) < 0
        if 4 * len(np.unique(times)) < 3 * len(times):
            if back.any():
                row = columns.frame.index[timing.timed][1:][back][0]
                raise LemonadeError(
                    f"The time starts again in row {row}. Give times that run through the "
                    "recording, or choose their column with time=."
                )
            self._warn(
                "Rows that share a time were averaged. If they are of several animals, "
                "choose the column that names those with label=."
            )
        for name in self._measured if kind != "intervals" else ():
            if name not in labels:
                yield Variable(name, times, values=self._values(name)[order])
        if kind == "signal":
            return
        yield from self._counted_frames(times)
        end = times[-1] + (timing.step or np.inf)  # A state that is only announced lasts.
        flags = [n for n in columns.levels if n in columns.text or kind == "intervals"]
        for name in flags:
            self.reading.used.add(name)
            yield runs(name, times, columns.is_true(name)[order], end)
        for column in (name for name in labels if name not in flags):
            stateful = kind == "intervals" or columns.holds_states(column)
            for name, rows in self._groups(column, rest=False):
                spans, count = runs(name, times, rows[order], end), rows.sum()
                brief = count < 2 * len(spans.times) or count == len(times)
                yield Variable(name, times[rows[order]]) if brief and not stateful else spans

    def _counted_frames(self, times: Floats) -> Iterator[Variable]:
        """Where the rows come faster than a count of the microscope's frames, its steps."""
        columns = self._columns
        for name in columns.numeric if self.timing.scale.seconds else ():
            if columns.headers[name].names_pulses and name not in {
                self.timing.column,
                *self._measured,
            }:
                steps = np.diff(np.nan_to_num(columns.values(name)[self.timing.order], nan=-1))
                if np.isin(steps, (0, 1)).mean() > 0.99 and 0 < np.mean(steps > 0) < 0.75:
                    self.reading.used.add(name)
                    yield Variable(name, times[1:][steps > 0])

    def _lasting(self, name: str, starts: Floats, stops: Floats) -> Variable:
        joined = Variable.lasting(name, starts, stops)
        if 2 * len(joined.times) < len(starts):
            self._warn(f"Most {name!r} overlap, and were joined. Check their units.")
        return joined

    def _values(self, name: str) -> Floats:
        self.reading.used.add(name)
        return self._columns.values(name)

    def _high(self, name: str, rows: Ints) -> Bools:
        if name in self._columns.levels:
            return self._columns.is_true(name)[rows]
        raised = high(self.timing.times[rows], self._columns.values(name)[rows])
        return np.zeros(len(rows), bool) if raised is None else raised
