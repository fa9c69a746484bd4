"""From an activation trace to discrete events."""

import numpy as np
from scipy.signal import find_peaks

from napari_lemonade.arrays import Floats, Ints

THRESHOLD = 0.4  # of the spikes in a template of the fast engine's
PAPER_THRESHOLD = 0.7  # of a motif's maximum
_OF_TYPICAL = 0.28  # For the fast engine, this is a window that holds half of the motif.
_PROMINENT = 0.3  # A peak that rises less than this share of its height is the shoulder of another.


def find_events(activation: Floats, threshold: float, length: int) -> Ints:
    """The frames where `activation` peaks at or above `threshold`.

    Of peaks within a quarter of the motif's `length`, only the highest counts.
    """
    height = max(float(np.float32(threshold)), float(np.finfo(np.float32).tiny))
    padded = np.concatenate([[0], activation, [0]])
    distance = max(2, length // 4 + 1)
    peaks, found = find_peaks(padded, height=height, distance=distance, prominence=0)
    rest = max(float(padded[1:-1].min()), 0.0)
    return peaks[found["prominences"] >= _PROMINENT * (padded[peaks] - rest)] - 1


def suggest_threshold(activation: Floats, length: int) -> float:
    """A threshold set by the typical event, so that one outsize event does not hide the others."""
    peaks = np.sort(activation[find_events(activation, 0, length)])[::-1].astype(float)
    if not len(peaks):
        return 0.0
    peaks = np.minimum(peaks, 3 * peaks[min(2, len(peaks) - 1)])
    floor = float(np.median(activation))
    mass = np.cumsum((peaks - floor) ** 2)
    return floor + _OF_TYPICAL * (float(peaks[np.searchsorted(mass, 0.5 * mass[-1])]) - floor)
