"""Small matrices that smooth, resample and detrend along one axis, applied as matrix products."""

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.threads import side_by_side


def linear_basis(length: int, spacing: float) -> Floats:
    """(length, knots) piecewise-linear basis, with knots about `spacing` apart."""
    knots = np.linspace(0, length - 1, max(2, round(length / spacing) + 1))
    distance = np.abs(np.arange(length)[:, None] - knots) / max(knots[1], 1)
    return np.maximum(0, 1 - distance).astype(np.float32)


def bin_frames(series: Floats, size: int) -> Floats:
    """Means of `size` consecutive rows. An incomplete last bin is dropped."""
    count = len(series) // size
    return series[: count * size].reshape(count, size, *series.shape[1:]).mean(axis=1)


def splines(length: int, spacing: float) -> Floats:
    """(length, knots) orthonormal basis of the quadratic splines with knots `spacing` apart."""
    pieces = max(1, round(length / spacing))
    u = np.abs((np.arange(length)[:, None] + 0.5) * pieces / length - np.arange(-0.5, pieces + 1))
    basis = np.where(u < 0.5, 0.75 - u**2, 0.5 * np.maximum(0, 1.5 - u) ** 2)
    if length < spacing:  # A narrow field has room for no more than a level.
        basis = np.ones((length, 1))
    return np.linalg.qr(basis)[0].astype(np.float32)


def blur(to: Floats, at: Floats, sigma: float) -> Floats:
    """(len(to), len(at)) Gaussian weights that carry samples `at` some positions `to` others."""
    distance = (to[:, None] - at) / sigma
    weights = np.where(np.abs(distance) < 4, np.exp(-0.5 * np.minimum(distance**2, 16)), 0)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def separable(frames: Floats, rows: Floats, columns: Floats) -> Floats:
    """``rows @ frame @ columns.T`` for each of (T, Y, X) `frames`."""
    across = frames.reshape(-1, frames.shape[2]) @ columns.T
    return rows @ across.reshape(len(frames), frames.shape[1], -1)


class Blur:
    """`separable` for two `blur` matrices. Large ones are mostly zeros, which are skipped."""

    def __init__(self, rows: Floats, columns: Floats) -> None:
        self._shape = len(rows), len(columns)
        self._rows, self._columns = _bands(rows), _bands(columns)

    def __call__(self, frames: Floats) -> Floats:
        lines = frames.reshape(-1, frames.shape[2])
        across = np.empty((len(lines), self._shape[1]), np.float32)
        for to, at, band in self._columns:
            np.matmul(lines[:, at], band.T, out=across[:, to])
        half = across.reshape(len(frames), frames.shape[1], -1)
        out = np.empty((len(frames), *self._shape), np.float32)
        for to, at, band in self._rows:
            np.matmul(band, half[:, at], out=out[:, to])
        return out


def _bands(matrix: Floats) -> list[tuple[slice, slice, Floats]]:
    """Runs of rows, each with the run of columns outside which it is zero."""
    if max(matrix.shape) <= 256:
        return [(slice(None), slice(None), matrix)]
    bands = []
    for first in range(0, len(matrix), 32):
        to = slice(first, first + 32)
        used = np.flatnonzero(matrix[to].any(axis=0))
        at = slice(used[0], used[-1] + 1)
        bands.append((to, at, np.ascontiguousarray(matrix[to, at])))
    return bands


def project_out(data: Floats, courses: Floats) -> None:
    """Remove from each column of (T, N) `data`, in place, what (T, R) `courses` explain."""
    basis = np.linalg.qr(courses)[0].astype(np.float32)
    step = max(1, 2**20 // len(data))

    def remove(first: int) -> None:
        part = data[:, first : first + step]
        part -= basis @ (basis.T @ part)

    list(side_by_side(remove, range(0, data.shape[1], step)))
