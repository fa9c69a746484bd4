"""Which columns of a table hold the times and the labels."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.behaviour.cells import is_missing, is_numeric, numbers, texts
from napari_lemonade.behaviour.headers import UNITS, Header
from napari_lemonade.behaviour.table import Table
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.stored import some

OPENS = {"start", "begin", "on", "onset", "rising"}
CLOSES = {"stop", "end", "off", "offset", "falling"}
_MOST_CODES = 20  # A column with more distinct numbers is a measurement, not labels.


@dataclass(frozen=True)
class Scale:
    """A column's unit: its `name`, and the `seconds` in it, which frames lack."""

    name: str
    seconds: float | None

    @property
    def counts(self) -> bool:
        """Whether rows can be numbered in it."""
        return self.name not in UNITS or self.seconds is None

    @classmethod
    def of(cls, unit: str) -> "Scale":
        if (word := unit.strip().casefold()) in UNITS:
            return cls(word if UNITS[word] else "frames", UNITS[word])
        rate = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(k?)hz", word)
        if not (rate and (hertz := float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1))):
            raise LemonadeError(
                f"{unit!r} is no unit of time known here. Give unit= one of s, ms, us, min, h and "
                "frames, or the rate at which the column counts, such as '30 Hz'."
            )
        return cls(f"counts at {hertz:g} Hz", 1 / hertz)


class Columns:
    def __init__(self, table: Table, unit: str | None) -> None:
        self.table, self.frame, self.unit = table, table.frame, unit
        self.headers = {name: Header.of(name) for name in self.frame}
        self.numeric = [name for name in self.frame if is_numeric(self.frame[name])]
        self.text = [
            name
            for name in self.frame
            if name not in self.numeric and not all(map(is_missing, self.words(name)))
        ]

    def named(self, wanted: str, option: str) -> str:
        def bare(name: str) -> str:
            return re.sub(r"\s*[(\[].*", "", name).casefold()

        for fold in (str, str.casefold, bare):
            for name in self.frame:
                if fold(name) == fold(" ".join(str(wanted).split())):
                    return str(name)
        raise LemonadeError(
            f"It has no column {wanted!r} with values. Give {option}= one of {listed(self.frame)}."
        )

    def words(self, name: str) -> set[str]:
        return {word.casefold() for word in texts(self.frame[name].drop_duplicates())} - {""}

    @cached_property
    def informative(self) -> list[str]:
        """The columns that vary, and are neither counters nor remarks."""
        return [
            name
            for name, header in self.headers.items()
            if not (header.is_counter or header.is_aside)
            and (cells := self.frame[name].dropna()).ne(next(iter(cells), None)).any()
        ]

    def levels(self) -> list[str]:
        """The columns of 1 and 0, or true and false, that are not named as labels."""
        return [
            name
            for name in self.informative
            if (self.headers[name].label_rank is None or self.headers[name].names_states)
            and self.frame[name].nunique() <= 4
            and self.words(name) <= {"0", "1", "true", "false"}
        ]

    def holds_states(self, name: str) -> bool:
        """As "stage" does, or "condition" where each is named once, as it begins."""
        header = self.headers[name]
        once = len(self.words(name)) == len(self.frame) > 1
        return header.names_states or (once and header.has("condition treatment drug"))

    def check_one_observation(self) -> None:
        for name, header in self.headers.items():
            if header.words == ("observation", "id") and len(self.words(name)) > 1:
                raise LemonadeError(
                    "It holds several observations, each on its own clock. Export only that of "
                    "this recording."
                )

    def side_by_side(self) -> list[str]:
        """Columns such as "tone_onset" and "lick_times", if each has its own events."""
        clocks = [name for name in self.numeric if self.headers[name].role in ("time", "start")]
        headers = [self.headers[name] for name in clocks]
        stems = {header.stem for header in headers if header.stem}
        of_events = all(header.role == "start" or header.has("times") for header in headers)
        one_unit = len({header.unit == "frames" for header in headers}) == 1
        return clocks if of_events and one_unit and len(stems) == len(clocks) > 1 else []

    def scale(self, name: str, like: str | None = None) -> Scale:
        """That of a column, or of the one that it goes with."""
        stated = (self.headers[n].unit for n in (name, like) if n in self.headers)
        return Scale.of(self.unit or next(filter(None, stated), "s"))

    def times(self, name: str, like: str | None = None) -> Floats:
        """In seconds, or in frames."""
        seconds = self.scale(name, like).seconds
        return numbers(self.frame[name], self.table.decimal, seconds) * (seconds or 1)

    def time(self) -> str | None:
        """The column of times or starts. Plain names come first, and frames after seconds."""
        if not self.table.headed:
            raise LemonadeError(
                "It has no header. Add a row that names the columns, or say which is the time, "
                "as time='column 1'."
            )
        clocks = [name for name in self.numeric if self.headers[name].is_clock]
        paired = any(self.headers[name].role == "stop" for name in self.numeric)

        def rank(name: str) -> tuple[bool, ...]:
            header = self.headers[name]
            starts = paired and header.role == "start"
            return not header.role, not header.plain, header.unit == "frames", not starts

        return self._best(clocks, rank, "time")

    def stop(self, time: str) -> str | None:
        """The column of stops, or else of durations, that goes with the column `time`."""
        header = self.headers[time]

        def fits(name: str) -> bool:
            other = self.headers[name]
            lasts = header.role == "start" and header.plain and other.role == "duration"
            partner = lasts or other.stem == header.stem
            alike = (self.scale(name, time).seconds is None) == (self.scale(time).seconds is None)
            return (other.plain or partner) and alike

        ends = [n for n in self.numeric if self.headers[n].role in ("stop", "duration")]
        ends = [n for n in ends if n != time and self.headers[n].unit in (None, *UNITS)]

        def rank(name: str) -> tuple[bool, ...]:
            return self.headers[name].stem != header.stem, self.headers[name].role == "duration"

        return self._best(list(filter(fits, ends)), rank, "stop")

    def status(self) -> str | None:
        """A column that says of each row whether it is a start or a stop."""
        for name in self.text:
            cells, header = texts(self.frame[name]).str.casefold(), self.headers[name]
            odd = ~cells.isin({*OPENS, *CLOSES, "point"})
            paired = cells.isin(OPENS).any() and cells.isin(CLOSES).any()
            named = header.has("status") and not odd.all()
            if not (named or (paired and odd.mean() <= 0.4)):
                continue
            if not odd.any():
                return name
            if header.label_rank is None:
                row = odd.idxmax()
                raise LemonadeError(
                    f"Row {row} has {cells[row]!r} under {name!r}, where START, STOP or POINT "
                    "belongs. Correct it."
                )
        return None

    def labels(self, taken: set[str | None], coded: bool) -> list[str]:
        """The likeliest columns of labels. With `coded`, a few distinct numbers may be labels."""
        free = [name for name in self.text if name not in taken]
        codes = [
            name
            for name in self.numeric
            if coded
            and name not in taken
            and self.headers[name].label_rank is not None
            and self.frame[name].nunique() <= _MOST_CODES
        ]
        ranks = {
            name: (name in codes, rank)
            for name in free + codes
            if (rank := self.headers[name].label_rank) is not None
        }
        if ranks:
            varied = {name: rank for name, rank in ranks.items() if len(self.words(name)) > 1}
            ranks = ranks if min(ranks.values()) == (False, 0) else varied or ranks
            return [name for name, rank in ranks.items() if rank == min(ranks.values())]
        free = [n for n in free if not (self.headers[n].is_aside or self.headers[n].is_counter)]
        return [name for name in free if len(self.words(name)) > 1] or free[:1]

    def _best(
        self, names: list[str], rank: Callable[[str], tuple[bool, ...]], option: str
    ) -> str | None:
        best = [name for name in names if rank(name) == min(map(rank, names))]
        for other in best[1:]:
            if not np.allclose(self.times(best[0]), self.times(other), 0, 2e-3, equal_nan=True):
                raise ambiguous(best, option)
        return best[0] if best else None


def ambiguous(names: list[str], option: str) -> LemonadeError:
    return LemonadeError(f"Each of {listed(names)} could be the {option}. Choose with {option}=.")


def listed(names: Iterable[str], most: int = 8) -> str:
    return some(map(repr, names), most)
