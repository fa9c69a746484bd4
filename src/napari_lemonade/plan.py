"""The steps of a job, and how far it has got: what they should cost, at this machine's pace."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

_SETTLED = 1.0  # seconds, after which a step's own pace counts for as much as the job's
_PRIOR = 0.5  # seconds of work for which the machine is taken to be the usual one
_ALIKE = (0.5, 3.0)  # Beyond this, the pace of reading tells of the disk or of the many cores.


class Step(Enum):
    """In their order. The user sees only the `stage`, which several of them share."""

    SAMPLE = 1, "Reading the video"
    SURVEY = 2, "Reading the video"
    REFERENCE = 3, "Measuring motion"
    MEASURE = 4, "Measuring motion"
    STEADY = 5, "Correcting motion"
    CLEAN = 6, "Detecting cells"
    DETECT = 7, "Detecting cells"
    UNMIX = 8, "Extracting traces"
    TRACE = 9, "Extracting traces"
    DECONVOLVE = 10, "Deconvolving"
    LENGTH = 11, "Fitting motifs"
    SEARCH = 12, "Fitting motifs"
    ROUNDS = 13, "Training"
    SCALE = 14, "Reading the video"
    NETWORK = 15, "Training"
    ENCODE = 16, "Finding events"
    WEIGH = 17, "Testing against chance"
    SHIFT = 18, "Testing against chance"
    HOLD_OUT = 19, "Testing against chance"
    JUDGE = 20, "Testing against chance"

    def __init__(self, place: int, stage: str) -> None:
        self.place, self.stage = place, stage


#: For each step, its seconds on one core of an ordinary machine.
Costs = Mapping[Step, float]
_PASSES = {Step.SURVEY, Step.MEASURE, Step.STEADY, Step.TRACE, Step.SCALE}
_LIKELY = {Step.HOLD_OUT: 0.3}  # to be needed at all
_LONGER = {Step.ROUNDS: 1.5}  # than their `total`, which is only the least


@dataclass
class Course:
    """One run through a step, or through a stage that is all of its job."""

    what: Step | str
    began: float
    first: int
    done: int
    total: int
    unit: float = 0.0  # the cost of each of `total`
    _warm: tuple[float, int] | None = None  # The first unit often includes setting up.

    def goes_on(self, what: Step | str, done: int) -> bool:
        return what == self.what and done >= self.done

    def note(self, now: float, done: int, total: int) -> None:
        self.done, self.total = done, total
        if self._warm is None and done:
            self._warm = now, done

    def seconds_left(self, now: float, pace: float | None = None) -> float | None:
        """By its own speed so far, and until that has settled, by its cost at this `pace`."""
        since, at = self._warm or (now, self.done)
        left, made, took = max(self.total - self.done, 0), self.done - at, now - since
        if pace is None:
            return left * took / made if made and took > _SETTLED else None
        trust = took / (took + _SETTLED) if made else 0
        return left * float((pace * self.unit) ** (1 - trust) * (took / max(made, 1)) ** trust)


class Plan:
    """A job that began `now`. A step that is passed over is dropped, and one may come again."""

    def __init__(self, now: float) -> None:
        self._costs: dict[Step, float] = {}
        self._ahead: set[Step] = set()
        self._course: Course | None = None
        self._spent = {True: (0.0, 0.0), False: (0.0, 0.0)}  # seconds and cost: passes, the rest
        self._share, self._last = 0.0, now
        self._parts: tuple[int, int] | None = None
        self._parts_began, self._after_parts = now, set[Step]()

    def expect(self, costs: Costs) -> None:
        self._costs |= costs
        self._ahead |= costs.keys()

    def awaits(self, step: Step) -> bool:
        return step in self._ahead

    def begin_part(self, now: float, index: int, count: int) -> None:
        """The steps that are expected from now on are those of one of `count` like parts."""
        if not index:
            self._parts_began, self._after_parts = now, set(self._ahead)
        self._parts = index + 1, count

    def note(self, now: float, step: Step, done: int, total: int) -> None:
        if self._course is None or not self._course.goes_on(step, done):
            if (old := self._course) is not None:
                self._spent = self._spent_until(now, old.total)
            unit = self._costs.get(step, 0) / max(total, 1)
            self._course = Course(step, now, done, done, total, unit)
            self._ahead = {each for each in self._ahead if each.place > step.place}
            if step in self._after_parts:
                self._parts = None
        self._course.note(now, done, total)

    def estimate(self, now: float) -> tuple[float, float | None]:
        """The share that is done, and the seconds left.

        Whatever the estimate becomes, the rest of the share is spread over it, so none is lost.
        """
        if (course := self._course) is None:
            return self._share, None
        assert isinstance(course.what, Step)
        paces = self._paces(now, course.done)
        ahead = {
            step: self._costs[step] * paces[step in _PASSES] * (_LIKELY | _LONGER).get(step, 1)
            for step in self._ahead
        }
        here = course.seconds_left(now, paces[course.what in _PASSES]) or 0
        left = here * _LONGER.get(course.what, 1) + sum(ahead.values())
        if self._parts is not None:
            begun, count = self._parts
            later = sum(ahead[step] for step in self._after_parts & self._ahead)
            left += (now - self._parts_began + left - later) / begun * (count - begun)
        passed, self._last = now - self._last, now
        self._share = max(self._share, 1 - (1 - self._share) * (left and left / (left + passed)))
        return self._share, left

    def _spent_until(self, now: float, done: int) -> dict[bool, tuple[float, float]]:
        course = self._course
        assert course is not None
        seconds, cost = self._spent[kind := course.what in _PASSES]
        more = seconds + now - course.began, cost + course.unit * (done - course.first)
        return self._spent | {kind: more}

    def _paces(self, now: float, done: int) -> dict[bool, float]:
        """Seconds for each of cost. Passes over the video have their own, as they wait for it."""
        spent = self._spent_until(now, done)
        seconds, cost = spent[True]
        reading, weight = (seconds + _PRIOR) / (cost + _PRIOR), _PRIOR + cost / 4
        seconds, cost = spent[False]
        guess = min(max(reading, _ALIKE[0]), _ALIKE[1])
        return {True: reading, False: (seconds + weight * guess) / (cost + weight)}
