"""Which cells take part in a motif, and when each starts. Tests, views and tables all use this."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Floats, Ints

_MEMBER = 0.35  # of a typical member's peak. A cell that joins by chance reaches about 0.2.
_STILL = 0.2
_STARTED = 1 / 3  # of a cell's peak. One spike must count beside two that fall together.
_MARGIN = 4
_FIRED = 0.3  # of a typical spike


@dataclass(frozen=True, eq=False)
class Activity:
    """(T, K) calcium `traces` of the components on the grid, in the motifs' units.

    Their (T, K) `spikes` are unknown where the traces were measured afterwards, from the outlines.
    """

    traces: Floats
    spikes: sparse.csc_array | None = None


@dataclass(frozen=True, eq=False)
class Members:
    """One motif's cells, in firing order.

    Attributes
    ----------
    cells
        Indices into the columns of the template that they were found in.
    starts, stops
        The lags at which its firing in a typical event first reaches a third of its own peak, and
        last falls below that. A later spike therefore hardly moves a cell's onset.
    weights
        The spikes that a typical event adds to each.
    """

    cells: Ints
    starts: Floats
    stops: Floats
    weights: Floats

    @classmethod
    def of(cls, template: Floats, tick: float = 1, known: Ints | None = None) -> "Members":
        """From the (F, N) spikes of a typical event, whose lags are `tick` frames apart.

        Cells that are `known` as members from another recording stay so on less.
        """
        padded = np.pad(template.astype(float), ((_MARGIN, _MARGIN), (0, 0)))
        firing = ndimage.gaussian_filter1d(padded, 1, axis=0, radius=_MARGIN - 1)
        peaks = firing.max(axis=0)
        typical = _quantile(peaks, 0.5, peaks**2) if peaks.any() else 0
        least = np.full(len(peaks), _MEMBER)
        least[[] if known is None else known] = _STILL
        cells = np.flatnonzero(peaks > least * typical)
        starts = _rise(firing[:, cells]) - _MARGIN
        stops = len(firing) - 1 - _rise(firing[::-1, cells]) - _MARGIN
        order = np.argsort(starts, kind="stable")
        weights = padded[:, cells[order]].sum(axis=0)
        return cls(cells[order], tick * starts[order], tick * stops[order], weights)

    @property
    def onsets(self) -> Floats:
        """Frames after the first member starts."""
        return self.starts - self.starts[:1]

    @property
    def extent(self) -> Floats:
        """The lags at which the first member starts and the last stops. There must be one."""
        return np.array([self.starts[0], self.stops.max()])

    @property
    def spread(self) -> float:
        """Frames from the early tenth of the onsets to the late tenth."""
        if not len(self.cells):
            return 0.0
        return float(np.ptp(_quantile(self.starts, [0.1, 0.9], np.minimum(self.weights, 1))))


def reliability(spikes: sparse.csc_array, firsts: Ints, lasts: Ints) -> Floats:
    """The share of the events in which each cell fires, from (events, N) frames to others."""
    if not len(firsts):
        return np.full(spikes.shape[1], np.nan)
    so_far = np.pad(np.cumsum(spikes.toarray(), axis=0), ((1, 0), (0, 0)))
    before, after = (
        np.take_along_axis(so_far, frames.clip(0, spikes.shape[0]), 0)
        for frames in (firsts, lasts + 1)
    )
    return np.mean(after - before >= _FIRED, axis=0)


def chance_of_firing(spikes: sparse.csc_array, spans: Ints) -> Floats:
    """Each cell's `reliability` at events that are spread evenly, and last its (N,) `spans`."""
    firsts = np.linspace(0, spikes.shape[0] - 1, min(spikes.shape[0], 2000)).astype(int)[:, None]
    return reliability(spikes, firsts + 0 * spans, firsts + spans)


def _rise(firing: Floats) -> Floats:
    """Where each column first reaches its share of its peak, between lags. Each starts at zero."""
    level, columns = _STARTED * firing.max(axis=0), np.arange(firing.shape[1])
    lag = np.argmax(firing >= level, axis=0)
    before, after = firing[lag - 1, columns], firing[lag, columns]
    return lag - (after - level) / (after - before)


def _quantile(values: Floats, shares: Any, weights: Floats) -> Any:
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")
