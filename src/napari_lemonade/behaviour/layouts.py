"""From a table's columns to events, intervals and signals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from unicodedata import normalize

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.behaviour.cells import is_missing, numbers, texts
from napari_lemonade.behaviour.columns import CLOSES, OPENS, Columns, Scale, ambiguous
from napari_lemonade.behaviour.headers import Header
from napari_lemonade.behaviour.table import Table
from napari_lemonade.behaviour.variables import Behaviour, Variable
from napari_lemonade.errors import LemonadeError

KINDS = ("events", "intervals", "signal")
_SAMPLED = {"s": 1.0, "frames": 5}  # A regular clock with longer steps may be that of stimuli.


@dataclass(frozen=True)
class Choices:
    """What the user has said of a table, as in `open_behaviour`."""

    time: str | None = None
    stop: str | None = None
    label: str | None = None
    unit: str | None = None
    kind: str | None = None


class Layout:
    """One reading of a table. Rows that have no label get `name`."""

    def __init__(self, table: Table, choices: Choices, name: str) -> None:
        if choices.kind not in (None, *KINDS):
            raise LemonadeError(f"kind cannot be {choices.kind!r}. Give one of {', '.join(KINDS)}.")
        self._columns = columns = Columns(table, choices.unit)
        self._choices, self._name, self._warnings = choices, name, list(table.warnings)
        self._said: list[str] = []
        self._rows: int | None = None
        self._time = columns.named(choices.time, "time") if choices.time else columns.time()
        self._scale, self._times = self._clock()
        self._timed: Bools = np.isfinite(self._times)
        if not self._timed.any():
            raise LemonadeError(f"{self._time!r} holds no times. Choose another with time=.")
        if untimed := list(table.frame[~self._timed].dropna(how="all").index):
            self._warnings.append(
                f"Rows without a time were left out: {len(untimed)}, from row {untimed[0]}."
            )

    def behaviour(self) -> Behaviour:
        variables = [variable for variable in self._variables() if len(variable.times)]
        if not variables:
            raise LemonadeError("Nothing in it changes over time. Check time=, label= and kind=.")
        names = [variable.name for variable in variables]
        for n, variable in enumerate(variables):
            if names.index(variable.name) < n:
                variables[n] = replace(variable, name=f"{names[n]} ({n + 1})")
        return Behaviour(
            tuple(variables),
            "s" if self._scale.seconds else "frames",
            reading=f"{', '.join(self._said)}.",
            warnings=tuple(self._warnings),
            rows=self._rows,
            columns=tuple(self._columns.frame),
        )

    def _clock(self) -> tuple[Scale, Floats]:
        columns, first = self._columns, next(iter(self._columns.frame))
        counted = None if columns.unit else Scale.of("frames")
        if (
            self._time is None
            and first in columns.numeric
            and columns.headers[first].has("unnamed")
        ):
            index = columns.times(first)
            if (np.diff(index) > 0).all() and len(columns.numeric) + len(columns.text) > 1:
                self._time = first
                if counted and np.array_equal(index, index.round()):
                    self._rows = len(index)
                    self._said.append("a row for each frame of the video")
                    return counted, np.arange(float(len(index)))
        if self._time is None and columns.unit and columns.scale("").name[:5] in ("frame", "count"):
            scale, count = columns.scale(""), len(columns.frame)
            self._rows = None if scale.seconds else count
            self._said.append(f"rows as {scale.name}")
            return scale, np.arange(count) * (scale.seconds or 1.0)
        self._time = self._time or self._unnamed_time()
        scale = columns.scale(self._time)
        stated = columns.unit or columns.headers[self._time].unit
        self._said.append(
            f"time from {self._time!r}, {'in' if stated else 'taken as'} {scale.name}"
        )
        return scale, columns.times(self._time)

    def _unnamed_time(self) -> str:
        """The only numbers in a table, if they rise as times do."""
        columns = self._columns
        names = [name for name in columns.numeric if not columns.headers[name].is_counter]
        if len(names) == 1:
            times = columns.times(names[0])
            steps = np.diff(times[np.isfinite(times)])
            restarts = max((len(columns.words(name)) - 1 for name in columns.text), default=0)
            if len(steps) > 1 and np.sum(steps <= 0) <= min(restarts, len(steps) // 4):
                self._warnings.append(
                    f"{names[0]!r} was taken for the time. Confirm it with time=."
                )
                return names[0]
        raise LemonadeError(
            "No column is named as the time. Say which it is with time=. If each row is a frame "
            "of the video, give unit='frames'."
        )

    def _variables(self) -> Iterator[Variable]:
        columns, choices = self._columns, self._choices
        self._check_one_observation()
        stop = None
        if choices.kind in (None, "intervals") and self._time:
            stop = columns.named(choices.stop, "stop") if choices.stop else columns.stop(self._time)
        if (
            stop
            and not choices.stop
            and self._is_sampled()
            and columns.headers[stop].role != "stop"
        ):
            stop = None if columns.headers[self._time or ""].role == "time" else stop
        if stop:
            yield from self._spans(stop)
            return
        may_switch = choices.kind in (None, "intervals") and not self._is_sampled()
        if may_switch and (status := columns.status()):
            yield from self._switched(status)
        elif choices.kind == "events" or (choices.kind is None and self._is_events()):
            for name, rows in self._groups(self._label(coded=True)):
                yield Variable(name, np.sort(self._times[rows]))
        else:
            yield from self._samples()

    def _check_one_observation(self) -> None:
        for name, header in self._columns.headers.items():
            if header.words == ("observation", "id") and len(self._columns.words(name)) > 1:
                raise LemonadeError(
                    "It holds several observations, each on its own clock. Export only that of "
                    "this recording."
                )

    @cached_property
    def _step(self) -> float | None:
        """That of the table's clock, if it is regular."""
        steps = np.diff(np.unique(self._times[self._timed]))
        if len(steps) < 3:
            return None
        step = float(np.median(steps))
        return step if np.mean(np.abs(steps - step) <= step / 2) > 0.9 else None

    def _is_sampled(self) -> bool:
        step = self._step
        return step is not None and step <= _SAMPLED["s" if self._scale.seconds else "frames"]

    def _is_events(self) -> bool:
        columns, header = self._columns, Header.of(self._time or "")
        if self._is_sampled() and header.role != "start":
            return not self._measured and not self._label_columns(coded=False)
        labels = self._label_columns(coded=True)
        if any(columns.headers[name].names_states for name in labels):
            return False
        named = self._choices.label or any(
            columns.headers[n].label_rank is not None for n in labels
        )
        return bool(named or labels or header.role == "start" or not self._measured)

    @cached_property
    def _measured(self) -> list[str]:
        """The columns that may be signals."""
        columns, label = self._columns, self._choices.label
        return [
            name
            for name in columns.numeric
            if name not in (self._time, label and columns.named(label, "label"))
            and not (header := columns.headers[name]).is_counter
            and not (header.is_clock and (header.plain or header.has("time timestamp frame")))
            and not header.is_aside
            and columns.frame[name].nunique() > 1
        ]

    def _label_columns(self, coded: bool, *taken: str) -> list[str]:
        if self._choices.label:
            return [self._columns.named(self._choices.label, "label")]
        return self._columns.labels({self._time, *taken}, coded)

    def _label(self, coded: bool, *taken: str) -> str | None:
        names = self._label_columns(coded, *taken)
        if len(names) > 1:
            raise ambiguous(names, "label")
        return names[0] if names else None

    def _groups(self, label: str | None, rest: bool = True) -> Iterator[tuple[str, Bools]]:
        """Each label, with its rows. With `rest`, rows that lack one are a group too."""
        if label is None:
            header = Header.of(self._time or "")
            yield self._name if header.plain else str(self._time), self._timed
            return
        self._said.append(f"labels from {label!r}")
        codes, spellings = pd.factorize(texts(self._columns.frame[label]))
        folded = np.array(
            [normalize("NFKC", spelling).casefold() for spelling in spellings], object
        )
        if len(spellings) > 200:
            raise LemonadeError(
                f"{label!r} has {len(spellings)} different labels. Choose another with label=."
            )
        for word in dict.fromkeys(folded):
            same = np.flatnonzero(folded == word)
            if len(same) > 1:
                self._warnings.append(f"{list(spellings[same])} were taken for one label.")
            if rest or not is_missing(word):
                yield spellings[same[0]] or "no label", np.isin(codes, same) & self._timed
        pooled = (n for n in self._columns.text if self._columns.headers[n].has("subject animal"))
        if any(name != label and len(self._columns.words(name)) > 1 for name in pooled):
            self._said.append("all subjects together")

    def _spans(self, stop: str) -> Iterator[Variable]:
        columns, starts = self._columns, self._times
        lasting = columns.headers[stop].role == "duration"
        stops = columns.times(stop, self._time) + (starts if lasting else 0)
        self._said.append(f"{'duration' if lasting else 'stop'} from {stop!r}")
        if (backwards := stops < starts).any():
            raise LemonadeError(
                f"Row {columns.frame.index[backwards][0]} stops before it starts. Correct it, or "
                "choose the columns with time= and stop=."
            )
        for name, rows in self._groups(self._label(True, stop)):
            if (stops[rows] > starts[rows]).any() and np.isnan(stops[rows]).any():
                row = columns.frame.index[rows & np.isnan(stops)][0]
                raise LemonadeError(f"Row {row} has no stop, as other {name!r} do. Fill it in.")
            yield _lasting(name, starts[rows], stops[rows])
        for name in columns.numeric:  # Trials often hold the moments of their cues and rewards.
            header = columns.headers[name]
            if name not in (self._time, stop) and header.role in ("time", "start"):
                if header.plain or header.unit not in (None, self._scale.name):
                    continue
                times = columns.times(name, self._time)
                within = (times >= starts) & (times <= stops)
                if 2 * within.sum() > np.isfinite(times).sum():
                    yield Variable(name, np.sort(times[np.isfinite(times)]))

    def _switched(self, status: str) -> Iterator[Variable]:
        columns = self._columns
        words = texts(columns.frame[status]).str.casefold()
        signs = words.isin(OPENS).to_numpy(int) - words.isin(CLOSES).to_numpy(int)
        self._said.append(f"starts and stops from {status!r}")
        for name, rows in self._groups(self._label(True, status)):
            order = np.flatnonzero(rows)[np.argsort(self._times[rows], kind="stable")]
            times, steps = self._times[order], signs[order]
            opened = np.cumsum(steps)  # Several subjects may be in one state at once.
            if len(order) and (opened.min() < 0 or opened[-1]):
                early = opened.min() < 0
                last_shut = np.flatnonzero(np.r_[0, opened] == 0)[-1]
                row = columns.frame.index[order[np.argmax(opened < 0) if early else last_shut]]
                lacking = "start" if early else "stop"
                raise LemonadeError(f"From row {row}, {name!r} lacks a {lacking}. Add it.")
            yield _lasting(name, times[steps >= 0], times[steps <= 0])

    def _samples(self) -> Iterator[Variable]:
        """Numeric columns are signals, and the runs of a label are intervals."""
        columns, kind = self._columns, self._choices.kind
        order = np.flatnonzero(self._timed)[np.argsort(self._times[self._timed], kind="stable")]
        times, measured = self._times[order], self._measured
        labels = self._label_columns(coded=kind == "intervals" or not self._is_sampled())
        if 2 * len(np.unique(times)) <= len(times) and len(measured) == len(labels) == 1:
            values = self._values(measured[0])[order]  # a row for each signal at each time
            for name, rows in self._groups(labels[0], rest=False):
                yield Variable(name, times[rows[order]], values=values[rows[order]])
            return
        back = np.diff(self._times[self._timed]) < 0
        if back.any() and 4 * len(np.unique(times)) < 3 * len(times):
            raise LemonadeError(
                f"The time starts again in row {columns.frame.index[self._timed][1:][back][0]}. "
                "Give times that run through the recording, or choose their column with time=."
            )
        for name in measured if kind != "intervals" else ():
            if name not in labels:
                yield Variable(name, times, values=self._values(name)[order])
        flags = [name for name in columns.text if columns.words(name) <= {"true", "false"}]
        ends = np.append(times[1:], times[-1] + (self._step or 0))
        for column in dict.fromkeys(labels + flags) if kind != "signal" else ():
            stateful = kind == "intervals" or columns.headers[column].names_states
            for name, rows in self._groups(column, rest=False):
                edges = np.diff(np.r_[0, rows[order], 0])
                firsts, afters = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
                if column in flags and name.casefold() == "false":
                    continue
                name = column if column in flags else name
                brief = len(firsts) and np.median(afters - firsts) < 2
                if not stateful and (brief or rows[order].all()):
                    yield Variable(name, times[rows[order]])
                elif len(firsts):
                    yield Variable(name, times[firsts], ends[afters - 1])

    def _values(self, name: str) -> Floats:
        return numbers(self._columns.frame[name], self._columns.table.decimal)


def _lasting(name: str, starts: Floats, stops: Floats) -> Variable:
    """Intervals, or events if none of them lasts."""
    if (stops > starts).any():
        return Variable.intervals(name, starts, stops)
    return Variable(name, np.sort(starts))
