"""Undo and redo. Results never change, so a step back is only an earlier one."""

from dataclasses import dataclass

from napari_lemonade.arrays import Floats
from napari_lemonade.result import Result

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Moment:
    """A run, as it was on one side of the step that `text` describes."""

    result: Result
    first_thresholds: Floats
    selected: int
    text: str


class History:
    def __init__(self) -> None:
        self.past: list[Moment] = []
        self.future: list[Moment] = []
        self._series: object = None

    def remember(self, before: Moment, series: object = None) -> None:
        """Steps of the same `series`, such as the moves of a slider, are undone together."""
        if series is None or series != self._series:
            self.past = [*self.past[1 - _MOST_STEPS :], before]
        self.future, self._series = [], series

    def ahead(self, forward: bool) -> Moment | None:
        return next(reversed(self.future if forward else self.past), None)

    def step(self, forward: bool, now: Moment) -> None:
        """Leave `now` for the moment that lies `ahead`."""
        self._series = None
        (self.future if forward else self.past).pop()
        (self.past if forward else self.future).append(now)
