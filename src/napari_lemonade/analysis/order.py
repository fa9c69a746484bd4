"""Whether a motif's components fire in a reliable order, or merely together."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from napari_lemonade.arrays import Floats
from napari_lemonade.search.blurred import BlurredSpikes, Repeats

_LEVEL = 0.05
_LEAST_SHARE = 0.1  # of the evidence, that the order must add
_LEAST_SPREAD = 2  # frames between early and late components; less is within the blur of a rise


@dataclass(frozen=True)
class Order:
    """`spread` is the frames from the early tenth of the components' onsets to the late tenth."""

    reliable: bool
    spread: int
    n_members: int


def firing_order(blurred: BlurredSpikes, repeats: Repeats) -> Order:
    """Predict each event from the others twice: with their order, and with it averaged away.

    Only onsets and spikes are used, so cells that merely decay at different rates show no order.
    """
    starts, template = repeats.starts, blurred.template(*repeats)
    strength = blurred.strength(template).sum(axis=0)
    members = strength > 0.1 * strength.max()
    if len(starts) < 3 or members.sum() < 2:
        return Order(False, 0, int(members.sum()))
    onsets = np.argmax(template >= 0.5 * template.max(axis=0), axis=0)[members]
    early, late = np.quantile(onsets, [0.1, 0.9], weights=strength[members], method="inverted_cdf")

    ordered, gains = [], []
    windows = blurred.windows(*repeats)[:: max(1, len(starts) // 40)]
    total = windows.sum(axis=0)
    for window in windows:
        others = blurred.excess(total - window, len(windows) - 1) * members
        together = np.outer(others.sum(axis=1), others.sum(axis=0)) / max(others.sum(), 1e-9)
        ordered.append(_evidence(blurred, window, others))
        gains.append(ordered[-1] - _evidence(blurred, window, together))
    t = np.mean(gains) / max(stats.sem(gains), 1e-9)
    reliable = (
        stats.t.sf(t, len(gains) - 1) < _LEVEL
        and np.mean(gains) > _LEAST_SHARE * np.mean(ordered)
        and late - early >= _LEAST_SPREAD
    )
    return Order(bool(reliable), int(late - early), int(members.sum()))


def _evidence(blurred: BlurredSpikes, window: Floats, template: Floats) -> float:
    return float(np.sum(window * blurred.weights(template)) - template.sum() / blurred.width)
