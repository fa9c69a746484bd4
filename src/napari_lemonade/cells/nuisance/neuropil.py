"""Signals that span the field: flicker, flashes, steps in brightness, and neuropil."""

from dataclasses import dataclass

import numpy as np

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.bases import separable
from napari_lemonade.cells.extraction.unmix import USUAL_RADIUS, field_bases

_MOST = 10
# A wide signal moves the median pixel by at least this share of its root mean square over pixels.
# Cells in concert reach 0.35; a random pattern reaches 0.67.
_EVEN = 0.5
_STRONG = 0.2  # ... and by this share of the noise in one frame.


@dataclass(frozen=True, eq=False)
class FieldModes:
    """The strongest modes of the smooth field.

    `filters` (knots, R) pick them from the field, `courses` (T, R) are orthonormal, and
    `field_wide` marks those that span the frame.
    """

    filters: Floats
    courses: Floats
    patterns: Floats
    field_wide: Bools

    def filters_for(self, shape: tuple[int, ...], radius: float) -> Floats:
        """`filters`, for the smooth field that goes with cells of this `radius`."""
        pairs = zip(field_bases(shape, radius), field_bases(shape, USUAL_RADIUS), strict=True)
        return np.kron(*(new.T @ old for new, old in pairs)) @ self.filters


def field_modes(binned: Floats, valid: Bools) -> FieldModes:
    """The modes of a `binned` that is detrended, and in units of noise."""
    rows, columns = field_bases(valid.shape, USUAL_RADIUS)
    field = separable(binned, rows.T, columns.T).reshape(len(binned), -1)
    courses, _, filters = np.linalg.svd(field, full_matrices=False)
    most = min(_MOST, len(binned) // 8 + 1)
    courses, filters = courses[:, :most], filters[:most]
    patterns = courses.T @ binned.reshape(len(binned), -1)
    sample = np.abs(patterns[:, np.flatnonzero(valid)[:: max(1, valid.size // 5000)]])
    median = np.median(sample, axis=1)
    even = median > _EVEN * np.sqrt(np.mean(sample**2, axis=1))
    wide = even & (median > max(_STRONG * np.sqrt(len(binned)), 1.5))
    return FieldModes(filters.T, courses, patterns, wide)
