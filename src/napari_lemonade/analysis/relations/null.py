"""Surrogates of a motif's events, and p-values that allow for all pairs."""

import numpy as np

from napari_lemonade.arrays import Floats, Ints

N_SURROGATES = 1999
_TEMPO = 0.15  # Surrogates run up to this much faster or slower, in the log.
_WOBBLE = 0.25  # Each interval varies by up to this much, in the log.


def keeps_a_beat(onsets: Ints, n_frames: int) -> bool:
    """Whether the events come like clockwork, from the recording's start to its end."""
    if len(onsets) < 4:
        return False
    period, first = np.polyfit(np.arange(len(onsets)), onsets, 1)
    strict = np.std(onsets - period * np.arange(len(onsets))) < 0.1 * period
    return bool(strict and first < period + 1 and n_frames - onsets[-1] < 1.5 * period)


def surrogates(onsets: Ints, n_frames: int, rng: np.random.Generator) -> Ints:
    """(1 + N_SURROGATES, events) frames: `onsets`, and then its surrogates. -1 is no event.

    Each takes the intervals in their order from a random moment, round the recording, so bursts,
    rhythm and slow drift stay. A shift alone would keep the events on the beat of a periodic
    stimulus. So the tempo varies a little, and each interval by no more than they differ anyway.
    A motif that `keeps_a_beat` may have it of its own, and is only shifted.
    """
    steps = np.diff(onsets).astype(float)
    closing = n_frames - steps.sum()
    if len(steps) and closing < 2 * steps.max():  # where the ends meet, it keeps its rhythm
        closing = steps[np.abs(steps - closing).argmin()]
    wobble = min(_WOBBLE, np.log(steps.clip(min=1)).std()) if len(steps) > 1 else _WOBBLE
    steps, count = np.append(steps, closing), len(onsets) + 2 + len(onsets) // 4
    firsts = rng.choice(len(steps), (N_SURROGATES, 1), p=steps / steps.sum())
    scales = rng.uniform(-_TEMPO, _TEMPO, (N_SURROGATES, 1))
    scales = scales + wobble * (rng.standard_normal((N_SURROGATES, count)) - wobble / 2)
    drawn = steps[(firsts + np.arange(count)) % len(steps)] * np.exp(
        scales * (not keeps_a_beat(onsets, n_frames))
    )
    drawn[:, 0] *= rng.random(N_SURROGATES)
    frames = np.cumsum(drawn, axis=1).astype(int)
    observed = np.pad(onsets, (0, count - len(onsets)), constant_values=-1)
    return np.vstack([observed, np.where(frames < n_frames, frames, -1)])


def standardised(scores: Floats) -> Floats:
    """Each column on the scale of its own upper tail, so that unlike tests can be compared."""
    tail = np.sort(scores, axis=0)[-len(scores) // 10 :]
    return (scores - tail[0]) / np.maximum(tail[:-1].mean(axis=0) - tail[0], 0.25)


def corrected(scores: Floats) -> Floats:
    """(pairs,) p-values from (1 + surrogates, pairs) scores: Westfall and Young's step-down."""
    order = np.argsort(scores[0], kind="stable")
    best = np.maximum.accumulate(scores[:, order], axis=1)
    shares = np.mean(best >= scores[0, order] - 1e-6, axis=0)
    p_values = np.empty(len(order))
    p_values[order] = np.maximum.accumulate(shares[::-1])[::-1]
    return p_values
