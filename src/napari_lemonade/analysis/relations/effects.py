"""How large a relation is, and the curve that shows it."""

from dataclasses import dataclass

import numpy as np

from napari_lemonade.analysis.relations.scores import Match
from napari_lemonade.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Effect:
    """The `size` and `lag` of docs/behaviour.md, and a curve of `y` over `x`, which is in frames.

    For point events the curve is the motif's events per frame, by time after the stimulus, and for
    a signal its mean by time after the motif's onset. `level` is the mean of either. For intervals,
    `y` is the rates inside and outside, and `x` the counts behind them. `at_start` is whether
    the events answer the intervals' starts, more than they fill them.
    """

    size: float
    lag: float
    x: Floats | Ints
    y: Floats
    level: float
    at_start: bool = False


def after_events(onsets: Ints, times: Floats, n_frames: int, match: Match, reach: int) -> Effect:
    lags = np.subtract.outer(onsets, times).ravel()
    half, rate = 2 * match.width + 0.5, len(onsets) / n_frames
    near = lags[np.abs(lags - match.lag) <= half]
    lag = float(np.median(near)) if len(near) and match.sign > 0 else float(match.lag)
    size = np.sum(np.abs(lags - lag) <= half) / len(times) - 2 * half * rate
    width = max(1, round(reach / 15))
    centres = width * np.arange(-(reach // width) - 1, reach // width + 2)
    counts = np.histogram(lags, np.append(centres, centres[-1] + width) - width / 2)[0]
    return Effect(float(size), lag, centres, counts / (len(times) * width), rate)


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
