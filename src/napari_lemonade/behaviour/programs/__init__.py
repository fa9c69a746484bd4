"""Files of known programs, which are recognised by a signature and read as those define them."""

from collections.abc import Callable

from napari_lemonade.behaviour.columns import Columns
from napari_lemonade.behaviour.programs import bpod, fed, inscopix, psychopy, pycontrol, trackers
from napari_lemonade.behaviour.reading import Choices, Reading
from napari_lemonade.behaviour.variables import Variable

#: Each gives None for a table that is not its own.
_READERS: dict[str, Callable[[Columns, Choices], Reading | None]] = {
    "DeepLabCut": trackers.read_deeplabcut,
    "SLEAP": trackers.read_sleap,
    "ezTrack": trackers.read_eztrack,
    "Inscopix": inscopix.read,
    "pyControl": pycontrol.read,
    "Bpod": bpod.read,
    "FED": fed.read,
    "PsychoPy": psychopy.read,
}
_WITH_UNTIMED_ROWS = ("Bpod", "PsychoPy")


def read_program(columns: Columns, choices: Choices) -> tuple[str, Reading | None]:
    """The program's name and its reading, unless the user has chosen the columns."""
    for program, read in () if choices.time or choices.stop else _READERS.items():
        if (not choices.label or program == "PsychoPy") and (found := read(columns, choices)):
            found.warnings += [] if program in _WITH_UNTIMED_ROWS else found.timing.untimed
            if choices.kind == "events":
                lasting = (v for v in found.variables if v.kind != "signal")
                found.variables = [Variable(v.name, v.times) for v in lasting]
            elif choices.kind:
                found.variables = [v for v in found.variables if v.kind == choices.kind]
            return program, found
    return "", None
