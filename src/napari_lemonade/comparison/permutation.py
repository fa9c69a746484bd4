"""Permutation tests of several measures at once, corrected by the largest t among them."""

import math
from itertools import combinations, count

import numpy as np

from napari_lemonade.arrays import Floats

MOST = 20_000  # arrangements, beyond which so many are drawn at random
# A few animals can be alike by luck, and the large t that follows would drown the other measures.
# So this scatter, of a log or of a share, is added to theirs. The test stays exact.
ADDED_SCATTER = 0.3


def least_p(one: int, other: int, paired: bool) -> float:
    """The smallest two-sided p-value that groups of these sizes can give."""
    if min(one, other) < 2:
        return 1.0
    return 2 / 2**one if paired else (1 + (one == other)) / math.comb(one + other, one)


def needed(level: float, paired: bool) -> int:
    """Animals in each group, for a p-value to be able to reach this `level`."""
    return next(n for n in count(2) if least_p(n, n, paired) <= level)


def p_values(one: Floats, other: Floats, paired: bool) -> Floats:
    """For each measure of two groups' (animals, measures), which may have NaN.

    This is Westfall and Young's step-down: a measure is held against the largest t of those that
    differ no more than it does.
    """
    t = np.abs(_paired(other - one) if paired else _unpaired(one, other))
    order = np.argsort(t[0], kind="stable")
    largest = np.maximum.accumulate(t[:, order], axis=1)
    shares = np.mean(largest >= t[0, order] - 1e-9, axis=0)
    return np.maximum.accumulate(shares[::-1])[::-1][np.argsort(order)]


def _paired(changes: Floats) -> Floats:
    """(arrangements, measures) t, with the changes' signs flipped. The first is the true one."""
    size = len(changes)
    if 2**size <= MOST:
        flipped = np.arange(2**size)[:, None] >> np.arange(size) & 1
    else:
        flipped = np.random.default_rng(0).integers(0, 2, (MOST, size))
        flipped[0] = 0
    n, values = np.isfinite(changes).sum(axis=0), np.nan_to_num(changes)
    mean, variance = _mean(n, (1 - 2 * flipped) @ values, np.sum(values**2, axis=0))
    return mean / np.sqrt(variance)


def _unpaired(one: Floats, other: Floats) -> Floats:
    """The same of Welch's t, with the animals dealt out anew."""
    both, size = np.vstack([one, other]), len(one)
    if math.comb(len(both), size) <= MOST:
        chosen = np.array(list(combinations(range(len(both)), size)))
    else:
        chosen = np.random.default_rng(0).random((MOST, len(both))).argsort(axis=1)[:, :size]
        chosen[0] = range(size)
    first = np.zeros((len(chosen), len(both)))
    np.put_along_axis(first, chosen, 1, axis=1)
    known, values = np.isfinite(both), np.nan_to_num(both)
    sizes = first @ known, (1 - first) @ known
    (a, of_a), (b, of_b) = (
        _mean(n, group @ values, group @ values**2)
        for n, group in zip(sizes, (first, 1 - first), strict=True)
    )
    return np.where(np.minimum(*sizes) > 1, (b - a) / np.sqrt(of_a + of_b), 0)


def _mean(n: Floats, sums: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """And its variance."""
    n = np.maximum(n, 2)
    return sums / n, ((squares - sums**2 / n) / (n - 1) + ADDED_SCATTER**2) / n
