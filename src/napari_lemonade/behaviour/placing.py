"""From a table's clock to the frames of a recording."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.behaviour.pulses import align
from napari_lemonade.behaviour.variables import Behaviour, Variable
from napari_lemonade.errors import LemonadeError

_OVERRUN = 1.1  # Stimuli may go on for a little after the imaging.


@dataclass(frozen=True, eq=False)
class Placed:
    """`variables` with times in frames, where a signal has one value for each, and `warnings`.

    `aligned` names the tables that were placed by the microscope's frame pulses.
    """

    variables: tuple[Variable, ...]
    warnings: tuple[str, ...]
    aligned: tuple[str, ...] = ()


# Each edit of a name or a threshold makes a new result, with the same table and clock.
_latest: WeakKeyDictionary[Behaviour, tuple[object, Placed]] = WeakKeyDictionary()


def place(behaviour: Behaviour, n_frames: int, times: Floats | None) -> Placed:
    """On a recording with these (T,) `times` in seconds, if they are known."""
    clock, known = (n_frames, None if times is None else times.tobytes()), _latest.get(behaviour)
    if known is None or known[0] != clock:
        known = _latest[behaviour] = clock, _place(behaviour, n_frames, times)
    return known[1]


def _place(behaviour: Behaviour, n_frames: int, times: Floats | None) -> Placed:
    if behaviour.parts:
        parts = [place(part, n_frames, times) for part in behaviour.parts]
        called = iter(behaviour.variables)
        variables = []
        for table, part in zip(behaviour.parts, parts, strict=True):
            names = {own.name: next(called).name for own in table.variables}
            variables += [replace(v, name=names[v.name]) for v in part.variables]
        return Placed(
            (*variables, *behaviour.epochs),
            tuple(line for part in parts for line in part.warnings),
            tuple(name for part in parts for name in part.aligned),
        )
    if not behaviour.variables:
        return Placed(behaviour.epochs, ())
    alignment = align(behaviour, n_frames, times)
    warnings = [*_check_frames(behaviour, n_frames), *alignment.warnings]
    if alignment.times is not None:
        times = alignment.times - alignment.times[0]
        rest = tuple(v for v in behaviour.variables if v is not alignment.pulses)
        behaviour = replace(behaviour, variables=rest, offset=0.0 - alignment.times[0])
    elif behaviour.unit == "frames":
        times = np.arange(float(n_frames))
    elif times is None:
        raise LemonadeError(
            f"{behaviour.name} is in seconds, and the recording's frame rate is unknown. Give the "
            "frame rate, or a table of frames."
        )
    clock = _Clock(times - behaviour.offset)
    inside = [clock.reaches(variable) for variable in behaviour.variables]
    share = np.concatenate(inside).mean()
    spans = (
        f"it spans {behaviour.span}, and the recording 0 to {times[-1]:.6g} {behaviour.unit}. "
        "Check the table's unit (unit=) and its clock (offset=)."
    )
    if not share:
        raise LemonadeError(f"All of {behaviour.name} lies outside the recording: {spans}")
    if share < 0.5:
        warnings.append(f"{1 - share:.0%} of {behaviour.name} lies outside the recording: {spans}")
    elif sum(map(len, inside)) > 2 and behaviour.last + behaviour.offset < times[-1] / 20:
        warnings.append(f"{behaviour.name} covers little of the recording: {spans}")
    placed = map(clock.place, behaviour.variables, inside)
    aligned = (behaviour.name,) * (alignment.times is not None)
    return Placed((*placed, *behaviour.epochs), tuple(warnings), aligned)


def _check_frames(table: Behaviour, n_frames: int) -> list[str]:
    """Refuse rows or frame numbers that were taken for the video's frames, and do not fit."""
    if table.rows is not None and abs(table.rows - n_frames) > 1:
        raise LemonadeError(
            f"{table.name} has no times, and {table.rows} rows for {n_frames} frames. Give "
            "the rate of its rows, as unit='30 Hz', or add a column of times."
        )
    if table.lengths is None:
        return []
    (fewest, most), length = table.lengths, n_frames - table.offset
    if fewest <= length <= (most or np.inf):
        return []
    said = (
        f"{table.name} counts frames up to {fewest}, and the video has {n_frames}. If they are "
        "another camera's, give that camera's rate, as unit='30 Hz'. If they are the video's, give "
        "unit='frames'."
    )
    if most is None and fewest < _OVERRUN * length:
        return [said]
    raise LemonadeError(said)


def course(variable: Variable, n_frames: int) -> Floats:
    """(T,) of a placed variable: events in each frame, 1 within intervals, or the signal."""
    if variable.values is not None:
        return variable.values.astype(float)
    if variable.stops is None:
        return _counts(np.rint(variable.times), n_frames)
    firsts = np.rint(variable.times)
    afters = np.maximum(np.rint(variable.stops), firsts + 1)
    return (np.cumsum(_counts(firsts, n_frames) - _counts(afters, n_frames)) > 0).astype(float)


def _counts(frames: Floats, n_frames: int) -> Floats:
    return np.bincount(frames.clip(0, n_frames).astype(int), minlength=n_frames)[:n_frames] * 1.0


class _Clock:
    """The frames' times on the table's clock."""

    def __init__(self, times: Floats) -> None:
        self._times, self._frames = times, np.arange(float(len(times)))
        self._tick = float(np.median(np.diff(times))) if len(times) > 1 else 1.0

    def reaches(self, variable: Variable) -> Bools:
        first, last = self._times[0] - self._tick / 2, self._times[-1] + self._tick / 2
        return (variable.ends >= first) & (variable.times < last)

    def place(self, variable: Variable, inside: Bools) -> Variable:
        if variable.values is not None:
            return replace(variable, times=self._frames, values=self._sampled(variable))
        times = variable.times[inside]
        if variable.stops is None:  # Those in a gap between frames were not imaged.
            frames = self._frames_at(times)
            return replace(variable, times=frames[self._imaged(times, frames)])
        stops = self._frames_at(variable.stops[inside])
        return replace(variable, times=self._frames_at(times), stops=stops)

    def _frames_at(self, times: Floats) -> Floats:
        edges = np.append(self._times, self._times[-1] + self._tick)
        return np.interp(times, edges, np.arange(len(edges)))

    def _imaged(self, times: Floats, frames: Floats) -> Bools:
        nearest = np.rint(frames).astype(int).clip(max=len(self._times) - 1)
        return np.abs(self._times[nearest] - times) <= 2 * self._tick

    def _sampled(self, signal: Variable) -> Floats:
        """Each frame's mean, or where it has no sample, a line between those on either side."""
        values = np.asarray(signal.values, float)
        times, values = signal.times[np.isfinite(values)], values[np.isfinite(values)]
        if len(times) < 2:
            return np.full(len(self._times), np.nan)
        lows, highs = (np.searchsorted(times, self._times + s * self._tick) for s in (-0.5, 0.5))
        mean = values.mean()
        sums = np.append(0, np.cumsum(values - mean))
        means = mean + (sums[highs] - sums[lows]) / np.maximum(highs - lows, 1)
        gaps = np.diff(np.r_[-np.inf, times, np.inf])[lows]
        bridged = gaps <= 3 * max(np.median(np.diff(times)), self._tick)
        between = np.where(bridged, np.interp(self._times, times, values), np.nan)
        return np.where(highs > lows, means, between)
