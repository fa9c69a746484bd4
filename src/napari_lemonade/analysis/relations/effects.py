"""How large a relation is, and the curve that shows it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from napari_lemonade.analysis.relations.scores import Match
from napari_lemonade.arrays import Floats, Ints

_HALVES = 2.5 * 2 ** np.arange(0, 10, 0.5)  # frames either way, within which a response may count


@dataclass(frozen=True, eq=False)
class Effect:
    """The `size` and `lag` of docs/behaviour.md, and a curve of `y` over `x`, which is in frames.

    For point events the curve is the motif's events per frame, by time after the stimulus, and for
    a signal its mean by time after the motif's onset. `level` is the mean of either. For intervals,
    `y` is the rates inside and outside, and `x` the counts behind them. `at_start` is whether
    the events answer the intervals' starts, more than they fill them. `hits` is how many point
    events have one of the motif's at the lag, and `by_chance` how many would anyway.
    """

    size: float
    lag: float
    x: Floats | Ints
    y: Floats
    level: float
    at_start: bool = False
    hits: int = 0
    by_chance: float = 0.0


def after_events(onsets: Ints, times: Floats, n_frames: int, match: Match, reach: int) -> Effect:
    lags = np.subtract.outer(onsets, times)
    half, rate = 2 * match.width + 0.5, len(onsets) / n_frames
    near = lags[np.abs(lags - match.lag) <= half]
    lag = float(np.median(near)) if len(near) and match.sign > 0 else float(match.lag)
    if match.sign > 0:  # The blur that found it may be far wider or narrower than the response.
        halves = [*(h for h in _HALVES if h < max(half, reach / 2)), half]
        half = max(halves, key=lambda h: _contrast(lags - lag, times + lag, h, n_frames))
    paired, between = np.abs(lags - lag) <= half, _between(times + lag, half, n_frames)
    # The responses are no part of the baseline. One window at the mean rate stands in for a
    # baseline where the windows leave no room for one.
    baseline = (np.sum(~paired.any(axis=1)) + 2 * half * rate) / (between + 2 * half)
    size = paired.sum() / len(times) - 2 * half * baseline
    hits, by_chance = int(paired.any(axis=0).sum()), len(times) * -np.expm1(-2 * half * rate)
    width = max(1, round(reach / 15))
    centres = width * np.arange(-(reach // width) - 1, reach // width + 2)
    counts = np.histogram(lags, np.append(centres, centres[-1] + width) - width / 2)[0]
    curve = centres, counts / (len(times) * width), rate
    return Effect(float(size), lag, *curve, hits=hits, by_chance=float(by_chance))


def _between(middles: Floats, half: float, n_frames: int) -> float:
    """The frames that lie in none of the windows round these `middles`."""
    edges = (np.sort(middles)[:, None] + [-half, half]).clip(0, n_frames)
    return float(np.maximum(np.r_[edges[:, 0], n_frames] - np.r_[0, edges[:, 1]], 0).sum())


def _contrast(offsets: Floats, middles: Floats, half: float, n_frames: int) -> float:
    """The Poisson log-likelihood of one rate within the windows, and another between them."""
    inside = (np.abs(offsets) <= half).any(axis=1).sum()
    between = _between(middles, half, n_frames)
    counts = np.array([inside, len(offsets) - inside])
    return float(xlogy(counts, counts / np.maximum([n_frames - between, between], 1)).sum())


def within(onsets: Ints, starts: Floats, inside: Floats, match: Match) -> Effect:
    frames = (onsets - match.lag).clip(0, len(inside) - 1)
    hits = inside[frames] > 0
    counts = np.array([hits.sum(), (~hits).sum()], float)
    lengths = np.array([inside.sum(), len(inside) - inside.sum()])
    # One more event, shared out by length, keeps the ratio finite without giving it a sign.
    rates = counts / lengths + 1 / len(inside)
    which, first = np.unique(np.searchsorted(np.rint(starts), frames[hits], "right") - 1, True)
    lag = float(np.median(onsets[hits][first] - starts[which])) if hits.any() else np.nan
    size = float(np.log2(rates[0] / rates[1]))
    return Effect(size, lag, counts, counts / lengths, len(onsets) / len(inside))


def around(onsets: Ints, values: Floats, match: Match, reach: int) -> Effect:
    after = np.arange(-reach, reach + 1)
    each = np.pad(values, reach, constant_values=np.nan)[onsets[:, None] + reach + after]
    counts = np.isfinite(each).sum(axis=0)
    average = np.where(counts, np.nansum(each, axis=0) / np.maximum(counts, 1), np.nan)
    level = float(np.nanmean(values))
    size = (average[reach - match.lag] - level) / np.nanstd(values)
    return Effect(float(np.nan_to_num(size)), float(match.lag), after, average, level)
