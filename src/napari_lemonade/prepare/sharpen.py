"""From calcium traces to the brief rises that started them, on one scale for all components."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import isotonic_regression

from napari_lemonade.arrays import Floats

BASELINE_FRAMES = 300  # Slower changes than this are drift.
_PENALTY = 1.0  # A transient must exceed this many standard deviations, after matched filtering.
_FAINTEST = 4.5  # No component's typical rise counts as fainter than this many.
# Nor as fainter than this many of its dips. Flicker and motion go down as far as they go up, so
# this silences the components that hold little else.
_OVER_DIPS = 2.4
_SLOWEST = 0.97


@dataclass(frozen=True, eq=False)
class Sharpened:
    """(T, K) `rises`, where a component's typical rise sums to 1, and its `decay` per frame."""

    rises: Floats
    decay: Floats


def trace_noise(traces: Floats) -> Floats:
    """The standard deviation of each column's noise, from its median frame-to-frame step."""
    steps = np.abs(np.diff(traces, axis=0))
    return np.maximum(np.median(steps, axis=0) / 0.954, 0.01 * traces.std(axis=0) + 1e-9)


def resting_level(traces: Floats) -> Floats:
    """The slowly changing level that each column of (T, K) `traces` returns to."""
    size = 5 if len(traces) >= 50 else 1
    means = traces[: len(traces) // size * size].reshape(-1, size, traces.shape[1]).mean(axis=1)
    span = min(BASELINE_FRAMES // size, len(means))
    starts = np.unique(np.linspace(0, len(means) - span, 3 * len(means) // span).astype(int))
    lows = np.stack([np.quantile(means[a : a + span], 0.15, axis=0) for a in starts])
    lows += trace_noise(traces) / np.sqrt(
        size
    )  # The 15th percentile of noise is one deviation low.
    centres, frames = (starts + span / 2) * size, np.arange(len(traces))
    return np.stack([np.interp(frames, centres, low) for low in lows.T], 1).astype(np.float32)


def sharpen(traces: Floats) -> Sharpened:
    """Undo the decay of (T, K) `traces`, which rest at zero."""
    noise, decay = trace_noise(traces), _decay(traces)
    dips = _dips(traces, decay)
    rises = np.empty(traces.shape, np.float32)
    for k, (trace, sigma, keep) in enumerate(zip(traces.T, noise, decay, strict=True)):
        detectable = sigma * np.sqrt(1 - keep**2)
        rise = _deconvolve(trace - _PENALTY * detectable / (1 + keep), keep)
        rises[:, k] = rise / max(_typical_rise(rise), _FAINTEST * detectable, _OVER_DIPS * dips[k])
    return Sharpened(rises, decay)


def _decay(traces: Floats) -> Floats:
    """The share left after one frame, from how the autocovariance falls off beyond the rise."""
    centred = traces - traces.mean(axis=0)
    padded = np.pad(centred, ((0, 5), (0, 0)))
    lags = np.stack(
        [np.einsum("tk,tk->k", padded[lag:][: len(traces)], centred) for lag in range(6)]
    )
    ratio = lags[2:].sum(axis=0) / np.maximum(lags[1:-1].sum(axis=0), 1e-12)
    clear = lags[1] > 4 * lags[0] / np.sqrt(len(traces))
    # Bursts and the rise make decay look slower, and too slow a decay hides the next spike.
    return np.clip(np.where(clear, ratio, 0.5), 0.2, _SLOWEST) ** 1.25


def _dips(traces: Floats, decay: Floats) -> Floats:
    """How far each trace falls below its own decay. Calcium cannot, so this measures the rest."""
    changes = ndimage.gaussian_filter1d(traces[1:] - decay * traces[:-1], 1.5, axis=0)
    low, usual = np.quantile(changes, [0.02, 0.4], axis=0)
    return (usual - low) * 1.5 * np.sqrt(2 * np.pi)


def _deconvolve(trace: Floats, keep: float) -> Floats:
    """The non-negative rises whose decaying sum is closest to `trace`.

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


def _typical_rise(rise: Floats) -> float:
    """The size of the rise near the middle of all rises, weighted by their energy."""
    sums = 3 * ndimage.uniform_filter1d(rise, 3)
    peaks = np.sort(sums[(sums == ndimage.maximum_filter1d(sums, 5)) & (sums > 0)])
    if not len(peaks):
        return 0.0
    mass = np.cumsum(peaks**2)
    return float(peaks[np.searchsorted(mass, 0.4 * mass[-1])])
