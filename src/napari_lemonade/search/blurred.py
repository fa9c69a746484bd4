"""Deconvolved traces as the search sees them, and how well a set of windows agree.

A template holds the rate q at which each component spikes at each lag, against its usual rate p.
A window's evidence for it is the Poisson log-likelihood ratio, sum(x log(q/p) - (q - p)). Being a
logarithm of bounded values, it cannot be carried by one bright cell or one huge event.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.result.parts import spike_area
from napari_lemonade.threads import side_by_side

_PIECE, _COLUMNS = 2048, 64  # frames scanned, and components blurred, as one piece
CEILING = 1.2  # A spike counts for no more than this many typical ones.
FAINT = 0.15  # Below this share of a typical spike lie noise and the crosstalk of neighbours.
# Cells that are busy at the same time match there without any motif, so a component is
# discounted wherever it spikes more than this many times as often as usual.
_BUSY = 1.7
# A template keeps what exceeds both a single event's spike and this many deviations of chance.
_ONE_EVENT, _SCATTER = 0.7, 1.3
_RAREST = 0.015  # No component counts as firing more seldom than this.


def default_tolerance(length: int) -> float:
    """The timing tolerance that the search starts with, in frames."""
    return max(1.0, length / 40)


class Repeats(NamedTuple):
    """The first frames of a motif's windows and, unless they are rigid, their stretches."""

    starts: Ints
    stretches: Floats | None = None


@dataclass(frozen=True)
class Agreement:
    """Per event, the evidence from the template of all *other* events.

    `shared` leaves out the component that contributes most: one cell is not a motif.
    """

    evidence: Floats
    shared: Floats


class BlurredSpikes:
    """(T, K) `spikes`, blurred by a timing `tolerance` so that a typical one peaks at 1.

    Windows are `length` frames long and named by their first frame, which may lie off either end.
    """

    def __init__(self, spikes: Floats, length: int, tolerance: float) -> None:
        self.length, self.tolerance = length, tolerance
        self.n_frames, self.n_components = spikes.shape
        self.width = spike_area(tolerance)
        self._margin = 2 * length
        self._padded = np.empty(
            (len(spikes) + 2 * self._margin + length, spikes.shape[1]), np.float32
        )
        self.values = self._padded[self._margin : self._margin + len(spikes)]
        list(side_by_side(partial(self._fill, spikes), range(0, spikes.shape[1], _COLUMNS)))
        self.rate = np.maximum(self.values.mean(axis=0), np.float32(_RAREST))
        self._padded[: self._margin] = self._padded[self._margin + len(spikes) :] = self.rate

    def _fill(self, spikes: Floats, first: int) -> None:
        columns = slice(first, first + _COLUMNS)
        rows = np.ascontiguousarray(spikes[:, columns].T)
        blurred = ndimage.gaussian_filter1d(rows, self.tolerance, mode="constant", truncate=3)
        blurred *= self.width
        level = ndimage.uniform_filter1d(np.minimum(blurred, CEILING), 2 * self.length + 1)
        blurred -= 2 * np.maximum(level - _BUSY * level.mean(axis=1, keepdims=True), 0)
        self.values[:, columns] = np.clip((blurred - FAINT) / (1 - FAINT), 0, CEILING).T

    def windows(self, starts: Ints, stretches: Floats | None = None, margin: int = 0) -> Floats:
        """(events, length + 2 margin, K) values."""
        lags = np.arange(-margin, self.length + margin)
        if stretches is not None:
            lags = np.rint(stretches[:, None] * lags).astype(int)
        frames = starts[:, None] + self._margin + lags
        return self._padded[np.clip(frames, 0, len(self._padded) - 1)]

    def template(
        self,
        starts: Ints,
        stretches: Floats | None = None,
        *,
        margin: int = 0,
        strictness: float = 1.0,
    ) -> Floats:
        """(length + 2 margin, K) rates above the usual, zero where chance explains them."""
        return self.excess(self.windows(starts, stretches, margin).sum(0), len(starts), strictness)

    def excess(self, total: Floats, count: int, strictness: float = 1.0) -> Floats:
        """The template of `count` windows that sum to `total`."""
        return _excess(total, count, self.rate, strictness)

    def weights(self, templates: Floats) -> Floats:
        return np.log1p(templates / self.rate) / np.float32(self.width)

    def strength(self, templates: Floats) -> Floats:
        """The evidence that each entry of `templates` adds to a typical event."""
        return (templates + self.rate) * self.weights(templates) - templates / self.width

    def scan(self, templates: Floats, every: int = 1) -> Floats:
        """(N, T) evidence for each of (N, length, K) `templates` in the window at each frame.

        Values are blurred in time, so a rough scan may look at only `every` second lag.
        """
        taps = templates[:, ::every]
        weights = np.ascontiguousarray(self.weights(taps).transpose(1, 0, 2))
        # Several lags go into one product, since one with few rows is slow for its size.
        together = max(1, 256 // max(len(templates), 1))

        def piece(first: int) -> Floats:
            count = min(_PIECE, self.n_frames - first)
            evidence = np.zeros((len(templates), count), np.float32)
            for tap in range(0, len(weights), together):
                group = weights[tap : tap + together]
                values = self._padded[self._margin + first + tap * every :]
                products = (
                    group.reshape(-1, self.n_components) @ values[: count + len(group) * every].T
                )
                for lag, product in enumerate(np.split(products, len(group))):
                    evidence += product[:, lag * every :][:, :count]
            return evidence

        evidence = np.hstack(list(side_by_side(piece, range(0, self.n_frames, _PIECE))))
        return every * (evidence - (taps.sum(axis=(1, 2)) / self.width)[:, None])

    def agreement(self, starts: Ints, stretches: Floats | None = None) -> Agreement:
        """How well each of these windows agrees with the others."""
        if len(starts) < 2:
            return Agreement(np.zeros(len(starts)), np.zeros(len(starts)))
        windows = self.windows(starts, stretches)
        total = windows.sum(axis=0)
        lags, components = np.nonzero(_excess(total + self.rate, len(starts), self.rate, 0.9))
        seen, rate = windows[:, lags, components], self.rate[components]
        others = _excess(total[lags, components] - seen, len(starts) - 1, rate, 1.0)
        parts = (seen * np.log1p(others / rate) - others) / self.width
        evidence = parts.sum(axis=1)
        best = np.argmax(np.bincount(components, parts.sum(axis=0), self.n_components))
        return Agreement(evidence, evidence - parts[:, components == best].sum(axis=1))

    def score(self, starts: Ints, stretches: Floats | None = None) -> float:
        """The evidence that these windows hold one motif.

        An event counts in full once its evidence outweighs the cost of naming its frame, and hardly
        at all below that, so that many chance matches do not add up to a few real ones.
        """
        shared = np.maximum(self.agreement(starts, stretches).shared, 0)
        cost = np.log(max(self.n_frames / max(len(starts), 1), 2))
        return float(np.sum(shared**3 / (shared**2 + cost**2)))

    def erase(self, starts: Ints, stretches: Floats | None = None) -> None:
        """Take these windows' motif out of the values, so that it is not found again."""
        margin = self.length // 4
        template = self.template(starts, stretches, margin=margin)
        used = ndimage.binary_dilation(template > 0, np.ones((5, 1)))
        for e, start in enumerate(starts):
            stretch = 1 if stretches is None else stretches[e]
            after = np.arange(round(-margin * stretch), round((self.length + margin) * stretch))
            lags = np.rint(after / stretch).astype(int).clip(-margin, self.length + margin - 1)
            frames = np.clip(start + self._margin + after, 0, len(self._padded) - 1)
            window = self._padded[frames]
            self._padded[frames] = np.where(
                used[lags + margin], np.minimum(window, self.rate), window
            )


def _excess(total: Floats, count: int, rate: Floats, strictness: float) -> Floats:
    """The mean excess over `rate`, shrunk to zero where one event or chance would give as much."""
    excess = total - count * rate
    chance = np.float32(strictness) * (_ONE_EVENT + _SCATTER * np.sqrt(count * rate))
    excess = np.maximum(excess, chance)
    return (excess - chance**2 / excess).clip(0) * (excess > chance) / max(count, 1)
