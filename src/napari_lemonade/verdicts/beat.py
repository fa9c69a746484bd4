"""Whether a motif's events keep a strict beat."""

import numpy as np
from scipy import stats

from napari_lemonade.arrays import Floats

_SLACK, _LEAST_SLACK = 0.03, 1.5  # by which an event may miss: a share of the period, or frames
_ON_THE_BEAT = 0.6  # of the events
_BEATS_TAKEN = 0.5
_LEVEL = 0.01
_MOST_TRIED = 40  # events that are tried as the first on the beat


def keeps_a_beat(times: Floats) -> bool:
    """Most events, at these sorted `times`, fall on one even grid, and take most of its beats."""
    count, gaps = len(times), np.diff(times)
    if count < 3 or gaps.min() <= 0:
        return False
    if np.abs(gaps - gaps.mean()).max() <= _LEAST_SLACK < gaps.mean() / 6:
        return True
    for first in np.unique(np.linspace(0, count - 2, _MOST_TRIED).astype(int)):
        for period in times[first + 1 : first + 4] - times[first]:
            if _holds(times - times[first], period):
                return True
    return False


def _holds(times: Floats, period: float) -> bool:
    """Whether a grid of about this `period`, and through about zero, is beyond chance."""
    slack, offset = max(_LEAST_SLACK, _SLACK * period), 0.0
    for reach in (3, 9, np.inf):  # beats. The grid is refitted as it is carried further.
        beats = np.rint((times - offset) / period)
        near = (np.abs(times - offset - beats * period) <= 2 * slack) & (np.abs(beats) <= reach)
        if len(np.unique(beats[near])) < 2:
            return False
        centred = beats[near] - beats[near].mean()
        period = centred @ times[near] / (centred @ centred)
        offset = np.mean(times[near] - period * beats[near])
    taken = np.unique(beats[np.abs(times - offset - beats * period) <= slack])
    count, hits = len(times), len(taken)
    if hits < max(_ON_THE_BEAT * count, _BEATS_TAKEN * (np.ptp(beats) + 1)):
        return False
    return bool(count**2 * stats.binom.sf(hits - 3, count - 2, min(1, 2 * slack / period)) < _LEVEL)
