"""What the names of a table's columns say: which are the clock, behaviour, or cells."""

import re
from collections import Counter

from napari_lemonade.behaviour.headers import Header
from napari_lemonade.errors import LemonadeError

_CELLS = "c cell cells neuron neurons roi rois unit comp component n nrn soma trace dff df mean"
_BEHAVIOUR = (
    "x y z likelihood score speed velocity acceleration distance position pos angle heading pupil "
    "lick licks licking reward rewards motion freezing running wheel treadmill locomotion whisker "
    "whisking stim stimulus cue tone shock trial lap event events behavior behaviour state label "
    "condition start started stop stopped onset offset duration ori orientation gpio ttl sync "
    "value axis poke lever zone"
)
# ImageJ's measurements. The first four may be the trace, and are preferred in this order.
_TRACES = ("Mean", "RawIntDen", "IntDen", "Median")
_MEASURES = (*_TRACES, "Area", "Min", "Max", "StdDev", "Mode", "XM", "YM", "Perim.")
_MEASURE = re.compile(rf"({'|'.join(map(re.escape, _MEASURES))})(?:(\d+)|\((.+)\))", re.I)


def is_clock(name: str) -> bool:
    """Whether it is the time, or counts the frames. "t1" and "n2" may be cells."""
    if is_unnamed(name) or re.search(r"\d", name):
        return False
    header = Header.of(name)
    dated = header.has("datetime")
    timely = header.role == "time" and header.holds_times and not header.has("to on off")
    framed = header.has("frame frames slice index row sample") and len(header.words) <= 3
    return dated or timely or framed or (header.role is None and header.plain and header.is_clock)


def is_unnamed(name: str) -> bool:
    return not name or bool(re.fullmatch(r"Unnamed: \d+", name))


def is_behaviour(name: str) -> bool:
    header = Header.of(name)
    return header.has(_BEHAVIOUR) and not header.has(_CELLS)


def are_cells(names: list[str]) -> bool:
    """Whether most are numbered as cells are: C01 and C02, or a long run under any one name."""
    stems = Counter(re.sub(r"\d+", "", name) for name in names if re.search(r"\d", name))
    if not stems:
        return False
    stem, count = stems.most_common(1)[0]
    enough = 2 if Header.of(stem).has(_CELLS) else 5
    return count >= enough and 2 * count > len(names) and not is_behaviour(stem)


def imagej_traces(names: list[str]) -> tuple[str, dict[int, str]] | None:
    """For ImageJ's Multi Measure: the measurement that is read, and the ROI of each such column."""
    if len(set(names) & set(_MEASURES)) > 1:
        raise LemonadeError(
            "It has ImageJ's measurements, but no column for each ROI. In Multi Measure, tick "
            "'One row per slice'."
        )
    found = {n: match for n, name in enumerate(names) if (match := _MEASURE.fullmatch(name))}
    for measure in _TRACES:
        alike = {n: match for n, match in found.items() if match[1].lower() == measure.lower()}
        if alike:
            return measure, {n: match[2] or match[3] for n, match in alike.items()}
    if 2 * len(found) > len(names):
        raise LemonadeError(
            "It has ImageJ's measurements, but not the mean. Tick 'Mean gray value' under Set "
            "Measurements, and measure again."
        )
    return None


def event_columns(names: list[str]) -> tuple[int, int, int | None] | None:
    """For a table with a row for each event: the columns of its time, its cell and its size."""
    if len(names) > 8:
        return None
    headers = {n: Header.of(name) for n, name in enumerate(names) if not is_unnamed(name)}
    headers = {n: header for n, header in headers.items() if not header.names_aside}
    clocks = [n for n in headers if is_clock(names[n])]
    cells = [
        n
        for n, header in headers.items()
        if header.has("cell neuron roi") and not re.search(r"\d", names[n]) and n not in clocks
        if set(header.words) <= {"cell", "neuron", "roi", "name", "id", "number"}
    ]
    if len(headers) > 3 or len(clocks) != 1 or len(cells) != 1:
        return None
    return clocks[0], cells[0], next((n for n in headers if n not in clocks + cells), None)
