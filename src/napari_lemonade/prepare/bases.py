"""Small matrices that smooth, resample and detrend along one axis, applied as matrix products."""

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.threads import side_by_side


def hats(length: int, spacing: float) -> Floats:
    """(length, knots) piecewise-linear basis, with knots about `spacing` apart."""
    knots = np.linspace(0, length - 1, max(2, round(length / spacing) + 1))
    distance = np.abs(np.arange(length)[:, None] - knots) / max(knots[1], 1)
    return np.maximum(0, 1 - distance).astype(np.float32)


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


def project_out(data: Floats, courses: Floats) -> None:
    """Remove from each column of (T, N) `data`, in place, what (T, R) `courses` explain."""
    basis = np.linalg.qr(courses)[0].astype(np.float32)
    step = max(1, 2**20 // len(data))

    def remove(first: int) -> None:
        part = data[:, first : first + step]
        part -= basis @ (basis.T @ part)

    list(side_by_side(remove, range(0, data.shape[1], step)))
