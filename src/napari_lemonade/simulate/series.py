"""Event times and behaviour that have a rhythm of their own, to test relations with."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.behaviour.variables import Behaviour, Variable
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.result import Result, default_notes
from napari_lemonade.settings import Settings

RHYTHMS = ("random", "periodic", "round period", "bursty", "drifting", "fading")


def event_frames(rng: np.random.Generator, rhythm: str, n_frames: int) -> Ints:
    """Some tens of events. Round periods, as people choose them, often share a divisor."""
    count = int(rng.integers(15, 50))
    if rhythm in ("periodic", "round period"):
        period = n_frames / rng.uniform(15, 50)
        period = period if rhythm == "periodic" else 30 * max(1, round(period / 30))
        frames = np.arange(rng.uniform(0, period), n_frames, period)
    elif rhythm == "bursty":
        sizes = rng.integers(2, 8, count // 4)
        starts = rng.uniform(0, n_frames, len(sizes))
        bursts = zip(starts, sizes, strict=True)
        frames = np.concatenate([t + np.cumsum(rng.uniform(12, 30, n)) for t, n in bursts])
    elif rhythm == "random":
        frames = rng.uniform(0, n_frames, count)
    else:
        rate = np.exp(1.2 * _slow(rng, rhythm, n_frames))
        frames = rng.choice(n_frames, count, p=rate / rate.sum())
    return np.unique(frames[frames < n_frames].astype(int))


def signal(rng: np.random.Generator, rhythm: str, n_frames: int) -> Floats:
    """(T,) with some noise."""
    if rhythm in ("drifting", "fading"):
        course = _slow(rng, rhythm, n_frames)
    else:
        spikes = np.bincount(event_frames(rng, rhythm, n_frames), minlength=n_frames)
        course = ndimage.gaussian_filter1d(spikes.astype(float), rng.uniform(3, 30))
    return course / course.std() + 0.2 * rng.standard_normal(n_frames)


def _slow(rng: np.random.Generator, rhythm: str, n_frames: int) -> Floats:
    if rhythm == "fading":
        course = np.exp(-rng.uniform(0.5, 3) * np.linspace(0, 1, n_frames))
    else:
        course = np.cumsum(rng.standard_normal(n_frames))
    return (course - course.mean()) / course.std()


def unrelated(rng: np.random.Generator, kind: str, rhythm: str, n_frames: int) -> Behaviour:
    """One variable, in frames."""
    if kind == "signal":
        frames = np.arange(float(n_frames))
        return Behaviour((Variable("x", frames, values=signal(rng, rhythm, n_frames)),), "frames")
    times = event_frames(rng, rhythm, n_frames).astype(float)
    spans = Variable.intervals("x", times, times + rng.uniform(5, 60))
    return Behaviour((Variable("x", times) if kind == "events" else spans,), "frames")


def with_events(events: Sequence[Ints], n_frames: int, frame_rate: float | None = 30.0) -> Result:
    """A result whose motifs start at these frames, and have no more to them."""
    activations = np.zeros((len(events), n_frames), np.float32)
    for trace, frames in zip(activations, events, strict=True):
        trace[frames] = 1
    motifs = np.zeros((len(events), 10, 8, 8), np.float32)
    motifs[:, :, 3:5, 3:5] = 1
    motifs[:, -1] = 0
    return Result(
        drawings=Drawings.of(motifs),
        activations=activations,
        thresholds=np.full(len(events), 0.5, np.float32),
        notes=default_notes(len(events)),
        outgrown=(False,) * len(events),
        settings=Settings(motif_length=10).resolved(),
        grid=Grid.whole((n_frames, 8, 8)),
        frame_rate=frame_rate,
    )
