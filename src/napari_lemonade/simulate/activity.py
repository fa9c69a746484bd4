"""Spike trains with motifs in them, and the calcium that follows."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from napari_lemonade.arrays import Floats, Ints


def draw_pattern(rng: np.random.Generator, members: Ints, span: int, most_spikes: int) -> Ints:
    """One motif, as (spikes, 2) rows of cell and lag. Its first spike has lag 0."""
    rows = [
        (cell, lag)
        for cell in members
        for lag in rng.choice(span, min(span, int(rng.integers(most_spikes)) + 1), replace=False)
    ]
    pattern = np.array(rows).reshape(-1, 2)
    pattern[:, 1] -= pattern[:, 1].min()
    return pattern


def poisson_onsets(rng: np.random.Generator, n_frames: int, rate: float, length: int) -> Ints:
    """Start frames at a mean `rate` per frame, at least `length` apart and whole in the video."""
    gaps = length + rng.exponential(max(1 / rate - length, 1), n_frames // length + 1)
    onsets = (np.cumsum(gaps) - length).astype(int)
    return onsets[onsets <= n_frames - length]


def spread_onsets(rng: np.random.Generator, n_frames: int, count: int, length: int) -> Ints:
    """Exactly `count` random start frames, at least `length` apart and whole in the video."""
    slack = np.sort(rng.integers(0, n_frames - count * length + 1, count))
    return slack + length * np.arange(count)


def play(
    rng: np.random.Generator,
    spikes: Floats,
    pattern: Ints,
    onsets: Ints,
    jitter: float = 0.0,
    dropout: float = 0.0,
    stretches: Floats | float = 1.0,
) -> None:
    """Add a repeat of `pattern` to (N, T) `spikes` at each onset."""
    times = onsets[:, None] + np.rint(np.outer(stretches, pattern[:, 1])).astype(int)
    times = times + np.rint(rng.normal(0, jitter, times.shape)).astype(int)
    kept = (rng.random(times.shape) >= dropout) & (times >= 0) & (times < spikes.shape[1])
    np.add.at(spikes, (np.broadcast_to(pattern[:, 0], times.shape)[kept], times[kept]), 1)


def shared_rate(rng: np.random.Generator, shape: tuple[int, ...], count: int) -> Floats:
    """About `count` spikes, as (N, T), of busy and quiet cells whose rates change together."""
    course = gaussian_filter1d(rng.standard_normal(shape[1]), 10, mode="wrap")
    rates = np.outer(rng.gamma(2, size=shape[0]), np.exp(course / course.std()))
    return rng.poisson(count * rates / rates.sum()).astype(np.float32)


def calcium(spikes: Floats, decay: float | Floats, rise: float) -> Floats:
    """Two-sided exponential transients that peak at 1, with time constants in frames.

    The rise is cut at two time constants and starts at the spike's own frame.
    """
    climb = np.exp(-np.arange(round(2 * rise), 0, -1) / rise) if rise else np.empty(0)
    traces = np.empty(spikes.shape, np.float32)
    for cell, tau in enumerate(np.broadcast_to(decay, len(spikes))):
        keep = np.exp(-1 / tau)
        head = np.append(climb, 1.0)
        traces[cell] = lfilter(head - keep * np.append(0.0, head[:-1]), [1, -keep], spikes[cell])
    return traces


def motif_traces(
    patterns: list[Ints], n_cells: int, length: int, decay: float | Floats, rise: float
) -> Floats:
    """(M, N, F) fluorescence of one exact repeat of each pattern."""
    traces = np.zeros((len(patterns), n_cells, length), np.float32)
    for motif, pattern in zip(traces, patterns, strict=True):
        motif[pattern[:, 0], pattern[:, 1]] = 1
        motif[:] = calcium(motif, decay, rise)
    return traces
