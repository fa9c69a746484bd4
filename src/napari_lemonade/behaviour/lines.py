"""Digital lines: values that are either low or high, whatever their voltage and noise."""

import numpy as np

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.behaviour.variables import Variable


def high(times: Floats, values: Floats) -> Bools | None:
    """Where a line is high, or None unless it has two levels and spends little time between."""
    known = values[np.isfinite(values)]
    if not len(known) or known.min() == known.max():
        return None
    level, lasts = (values - known.min()) / np.ptp(known), np.diff(times, append=times[-1])
    below, above = level < 1 / 3, level > 2 / 3
    between = lasts[np.isfinite(level) & ~below & ~above].sum()
    return level > 0.5 if 4 * between <= min(lasts[below].sum(), lasts[above].sum()) else None


def runs(name: str, times: Floats, within: Bools, end: float = np.inf) -> Variable:
    """Each run of rows that are `within` lasts until the next row, or until `end`."""
    edges = np.diff(np.r_[0, within, 0])
    return Variable(name, times[edges[:-1] > 0], np.append(times, end)[edges < 0])


def beat(times: Floats, least: int = 4) -> float | None:
    """The usual step between these sorted times, if they are regular and no fewer than `least`."""
    steps = np.diff(times)
    if len(times) < least or not (step := float(np.median(steps))):
        return None
    return step if np.mean(np.abs(steps - step) <= step / 2) > 0.9 else None
