"""The time of each row of a table."""

from functools import cached_property

import numpy as np

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.behaviour.columns import Columns, Scale
from napari_lemonade.behaviour.headers import Header
from napari_lemonade.errors import LemonadeError

_SAMPLED = {"s": 1.0, "frames": 5}  # A regular clock with longer steps may be that of stimuli.


class Timing:
    """`times` are in seconds or frames, from `column` if there is one. `said` tells how.

    `rows` is their number, if each was taken for a frame.
    """

    def __init__(self, columns: Columns, chosen: str | None) -> None:
        self._columns, self.said = columns, ""
        self.warnings: list[str] = []
        self.rows: int | None = None
        self.column = columns.named(chosen, "time") if chosen else columns.time()
        self.scale, self.times = self._read()
        self.header = Header.of(self.column or "")
        self.timed: Bools = np.isfinite(self.times)
        if not self.timed.any():
            raise LemonadeError(f"{self.column!r} holds no times. Choose another with time=.")

    @cached_property
    def order(self) -> Ints:
        """The rows that have a time, by it."""
        return np.flatnonzero(self.timed)[np.argsort(self.times[self.timed], kind="stable")]

    @cached_property
    def step(self) -> float | None:
        """That of the clock, if it is regular."""
        steps = np.diff(np.unique(self.times[self.timed]))
        if len(steps) < 3:
            return None
        step = float(np.median(steps))
        return step if np.mean(np.abs(steps - step) <= step / 2) > 0.9 else None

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
        scale = columns.scale(self.column)
        stated = columns.unit or columns.headers[self.column].unit
        self.said = f"time from {self.column!r}, {'in' if stated else 'taken as'} {scale.name}"
        return scale, columns.times(self.column)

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
        raise LemonadeError(
            "No column is named as the time. Say which it is with time=. If each row is a frame "
            "of the video, give unit='frames'."
        )
