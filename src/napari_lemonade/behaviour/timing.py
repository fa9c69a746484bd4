"""The time of each row of a table."""

from functools import cached_property

import numpy as np

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.behaviour.columns import Columns, Scale, listed
from napari_lemonade.behaviour.dates import has_seconds
from napari_lemonade.behaviour.headers import Header
from napari_lemonade.behaviour.lines import beat
from napari_lemonade.errors import LemonadeError

_UNNAMED = "No column is named as the time"
_SAMPLED = {"s": 1.0, "frames": 5}  # A regular clock with longer steps may be that of stimuli.


class Timing:
    """`times` are in seconds or frames, from `column` if there is one. `said` tells how.

    `rows` is their number, if each was taken for a frame. A program may say that the column counts
    a camera's `frames`, from its frame `first`, and at which `rate`.
    """

    def __init__(
        self,
        columns: Columns,
        chosen: str | None,
        frames: bool = False,
        first: float = 0.0,
        rate: float | None = None,
    ) -> None:
        self._columns, self._of_camera, self.said = columns, frames, ""
        self.warnings: list[str] = []
        self.rows: int | None = None
        self.column = columns.named(chosen, "time") if chosen else columns.time()
        if frames and self.column:
            self.scale = Scale.of(columns.unit or (f"{rate:f} Hz" if rate else "frames"))
            self.times = (columns.values(self.column) + first) * (self.scale.seconds or 1)
            self.said = f"time from {self.column!r}, in {self.scale.name}"
        else:
            self.scale, self.times = self._read()
        self.header = Header.of("time" if self.column in columns.dated else self.column or "")
        if self.column in columns.dated and columns.headers[self.column].role == "start":
            self.header = columns.headers[self.column]
        self.timed: Bools = np.isfinite(self.times)
        if not self.timed.any():
            raise LemonadeError(f"{self.column!r} holds no times. Choose another with time=.")
        if not chosen:
            self._check_trials()

    @cached_property
    def order(self) -> Ints:
        """The rows that have a time, by it."""
        return np.flatnonzero(self.timed)[np.argsort(self.times[self.timed], kind="stable")]

    @cached_property
    def step(self) -> float | None:
        """That of the clock, if it is regular."""
        return beat(np.unique(self.times[self.timed]))

    @property
    def untimed(self) -> list[str]:
        """A warning, if some rows have no time."""
        rows = self._columns.frame[~self.timed].dropna(how="all").index
        return [f"Rows without a time were left out: {len(rows)}, from row {n}." for n in rows[:1]]

    @property
    def lengths(self) -> tuple[int, int | None] | None:
        """As `Behaviour.lengths`."""
        if self.scale.seconds or self._columns.unit or self.rows is not None:
            return None
        last, each = int(self.times[self.timed].max()), self.is_sampled or self._of_camera
        return last, last + int(self.step or 1) + 1 if each else None

    @property
    def is_sampled(self) -> bool:
        most = _SAMPLED["s" if self.scale.seconds else "frames"]
        return self.step is not None and self.step <= most

    def _read(self) -> tuple[Scale, Floats]:
        columns, count = self._columns, len(self._columns.frame)
        if self.column is None and (index := self._index()):
            self.column, times = index, columns.times(index)
            if not columns.unit and np.array_equal(times, times.round()):
                self.rows, self.said = count, "a row for each frame of the video"
                return Scale.of("frames"), np.arange(float(count))
        if self.column is None and columns.unit and (scale := Scale.of(columns.unit)).counts:
            self.rows, self.said = None if scale.seconds else count, f"rows as {scale.name}"
            return scale, np.arange(count) * (scale.seconds or 1.0)
        self.column = self.column or self._only_numbers()
        if self.column in columns.dated:
            self.said = f"time from {self.column!r}, in s from its earliest date"
            self.warnings.append(
                "Its times are dates, and count from the earliest. Unless imaging began then, give "
                "offset=."
            )
            return Scale.of("s"), columns.times(self.column)
        scale = columns.scale(self.column)
        stated = columns.unit or columns.headers[self.column].unit
        self.said = f"time from {self.column!r}, {'in' if stated else 'taken as'} {scale.name}"
        return scale, columns.times(self.column)

    def _check_trials(self) -> None:
        """Refuse times that start again with each trial."""
        columns, times = self._columns, self.times[self.timed]
        for name in columns.numeric:
            header = columns.headers[name]
            if header.is_counter and header.has("trial") and name != self.column:
                trials = columns.values(name)[self.timed]
                changes, steps = np.diff(trials) > 0, np.diff(times)
                again = np.sum(steps[changes] <= 0)
                if again > 1 and 3 * again > changes.sum() > 3 * np.sum(np.diff(trials) < 0):
                    raise LemonadeError(
                        f"{self.column!r} starts again with each {name!r}. Add a column "
                        "'trial_start', or choose times that run through the recording with time=."
                    )

    def _index(self) -> str | None:
        """A first column without a name, if it rises."""
        columns, first = self._columns, next(iter(self._columns.frame))
        unnamed = first in columns.numeric and columns.headers[first].has("unnamed")
        rises = unnamed and (np.diff(columns.times(first)) > 0).all()
        return first if rises and len(columns.frame.columns) > 1 else None

    def _only_numbers(self) -> str:
        """The only numbers in a table, if they rise as times do."""
        columns = self._columns
        names = [name for name in columns.numeric if not columns.headers[name].is_counter]
        if len(names) == 1:
            times = columns.times(names[0])
            steps = np.diff(times[np.isfinite(times)])
            restarts = max((len(columns.words(name)) - 1 for name in columns.text), default=0)
            if len(steps) > 1 and np.sum(steps <= 0) <= min(restarts, len(steps) // 4):
                self.warnings.append(f"{names[0]!r} was taken for the time. Confirm it with time=.")
                return names[0]
        for name in columns.dated:
            if columns.headers[name].is_clock and not has_seconds(columns.frame[name]):
                return name  # which is refused by its row
        stuck = [name for name in columns.numeric if columns.headers[name].is_clock]
        cause = f"{listed(stuck)} does not advance as a clock does" if stuck else _UNNAMED
        raise LemonadeError(
            f"{cause}. Say which column is the time with time=. If each row is a frame "
            "of the video, give unit='frames'."
        )
