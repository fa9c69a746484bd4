"""The microscope's frame pulses: finding them in a table, and matching them to the frames."""

from dataclasses import dataclass, replace

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.behaviour.headers import Header
from napari_lemonade.behaviour.lines import beat, high, runs
from napari_lemonade.behaviour.variables import Behaviour, Variable
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.stored import some

_FEWEST = 10
_SPARE = 2  # A microscope may begin a frame or two that it does not save.
_PAUSE = 10  # steps without a pulse, after which imaging has begun anew
_RATE_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class Alignment:
    """The frames' `times` on the table's clock, if `pulses` gave them."""

    times: Floats | None = None
    pulses: Variable | None = None
    warnings: tuple[str, ...] = ()


def set_apart(behaviour: Behaviour, chosen: str | None) -> Behaviour:
    """Move the `chosen` variable to `pulses`, or else the fast trains that are named as such."""
    if chosen and chosen.casefold() == "none":
        return replace(behaviour, pulses=None)
    trains = {}
    for variable in behaviour.variables if behaviour.unit == "s" else ():
        if chosen and variable.name.casefold() == chosen.casefold():
            trains[variable] = _onsets(variable)
        elif not chosen and Header.of(variable.name).names_pulses:
            onsets = _onsets(variable)
            if (beat(onsets, _FEWEST) or np.inf) < 1:
                trains[variable] = onsets
    rest = tuple(variable for variable in behaviour.variables if variable not in trains)
    if chosen and not (rest and any(len(onsets) > 1 for onsets in trains.values())):
        names = some(repr(variable.name) for variable in behaviour.variables)
        raise LemonadeError(
            f"It has no pulses {chosen!r} beside its other variables. Give pulses= one of {names}, "
            "or 'none'."
        )
    if not (trains and rest):
        return behaviour
    return replace(
        behaviour,
        variables=rest,
        pulses=tuple(Variable(variable.name, onsets) for variable, onsets in trains.items()),
        reading=f"{behaviour.reading} Frame pulses: {some(repr(v.name) for v in trains)}.",
    )


def align(table: Behaviour, n_frames: int, times: Floats | None) -> Alignment:
    """With a recording whose frames have these `times` on its own clock, if they are known."""
    if table.pulses is None or table.unit != "s" or len(table.variables + table.pulses) < 2:
        return Alignment()
    found = [
        match
        for variable in table.pulses + table.variables
        if (match := _match(table.name, variable, variable in table.pulses, n_frames, times))
    ]
    if not found:
        return _unmatched(table, n_frames, times)
    best = min(found, key=lambda match: len(match.warnings))
    assert best.times is not None and best.pulses is not None
    first, step = best.times[0], np.median(np.diff(best.times))
    if table.offset and abs(first + table.offset) > 2 * step:
        warning = (
            f"{table.name} is placed by its offset of {table.offset:g} s, though its pulses "
            f"{best.pulses.name!r} put the first frame at {first:g} s. To align by "
            "them, give offset=0."
        )
        return Alignment(warnings=(warning,))
    return best


def _onsets(variable: Variable) -> Floats:
    if variable.values is None:
        return np.unique(variable.times)
    raised = high(variable.times, variable.values)
    return np.empty(0) if raised is None else runs("", variable.times, raised).times


def _match(
    table: str, variable: Variable, named: bool, n_frames: int, times: Floats | None
) -> Alignment | None:
    """A variable that is not `named` as pulses must fit in every way."""
    if n_frames < _FEWEST or not (named or len(variable.times) >= n_frames):
        return None
    onsets = _onsets(variable)
    if not (named or (len(onsets) >= n_frames and beat(onsets))):
        return None
    step = float(np.median(np.diff(onsets)))
    bursts = np.split(onsets, np.flatnonzero(np.diff(onsets) > _PAUSE * step) + 1)
    for train in (onsets, max(bursts, key=len)):  # The others may be from focusing.
        each = max(1, round(len(train) / n_frames)) if named else 1  # as for several planes
        frames, spare = _frame_times(train, each, n_frames, times)
        on_rate = times is None or abs(_period(frames) / _period(times) - 1) < _RATE_TOLERANCE
        if abs(spare) > _SPARE or not (on_rate or (named and each == 1)):
            continue
        if train is not onsets and sum(abs(len(b) - len(train)) <= _SPARE for b in bursts) > 1:
            return None
        doubts = [
            "They are not named as such: give pulses='none' if that is wrong." * (not named),
            f"There are {len(train)} for {n_frames} frames, and the first was taken for the first "
            "frame." * bool(spare or each > 1),
            f"They come at {1 / _period(frames):.4g} Hz: check the recording's frame rate, and the "
            "table's unit." * (not on_rate),
        ]
        said = " ".join(filter(None, doubts))
        warning = f"{table} is aligned by the frame pulses {variable.name!r}. {said}"
        return Alignment(frames, variable, (warning,) * bool(said))
    return None


def _frame_times(
    onsets: Floats, each: int, n_frames: int, times: Floats | None
) -> tuple[Floats, int]:
    """With `each` pulses to a frame, and how many frames' worth of them is then left over."""
    if len(onsets) < 2:
        return np.arange(float(n_frames)), -n_frames
    plain = np.arange(len(onsets)), np.arange(n_frames)
    with_gaps = _slots(onsets), plain[1] if times is None else _slots(times)  # where some were lost
    spares = [((pulses[-1] + 1) // each - frames[-1] - 1) for pulses, frames in (plain, with_gaps)]
    closest = int(np.argmin(np.abs(spares)))
    pulses, frames = (plain, with_gaps)[closest]
    beyond = (each * frames - pulses[-1]).clip(min=0) * _period(onsets)
    return np.interp(each * frames, pulses, onsets) + beyond, int(spares[closest])


def _slots(times: Floats) -> Floats:
    return np.r_[0, np.cumsum(np.rint(np.diff(times) / _period(times)).clip(min=1))]


def _period(times: Floats) -> float:
    """The mean of the usual steps, as the median is rounded to the clock that logged them."""
    steps = np.diff(times)
    usual = np.sort(steps)[len(steps) // 2]
    return float(steps[steps <= 1.6 * usual].mean())


def _unmatched(table: Behaviour, n_frames: int, times: Floats | None) -> Alignment:
    warnings = []
    for train in table.pulses or ():
        period = _period(train.times)
        said = (
            f"{table.name} has {len(train.times)} pulses {train.name!r} at {1 / period:.4g} Hz, "
            f"which do not match the recording's {n_frames} frames."
        )
        theirs = times is None or abs(period / _period(times) - 1) < _RATE_TOLERANCE
        if theirs and not table.offset:
            raise LemonadeError(
                f"{said} Check that both are of one session. To go by the table's clock, give "
                f"pulses='none', with offset={0 - train.times[0]:g} if the first marks frame 0."
            )
        warnings.append(f"{said} It is placed by its own clock and offset.")
    return Alignment(warnings=tuple(warnings))
