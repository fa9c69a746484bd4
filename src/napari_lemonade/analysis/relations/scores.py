"""How well a set of events lines up with one variable, at each lag."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import ndimage, signal, sparse

from napari_lemonade.arrays import Floats, Ints

_LAGS = 60  # on either side. More are thinned.
_LATE, _EARLY = 0.1, 0.2  # A score loses this share at the longest lags, as a beat fits at many.


@dataclass(frozen=True)
class Match:
    """Where a variable fits best: with which `sign`, at which `lag`, blurred by which `width`."""

    sign: int
    lag: int
    width: float


class Scorer:
    """Scores are sums of the variable, less its trend, over their standard deviation nearby.

    `course` is (T,), NaN where unknown. `lags` are the least and the most that the events may come
    after it. `blurs` tries it at several widths, as point events need.
    """

    def __init__(
        self, course: Floats, lags: tuple[int, int], blurs: bool, signs: tuple[int, ...] = (1, -1)
    ) -> None:
        self._signs = signs
        step, reach = max(1, max(-lags[0], lags[1]) // _LAGS), max(-lags[0], lags[1], 1)
        self._step, self._span, self._residuals, self._lags = step, lags, {}, {}
        widths = [w for w in step * 3.0 ** np.arange(4) if 2 * w <= max(reach, 2)] if blurs else [0]
        for width in widths:
            blurred = ndimage.gaussian_filter1d(course, width) if width else course
            self._residuals[width] = _detrended(blurred)
            stride = max(step, int(width // 2))
            margin = int(1.5 * max(width - step, 0))  # so that its blur stays within the lags
            least, most = (-(max(-lags[0] - margin, 0) // stride), (lags[1] - margin) // stride)
            self._lags[width] = stride * np.arange(least, most + 1)
        self._weights = {
            width: 1 - blurs * np.where(at > 0, _LATE, -_EARLY) * at / reach
            for width, at in self._lags.items()
        }
        self._lagged = {w: _lagged(self._residuals[w], at) for w, at in self._lags.items()}
        self._variances = {w: _local_variance(r) for w, r in self._residuals.items()}

    def scores(self, events: sparse.csr_array) -> tuple[Floats, list[Match]]:
        """(rows, tests) for (rows, T) `events`, and where the first row did best in each test."""
        best, matches = [], []
        for width, lagged in self._lagged.items():
            spread = np.sqrt(events @ self._variances[width])[:, None]
            scores = (events @ lagged) * (self._weights[width] / np.maximum(spread, 1e-6))
            for sign in self._signs:
                best.append((sign * scores).max(axis=1))
                # Where several lags tie, as within a long interval, the shortest is taken.
                tied = self._lags[width][sign * scores[0] >= best[-1][0] - 1e-6]
                matches.append(Match(sign, int(tied[np.abs(tied).argmin()]), width))
        return np.column_stack(best), matches

    def fits_anywhere(self, onsets: Ints, match: Match) -> bool:
        """Whether the events fit about as well at most longer lags, as two beats in step do.

        Lags that bring the variable onto itself are no rivals.
        """
        residual, span = self._residuals[match.width], self._span[1] - self._span[0] + 1
        count, span = len(residual), max(span, 2 * _LAGS * self._step)
        fits = match.sign * signal.correlate(np.bincount(onsets, minlength=count), residual)
        own = signal.correlate(residual, residual)
        shifts = np.arange(-2 * span, 2 * span)
        rivals = fits[(count - 1 + match.lag + shifts).clip(0, len(fits) - 1)]
        rivals[own[(count - 1 + shifts).clip(0, len(own) - 1)] > 0.2 * own[count - 1]] = 0
        typical = np.sort(rivals.reshape(4, span).max(axis=1))[1]
        return bool(typical >= 0.7 * fits[count - 1 + match.lag])


def as_matrix(frames: Ints, n_frames: int) -> sparse.csr_array:
    """(rows, T) counts from (rows, events) frames, of which -1 is none."""
    rows, columns = np.nonzero(frames >= 0)
    ones = np.ones(len(rows), np.float32)
    return sparse.csr_array((ones, (rows, frames[rows, columns])), (len(frames), n_frames))


def _detrended(course: Floats) -> Floats:
    """Scaled by its spread, and 0 where unknown. Much else rises or falls through a session."""
    known, residual = np.isfinite(course), np.zeros(len(course))
    if known.sum() > 3 and (spread := course[known].std()) > 1e-9 * np.abs(course[known]).max():
        terms = legendre.legvander(np.linspace(-1, 1, len(course))[known], 2)
        values = (course[known] - course[known].mean()) / spread
        residual[known] = values - terms @ np.linalg.lstsq(terms, values)[0]
    return residual * (residual.std() > 1e-4)


def _local_variance(residual: Floats) -> Floats:
    nearby = ndimage.uniform_filter1d(residual**2, max(1, len(residual) // 4))
    return np.maximum(nearby, 0.5 * np.mean(residual**2)).astype(np.float32)


def _lagged(residual: Floats, lags: Ints) -> Floats:
    """(T, lags): at each frame, what it was this long before."""
    reach = int(np.abs(lags).max())
    padded = np.pad(residual, reach).astype(np.float32)
    return padded[reach + np.arange(len(residual))[:, None] - lags]
