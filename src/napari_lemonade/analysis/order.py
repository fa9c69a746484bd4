"""Whether a motif's components fire in a reliable order, or merely together."""

import numpy as np
from scipy import stats

from napari_lemonade.arrays import Floats
from napari_lemonade.search.blurred import BlurredSpikes, Repeats

ORDER = (
    "tested for a firing order, by a one-sided t-test of whether each event is predicted better "
    "from the others with each cell's own timing than with their mean timing"
)
_LEVEL = 0.05
_LEAST_SHARE = 0.1  # of the evidence, that the order must add
_LEAST_SPREAD = 1.5  # frames between early and late components; less is within the blur of a rise


def is_ordered(blurred: BlurredSpikes, repeats: Repeats, spread: float) -> bool:
    """Predict each event from the others twice: with their order, and with it averaged away.

    Only onsets and spikes are used, so cells that merely decay at different rates show no order.
    `spread` is that of the members' onsets, in the frames of `blurred`.
    """
    starts, template = repeats.starts, blurred.template(*repeats)
    strength = blurred.strength(template).sum(axis=0)
    members = strength > 0.1 * strength.max()
    if len(starts) < 3 or members.sum() < 2 or spread < _LEAST_SPREAD:
        return False

    ordered, gains = [], []
    windows = blurred.windows(*repeats)[:: max(1, len(starts) // 40)]
    total = windows.sum(axis=0)
    for window in windows:
        others = blurred.excess(total - window, len(windows) - 1) * members
        together = np.outer(others.sum(axis=1), others.sum(axis=0)) / max(others.sum(), 1e-9)
        ordered.append(_evidence(blurred, window, others))
        gains.append(ordered[-1] - _evidence(blurred, window, together))
    t = np.mean(gains) / max(stats.sem(gains), 1e-9)
    enough = np.mean(gains) > _LEAST_SHARE * np.mean(ordered)
    return bool(enough and stats.t.sf(t, len(gains) - 1) < _LEVEL)


def _evidence(blurred: BlurredSpikes, window: Floats, template: Floats) -> float:
    return float(np.sum(window * blurred.weights(template)) - template.sum() / blurred.width)
