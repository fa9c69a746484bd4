"""What a behaviour table holds, on its own clock."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError

Kind = Literal["events", "intervals", "signal"]
Unit = Literal["s", "frames"]


@dataclass(frozen=True, eq=False)
class Variable:
    """Point events, intervals that start at `times`, or a signal sampled at them.

    `times` are sorted. `stops` go with intervals, which never overlap and may last for ever, and
    `values` with a signal, where NaN is a gap.
    `name` is the user's text: escape it wherever shown.
    """

    name: str
    times: Floats
    stops: Floats | None = None
    values: Floats | None = None

    @classmethod
    def intervals(cls, name: str, starts: Floats, stops: Floats) -> "Variable":
        """In any order. Those that overlap are joined."""
        order = np.argsort(starts, kind="stable")
        starts, stops = starts[order], np.maximum.accumulate(stops[order])
        apart = starts[1:] >= stops[:-1]
        return cls(name, starts[np.r_[True, apart]], stops[np.r_[apart, True]])

    @classmethod
    def lasting(cls, name: str, starts: Floats, stops: Floats) -> "Variable":
        """Intervals, or events if none of them lasts."""
        lasts = (stops > starts).any()
        return cls.intervals(name, starts, stops) if lasts else cls(name, np.sort(starts))

    @property
    def kind(self) -> Kind:
        if self.values is not None:
            return "signal"
        return "events" if self.stops is None else "intervals"

    @property
    def ends(self) -> Floats:
        return self.times if self.stops is None else self.stops

    def __repr__(self) -> str:
        noun = {"events": "event", "intervals": "interval", "signal": "sample"}[self.kind]
        return f"{self.name}: {len(self.times)} {noun}{'s' * (len(self.times) != 1)}"


@dataclass(frozen=True, eq=False, repr=False)
class Behaviour:
    """A table as it was understood, or several. Print it to check.

    Attributes
    ----------
    variables
        With times in `unit`, seconds or the video's frames.
    offset
        Added to those times, it gives the time since the video's first frame.
    name, reading
        The table's name, and how its columns were read.
    warnings
        What was guessed or left out.
    epochs
        Intervals that the user marked on the recording, in its frames.
    rows
        If the table had no times and each row is taken for a frame, how many there were.
    columns
        All that the table has, to choose others from. They are not saved.
    lengths
        If its frame numbers were taken for the video's, the fewest and the most frames that the
        video can then have. Only a table with a row for each frame sets a most.
    pulses
        Trains of events that are named as the microscope's frame pulses. None forbids alignment.
    source
        The path and sheet that it was read from.
    parts
        If it joins several tables, those. Each has its own `unit` and `offset`.
    """

    variables: tuple[Variable, ...] = ()
    unit: Unit = "s"
    offset: float = 0.0
    name: str = ""
    reading: str = ""
    warnings: tuple[str, ...] = ()
    epochs: tuple[Variable, ...] = ()
    rows: int | None = None
    columns: tuple[str, ...] = ()
    lengths: tuple[int, int | None] | None = None
    pulses: tuple[Variable, ...] | None = ()
    source: str = ""
    parts: tuple["Behaviour", ...] = ()

    def __post_init__(self) -> None:
        if not math.isfinite(self.offset):
            raise LemonadeError(f"The offset cannot be {self.offset}. Give a number.")

    def __repr__(self) -> str:
        lines = [self.description, *map(repr, (*self.variables, *self.epochs)), *self.warnings]
        return "\n".join(filter(None, lines))

    @property
    def tables(self) -> tuple["Behaviour", ...]:
        return self.parts or ((self,) if self.variables else ())

    @property
    def description(self) -> str:
        return "\n".join(f"{t.name}: {t.reading} It spans {t.span}." for t in self.tables)

    @property
    def last(self) -> float:
        """The latest time that the table names."""
        times = (t for v in self.variables for t in (v.times[-1], v.ends[-1]))
        return float(max(filter(math.isfinite, times)))

    @property
    def span(self) -> str:
        first = min(variable.times[0] for variable in self.variables) + self.offset
        last = self.last + self.offset
        moved = f", with an offset of {self.offset:g}" if self.offset else ""
        return f"{round(first, 2):.12g} to {round(last, 2):.12g} {self.unit}{moved}"

    def with_epoch(self, name: str, start: float, stop: float) -> "Behaviour":
        """A copy in which the frames from `start` up to `stop` are part of the epoch `name`."""
        if not name:
            raise LemonadeError("The epoch has no name. Type one, such as baseline.")
        if name in (variable.name for variable in self.variables):
            raise LemonadeError(f"The table has {name!r} already. Give the epoch another name.")
        if not start < stop:
            raise LemonadeError("An epoch must last at least a frame. Mark a longer stretch.")
        epochs = {epoch.name: epoch for epoch in self.epochs}
        old = epochs.get(name) or Variable(name, np.empty(0))
        epochs[name] = Variable.intervals(name, np.r_[old.times, start], np.r_[old.ends, stop])
        return replace(self, epochs=tuple(epochs.values()))

    def without_epoch(self, name: str) -> "Behaviour":
        return replace(self, epochs=tuple(epoch for epoch in self.epochs if epoch.name != name))
