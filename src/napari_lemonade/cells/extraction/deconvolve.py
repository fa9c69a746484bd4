"""From calcium traces to the brief spikes that started them, on one scale for all components."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.optimize import isotonic_regression
from scipy.signal import find_peaks

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.threads import side_by_side

BASELINE_FRAMES = 300  # Slower changes than this are drift.
_PENALTY = 1.0  # A transient must exceed this many standard deviations, after matched filtering.
_FAINTEST = 3.5  # No component's typical spike counts as fainter than this many.
# Nor as fainter than this many of its dips. Flicker and motion go down as far as they go up, so
# this silences the components that hold little else.
_OVER_DIPS = 2.4
# Nor than this share of the median component's. Where there is hardly any noise, the misfit of a
# cell makes components of its own, which must not be amplified into partners for it.
_ECHO = 0.15
_NOISE_DIP = 2.7  # What `_dip` gives for white noise, which is no reason to silence anything.
_WEAK = 4.0  # standard errors of memory, below which a trace takes the usual decay
_DWARFED = 0.15  # Nor than this share of its bursts.
_HUGE = 1.5  # times the size that an eighth of its other spikes reach
_POPULATION = 10  # components
_SLOWEST = 0.97
_SILENCE = 6  # frames between spikes, beyond which more changes nothing about their sizes
_ROUNDING = 1e-6  # of the least spike
_BLOCK, _AT_ONCE = 2**20, 32  # values, and traces, that are worked on at once
Fit = tuple[Ints, Floats, float, float, float, float, bool]


@dataclass(frozen=True, eq=False)
class Deconvolved:
    """(T, K) `spikes`, where a component's typical spike sums to 1, and its `decay` per frame.

    `active` marks the components that hold more than noise, and spike more than once.
    `crowded` marks the frames around those in which most of them spike.
    """

    spikes: sparse.csc_array
    decay: Floats
    active: Bools
    crowded: Bools
    fits: dict[int, Fit]


def in_blocks(traces: Any) -> Iterator[Any]:
    """A few columns at a time, so that no copy is as large as all of them."""
    step = max(1, _BLOCK // traces.shape[0])
    return (traces[:, first : first + step] for first in range(0, traces.shape[1], step))


def resting_level(traces: Floats) -> Floats:
    """The slowly changing level that each column of (T, K) `traces` returns to."""
    size = 5 if len(traces) >= 50 else 1
    span = min(BASELINE_FRAMES, len(traces)) // size
    length, frames = len(traces) // size, np.arange(len(traces))
    starts = np.unique(np.linspace(0, length - span, 3 * length // span).astype(int))
    level = np.empty(traces.shape[::-1], np.float32)
    for trace, out in zip(np.ascontiguousarray(traces.T), level, strict=True):
        means = trace[: length * size].reshape(length, size).mean(axis=1)
        lows = _quantile(means[starts[:, None] + np.arange(span)], 0.15)
        lows += trace_noise(trace) / np.sqrt(size)  # That quantile of noise is one deviation low.
        out[:] = np.interp(frames, (starts + span / 2) * size, lows)
    return level.T


def deconvolve(
    traces: Floats,
    known: dict[int, Fit] | None = None,
    report: Callable[[int, int], None] = lambda done, total: None,
) -> Deconvolved:
    """Undo the decay of (T, K) `traces`, which rest at zero. Some columns' fits may be `known`."""
    usual, fits, count = (
        _usual_fall(traces[: 10 * BASELINE_FRAMES]),
        dict(known or {}),
        traces.shape[1],
    )
    missing = sorted(set(range(count)) - set(fits))

    def some(first: int) -> dict[int, Fit]:
        columns = missing[first : first + _AT_ONCE]
        return {k: _deconvolve(np.ascontiguousarray(traces[:, k]), usual) for k in columns}

    for more in side_by_side(some, range(0, len(missing), _AT_ONCE)):
        fits |= more
        report(len(fits), count)
    frames, sizes, *rest = zip(*(fits[k] for k in range(count)), strict=True)
    decay, typical, least, second, lively = map(np.array, rest)
    starts = np.cumsum([0, *map(len, frames)])
    spikes = sparse.csc_array((np.concatenate(sizes), np.concatenate(frames), starts), traces.shape)
    unit = np.maximum(typical, least)
    crowded = _crowded(spikes, unit)
    if crowded.any():  # Bursts are no measure of a spike, for a cell that also fires outside them.
        own, again = np.transpose(list(map(_sizes, _rows(spikes, ~crowded), least)))
        unit = np.where(again > least, np.maximum(own, np.maximum(least, _DWARFED * unit)), unit)
    unit = np.maximum(unit, _ECHO * np.median(second[lively]) if lively.any() else 0)
    spikes.data /= np.repeat(unit, np.diff(starts))
    return Deconvolved(spikes, decay, lively & (second > 0.4 * unit), crowded, fits)


def spikes_as_given(spikes: sparse.csc_array) -> sparse.csc_array:
    """(T, K) counts or amplitudes of spikes, scaled as `deconvolve` scales its own."""
    units = []
    spikes.sort_indices()
    for span in map(slice, spikes.indptr[:-1], spikes.indptr[1:]):
        closed_up = np.cumsum(np.diff(spikes.indices[span], prepend=-_SILENCE).clip(max=_SILENCE))
        rise = np.bincount(closed_up, spikes.data[span], closed_up.max(initial=0) + _SILENCE)
        units.append(_sizes(rise.astype(float), 0)[0] or 1)
    scaled = spikes.copy()
    scaled.data /= np.repeat(units, np.diff(spikes.indptr))
    return scaled


def _rows(spikes: sparse.csc_array, counted: Bools | bool = True) -> Iterator[Floats]:
    return (row for block in in_blocks(spikes) for row in block.T.toarray() * counted)


def _deconvolve(trace: Floats, usual: float) -> Fit:
    """The frames and sizes of its spikes, its decay, its typical, least and second largest spike,
    and whether it is more than noise."""
    noise, centred = trace_noise(trace), np.append(trace - trace.mean(), np.zeros(5))
    covariance = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in range(6)])
    memory = np.sqrt(len(trace)) * covariance[1] / max(covariance[0], 1e-12)  # in standard errors
    # The covariance falls off as the calcium does. Bursts and the rise make that look slower than
    # it is, and too slow a decay would hide the next spike: hence the power.
    fall = covariance[2:].sum() / max(covariance[1:-1].sum(), 1e-12) if memory > _WEAK else usual
    keep = float(np.clip(fall, 0.2, _SLOWEST) ** 1.25)

    detectable = noise * np.sqrt(1 - keep**2)
    rise = _nonnegative_fit(trace - _PENALTY * detectable / (1 + keep), keep)
    dip = np.sqrt(
        max(_dip(trace, keep) ** 2 - (_NOISE_DIP * noise) ** 2 * (0.2 + (1 - keep) ** 2), 0)
    )
    least = max(_FAINTEST * detectable, _OVER_DIPS * dip)
    typical, second = _sizes(rise, least)
    frames, lively = np.flatnonzero(rise > _ROUNDING * least), memory > 2 or second > 6 * noise
    sizes = rise[frames].astype(np.float32)
    return frames.astype(np.int32), sizes, keep, typical, least, second, bool(lively)


def _crowded(spikes: sparse.csc_array, unit: Floats) -> Bools:
    if len(unit) < _POPULATION:
        return np.zeros(spikes.shape[0], bool)
    firing = sum(
        ndimage.uniform_filter1d(row, 5) > 0.3 / 5 * size
        for row, size in zip(_rows(spikes), unit, strict=True)
    )
    return ndimage.binary_dilation(firing > len(unit) / 2, iterations=4)


def _usual_fall(traces: Floats) -> float:
    """The fall of the covariance from one lag to the next, of all traces together."""
    pooled = np.zeros(6)
    for block in in_blocks(traces):
        centred = block - block.mean(axis=0)
        lagged = np.array(
            [np.einsum("tk,tk->k", centred[n:], centred[: len(centred) - n]) for n in range(6)]
        )
        pooled += (lagged / np.maximum(lagged[0], 1e-30)).sum(axis=1)
    return float(pooled[2:].sum() / max(pooled[1:-1].sum(), 1e-12))


def _sizes(rise: Floats, least: float) -> tuple[float, float]:
    """The typical and the second largest spike."""
    sums = 3 * ndimage.uniform_filter1d(rise, 3)
    sizes = np.sort(np.append(sums[find_peaks(sums, distance=3)[0]], 0))
    if (clear := np.count_nonzero(sizes > least)) > 1:  # A huge one must not dwarf the others.
        sizes = np.minimum(sizes, max(_HUGE * sizes[-2 - clear // 8 :][0], 2 * least))
    energy = np.cumsum(sizes**2)
    return sizes[np.searchsorted(energy, 0.4 * energy[-1])], sizes[-2:][0]


def _quantile(values: Floats, share: float) -> Floats:
    """Along the last axis, without interpolation: several times quicker than numpy's."""
    rank = int(share * values.shape[-1])
    return np.partition(values, rank)[..., rank]


def step_noise(steps: Floats) -> float:
    """The noise's standard deviation, from the median size of its frame-to-frame `steps`."""
    return float(_quantile(steps, 0.5)) / 0.954


def trace_noise(trace: Floats) -> float:
    return max(step_noise(np.abs(np.diff(trace))), 0.01 * float(trace.std()), 1e-9)


def _dip(trace: Floats, keep: float) -> float:
    """How far `trace` falls below its own decay. Calcium cannot, so this measures all else."""
    changes = ndimage.gaussian_filter1d(trace[1:] - keep * trace[:-1], 1.5)
    return float(_quantile(changes, 0.4) - _quantile(changes, 0.02)) * 1.5 * np.sqrt(2 * np.pi)


def _nonnegative_fit(trace: Floats, keep: float) -> Floats:
    """The non-negative spikes whose decaying sum is closest to `trace`.

    Divided by the decay, such a sum never falls, so this is an isotonic regression. It runs in
    overlapping stretches, short enough for the weights to stay within float64.
    """
    margin = int(8 / -np.log(keep)) + 1
    stretch = int(300 / -np.log(keep)) - 2 * margin
    fit = np.empty(len(trace))
    for first in range(0, len(trace), stretch):
        start = max(0, first - margin)
        part = trace[start : first + stretch + margin]
        fall = float(keep) ** np.arange(len(part))
        best = isotonic_regression(part / fall, weights=fall**2).x * fall
        fit[first : first + stretch] = best[first - start :][:stretch]
    fit = np.maximum(fit, 0)
    return np.maximum(np.append(0, fit[1:] - keep * fit[:-1]), 0)
