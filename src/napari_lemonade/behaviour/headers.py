"""What a column's name says of it: its role, and its unit."""

import re
from dataclasses import dataclass
from typing import Literal

Role = Literal["time", "start", "stop", "duration"]

#: Seconds in each unit. Frames have no such length.
UNITS: dict[str, float | None] = {
    word: seconds
    for words, seconds in (
        ("s sec secs second seconds sek sekunden secondes segundos", 1.0),
        ("ms msec msecs millis millisec millisecond milliseconds", 1e-3),
        ("us μs usec micros microsecond microseconds", 1e-6),
        ("ns nanosecond nanoseconds", 1e-9),
        ("min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("frame frames", None),
    )
    for word in words.split()
}
_ROLES: dict[Role, str] = {
    "duration": "duration dur",
    "start": "start starts started starttime onset onsets begin on from first tstart",
    "stop": "stop stops stopped stoptime end ends ended endtime offset off to last tstop tend",
    "time": "time times timestamp timestamps t when clock elapsed zeit temps tiempo tempo",
}
_COUNTING = "number num no nr n id idx index count counter"
_OF_THE_FILE = "comment date total media video observation recording"
_DELAYS = "reaction rt latency iti isi delay wait"  # are in seconds too, but are no moments
_MEASURES = "x y z likelihood score speed velocity distance position angle"  # as "tail_start x"
_OF_IMAGING = "frame frames sync vsync scope microscope miniscope imaging scan scanimage"
#: Columns that hold labels, the likeliest first.
_LABELS = (
    "behavior behaviour label labels event events",
    "state states stage epoch epochs phase",
    "condition stimulus stimuli stim cue treatment tags",
    "name type code marker direction variable channel",
)
_ASIDES = (
    "comments note notes remark remarks description subject animal mouse file path source "
    "modifier modifiers category session unit units"
)
_PLAIN = {*" ".join([*_ROLES.values(), *UNITS, _COUNTING, "hh mm ss in since stamp"]).split()}


@dataclass(frozen=True)
class Header:
    """`words` are those of a column's name, and `bracketed` those of them in brackets."""

    words: tuple[str, ...]
    bracketed: tuple[str, ...]

    @classmethod
    def of(cls, name: str) -> "Header":
        def split(text: str) -> tuple[str, ...]:
            spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
            return tuple(re.findall(r"[^\W\d_]+", spaced))

        # In capitals, and outside brackets, US is the unconditioned stimulus.
        name = re.sub(r"(?<![A-Za-z(\[])(?<!TIME.)US(?![A-Za-z])", "unconditioned", name)
        name = re.sub(r"(?i)(?<![a-z\d])[123]p(?![a-z])", " imaging ", name)  # two-photon
        return cls(split(name), split(" ".join(re.findall(r"[(\[](.*?)[)\]]", name))))

    @property
    def role(self) -> Role | None:
        said = " ".join(self.words)
        if said.startswith(("time since", "time from", "time after")):
            return "time"
        role = next((r for r, words in _ROLES.items() if self.has(words)), None)
        of_file = self.has(_OF_THE_FILE) and (role != "time" or self.has("date"))
        measures = role != "time" and self.has(_MEASURES)
        other = of_file or measures or self.has(_DELAYS) or said.startswith("time offset")
        return None if other else role

    @property
    def plain(self) -> bool:
        """Whether it says no more than a role and a unit, as "Start time (s)" does."""
        return not self.stem

    @property
    def stem(self) -> tuple[str, ...]:
        """What it is the time of, as "tone" in "tone_onset_s"."""
        return tuple(word for word in self.words if word not in {*_PLAIN, *self.bracketed})

    @property
    def unit(self) -> str | None:
        """A key of `UNITS`, or else whatever stands where a unit would."""
        if self.has("ss") or self.bracketed == ("min", "sec"):
            return "s"
        if self.has("hh"):
            return "h"
        for word in (*self.bracketed, *self.words[-1:]):
            if word in UNITS:
                return word if UNITS[word] else "frames"
        if self.has("frame frames") and not self.has("time times timestamp timestamps rate"):
            return "frames"
        strange = self.has("sample samples tick ticks day days") or len(self.bracketed) == 1
        return (self.bracketed or self.words)[-1] if strange else None

    @property
    def is_clock(self) -> bool:
        """Whether it may be the time, if only by its unit."""
        by_unit = self.unit in UNITS and (self.plain or self.unit == "frames")
        return self.role in ("time", "start") or (self.role is None and by_unit)

    @property
    def holds_times(self) -> bool:
        """Whether its name says that it does, and so is no signal."""
        timely = self.has("time times timestamp timestamps onset onsets frame")
        return (self.is_clock or self.role == "stop") and (self.plain or timely)

    @property
    def is_counter(self) -> bool:
        """Such as a frame's or a trial's number, which says nothing of behaviour."""
        counted = self.has("frame trial movie row sample hardware unnamed")
        bare = set(self.words) <= set(_COUNTING.split())
        return bare or (counted and (len(self.words) == 1 or self.has(_COUNTING)))

    @property
    def label_rank(self) -> int | None:
        """0 for the likeliest name of a column of labels, and None for one that is none."""
        if self.role or self.is_aside or self.is_counter:
            return None
        for rank, words in enumerate(_LABELS):
            if self.has(words):
                return rank + len(_LABELS) * (len(self.words) > 1)
        return None

    @property
    def is_aside(self) -> bool:
        return self.has(_ASIDES) or self.has(_OF_THE_FILE)

    @property
    def names_aside(self) -> bool:
        """Whether it says no more than that, as "Mouse ID" does, and "mouse speed" does not."""
        return self.is_aside and set(self.words) <= {
            *f"{_ASIDES} {_OF_THE_FILE} {_COUNTING}".split()
        }

    @property
    def names_pulses(self) -> bool:
        """Whether it may be the microscope's signal for each frame."""
        return self.has(_OF_IMAGING) and not self.has("camera cam video behaviour behavior eye")

    @property
    def names_states(self) -> bool:
        return self.has(_LABELS[1])

    def has(self, words: str) -> bool:
        return not set(words.split()).isdisjoint(self.words)
