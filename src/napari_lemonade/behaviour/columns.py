"""Which columns of a table hold the times and the labels."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.behaviour.dates import has_seconds, holds_dates, moments
from napari_lemonade.behaviour.headers import UNITS, Header
from napari_lemonade.behaviour.lines import high
from napari_lemonade.behaviour.notation import is_missing, is_numeric, numbers, texts
from napari_lemonade.behaviour.table import Table
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.stored import some

OPENS = {"start", "begin", "on", "onset", "rising"}
CLOSES = {"stop", "end", "off", "offset", "falling"}
MOST_CODES = 20  # A column with more distinct numbers is a measurement, not labels.
_MOST_LABELS, _FEW = 200, 20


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
    """`used` and `warnings` gather what was needed and guessed to read the times."""

    def __init__(self, table: Table, unit: str | None) -> None:
        self.table, self.frame, self.unit = table, table.frame, unit
        self.used: set[str] = set()
        self.warnings: list[str] = []
        self.headers = {name: Header.of(name) for name in self.frame}
        self.dated = [name for name in self.frame if holds_dates(self.frame[name])]
        rest = [name for name in self.frame if name not in self.dated]
        self.numeric = [name for name in rest if is_numeric(self.frame[name])]
        self.text = [
            name
            for name in rest
            if name not in self.numeric and not all(map(is_missing, self.words(name)))
        ]

    def find(self, wanted: str) -> str | None:
        """The column of this name, whatever its letter case and the marks between its words."""
        words = re.sub(r"[\W_]", "", wanted).casefold()
        return next((n for n in self.frame if re.sub(r"[\W_]", "", n).casefold() == words), None)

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

    def values(self, name: str) -> Floats:
        return numbers(self.frame[name], self.table.decimal)

    def is_true(self, name: str) -> Bools:
        return texts(self.frame[name]).str.casefold().isin({"1", "true"}).to_numpy()

    def groups(self, name: str, rows: Ints, blank: bool = False) -> Iterator[tuple[str, Ints]]:
        """Each label of a column, with those of `rows` that have it. With `blank`, also ""."""
        codes, spellings = pd.factorize(texts(self.frame[name].iloc[rows]))
        check_labels(name, len(spellings))
        folded = np.array([normalize("NFKC", word).casefold() for word in spellings], object)
        for word in dict.fromkeys(folded):
            same = np.flatnonzero(folded == word)
            if len(same) > 1:
                self.warnings.append(f"{listed(spellings[same])} were taken for one label.")
            if word or blank:
                yield spellings[same[0]], rows[np.isin(codes, same)]

    def varies(self, name: str) -> bool:
        values = self.frame[name].dropna()
        return bool(values.ne(next(iter(values), None)).any())

    @cached_property
    def informative(self) -> list[str]:
        """The columns that vary, and are neither counters, remarks nor dates."""
        return [
            name
            for name, header in self.headers.items()
            if not (header.names_aside if name in self.numeric else header.is_aside)
            and not (header.is_counter and not self._is_line(name))
            and name not in self.dated
            and self.varies(name)
        ]

    @cached_property
    def levels(self) -> list[str]:
        """The columns of 1 and 0, or true and false, that are not named as labels."""
        return [
            name
            for name in self.informative
            if (self.headers[name].label_rank is None or self.headers[name].names_states)
            and self.frame[name].nunique() <= 4
            and self.words(name) <= {"0", "1", "true", "false"}
        ]

    def _is_line(self, name: str) -> bool:
        """Whether a column such as "Frame" holds the pulses of frames, and not their numbers."""
        return self.headers[name].names_pulses and name in self.numeric and not self.advances(name)

    def advances(self, name: str) -> bool:
        """Whether it runs one way as a clock does: down the table, or within a label or a trial."""
        column = self.frame[name]
        if name in self.dated or column.dtype.kind == "O":
            try:
                times = self._own_times(name)
            except LemonadeError:
                return True  # If it is chosen, the refusal names the row.
        else:
            times = self.values(name)
        known = np.isfinite(times)
        if known.sum() < 2:
            return True
        steps = np.diff(times[known])
        up, down = np.sum(steps > 0), np.sum(steps < 0)
        if 4 * min(up, down) <= max(up, down) or not up + down:
            return bool(up + down)
        for other, header in self.headers.items():  # by which the rows may be sorted
            if other in self.text:
                within = pd.Series(times).groupby(texts(self.frame[other]).to_numpy()).diff()
                if 4 * (within < 0).sum() < (within > 0).sum() >= known.sum() / 2:
                    return True
            elif header.is_counter and other != name and other in self.numeric:
                firsts = pd.Series(times).groupby(self.frame[other].to_numpy()).min().dropna()
                if len(firsts) > 3 and (np.diff(firsts) > 0).all():
                    return True
        return False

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
        stems = {h.stem or h.names_pulses for h in headers if h.stem or h.has("frame")}
        ragged = len({self.frame[name].count() for name in clocks}) > 1
        stops = any(self.headers[name].role == "stop" for name in self.numeric)
        of_trials = not stops and any(h.role == "start" and h.has("trial") for h in headers)
        listing = all(h.role == "start" or h.has("times") for h in headers)
        of_events = listing or of_trials or (ragged and not stops)
        one_unit = len({header.unit == "frames" for header in headers}) == 1
        if not (of_events and one_unit and len(stems) == len(clocks) > 1):
            return []
        return list(filter(self._is_clock, clocks))

    def onsets_beside(self, start: str | None) -> list[str]:
        """Columns such as "cue_onset", in a table whose rows have a `start` of their own."""
        return [
            name
            for name in self.numeric
            if name != start
            and (header := self.headers[name]).role == "start"
            and header.stem
            and header.unit == self.headers[start or name].unit
            and self._is_clock(name)
        ]

    def scale(self, name: str, like: str | None = None) -> Scale:
        """That of a column, or of the one that it goes with."""
        if name in self.dated:
            return Scale.of("s")
        stated = (self.headers[n].unit for n in (name, like) if n in self.numeric or n == name)
        return Scale.of(self.unit or next(filter(None, stated), "s"))

    def times(self, name: str, like: str | None = None) -> Floats:
        """In seconds, or in frames. Those that count from their trial's start have it added."""
        times = self._own_times(name, like)
        if (start := self._counted_from(name, times)) is None:
            return times
        self.used.add(start)
        self.warnings.append(
            f"{name!r} lies before {start!r}, so it was taken to count from there."
        )
        return times + self._own_times(start)

    def _own_times(self, name: str, like: str | None = None) -> Floats:
        if name in self.dated:
            own = self._moments.get(name, None)
            own = moments(self.frame[name]) if own is None else own
            zero = min(each.min() for each in (own, *self._moments.values()))
            return np.asarray((own - zero).dt.total_seconds(), float)
        seconds = self.scale(name, like).seconds
        return numbers(self.frame[name], self.table.decimal, seconds) * (seconds or 1)

    @cached_property
    def _moments(self) -> dict[str, Any]:
        """The columns of dates that share a zero."""
        timed = [n for n in self.dated if self.headers[n].role and has_seconds(self.frame[n])]
        return {name: moments(self.frame[name]) for name in timed if self.varies(name)}

    def _counted_from(self, name: str, times: Floats) -> str | None:
        """The column of trials' starts, if these times lie before them and are within a trial."""
        header = self.headers[name]
        if header.role not in ("time", "start", "stop") or header.has("times"):
            return None
        for other in self.numeric:
            theirs = self.headers[other]
            of_trial = theirs.role == "start" and set(theirs.stem) <= {"trial", "sweep"}
            if other == name or not of_trial or (theirs.plain and header.plain):
                continue
            if (self.scale(other).seconds is None) != (self.scale(name, other).seconds is None):
                continue
            starts = self._own_times(other)
            gaps, both = (
                np.diff(np.unique(starts[np.isfinite(starts)])),
                np.isfinite(starts + times),
            )
            early = 2 * np.sum(times < starts) >= both.sum() > 1
            if early and len(gaps) and np.nanmax(np.abs(times)) <= gaps.max():
                return other
        return None

    def _is_clock(self, name: str) -> bool:
        """Whether the data bear out its name. Under a plain "time", events may be in any order."""
        header = self.headers[name]
        if name in self.dated:
            return header.role != "stop" and has_seconds(self.frame[name]) and self.advances(name)
        if not header.is_clock:
            return False
        if header.plain and header.role and not header.names_pulses:
            return self.varies(name) or len(self.frame) < 4
        if (
            header.unit == "frames"
            and self.frame[name].nunique() > self.frame[name].count() / 2 > 1
        ):
            return not (header.names_pulses and self.is_two_level(name))
        return self.advances(name) or bool(self._counted_from(name, self._own_times(name)))

    def is_two_level(self, name: str) -> bool:
        values = self.values(name)
        return len(values) > _FEW and high(np.arange(float(len(values))), values) is not None

    def time(self) -> str | None:
        """The column of times or starts. Plain names come first, then dates, and frames last."""
        if not self.table.headed:
            raise LemonadeError(
                "It has no header. Add a row that names the columns, or say which is the time, "
                "as time='column 1'."
            )
        paired = any(self.headers[name].role == "stop" for name in self.numeric + self.dated)

        def rank(name: str) -> tuple[bool, ...]:
            header, dated = self.headers[name], name in self.dated
            starts = paired and header.role == "start"
            vague = not (header.plain or dated or (header.role == "start" and self.dated))
            of_trial = header.role == "start" and header.has("trial")
            named = bool(header.role or dated)
            return not named, vague, header.unit == "frames", dated, not starts, not of_trial

        clocks = list(filter(self._is_clock, self.numeric + self.dated))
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

        ends = self.numeric + self.dated * (time in self.dated)
        ends = [n for n in ends if self.headers[n].role in ("stop", "duration")]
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
            and self.frame[name].nunique() <= MOST_CODES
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


def check_labels(column: str, count: int) -> None:
    if count > _MOST_LABELS:
        raise LemonadeError(f"{column!r} has {count} different labels. Choose another with label=.")


def ambiguous(names: list[str], option: str) -> LemonadeError:
    return LemonadeError(f"Each of {listed(names)} could be the {option}. Choose with {option}=.")


def listed(names: Iterable[str], most: int = 8) -> str:
    return some(map(repr, names), most)
