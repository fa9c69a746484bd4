"""Patterns that the instrument lays over the whole recording, such as stripes and ripple.

Cells spread their variance evenly over the spatial frequencies of one size. A scan or an
interference puts it all in a few.
"""

import numpy as np
from scipy import fft, ndimage

from napari_lemonade.arrays import Bools, Floats

_MIXTURES = 12
_PEAK = 10.0  # times the usual power at frequencies of that size
_MOST_FREQUENCIES, _MOST = 96, 24
_PURE = 0.5  # A pattern has this share of its power at the peaks. Cells in rows have far less.


def stripe_patterns(binned: Floats, valid: Bools) -> tuple[Floats, Floats]:
    """(T, R) orthonormal courses and (R, pixels) patterns of the detrended `binned` movie."""
    flat, field = binned.reshape(-1, valid.size), valid.shape
    none = np.empty((len(binned), 0), np.float32), flat[:0].copy()
    if min(field) < 16 or len(binned) < 2 * _MOST:
        return none
    # Random sums of the frames have the spectrum of the whole movie.
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), (_MIXTURES, len(binned)))
    taper = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in field)).astype(np.float32)
    power = np.mean(np.abs(fft.rfft2((signs @ flat).reshape(-1, *field) * taper)) ** 2, axis=0)
    ky, kx = np.meshgrid(fft.fftfreq(field[0]), fft.rfftfreq(field[1]), indexing="ij")
    ring = np.rint(np.hypot(ky, kx) * min(*field, 128)).astype(int)
    sizes = np.bincount(ring.ravel())
    ordered = power.ravel()[np.lexsort((power.ravel(), ring.ravel()))]
    usual = ordered[np.minimum(np.cumsum(sizes) - (sizes + 1) // 2, power.size - 1)]
    excess = power / (usual[ring] + 1e-30) * (np.hypot(ky * field[0], kx * field[1]) > 1.5)
    peaks = excess > max(
        _PEAK, np.partition(excess.ravel(), -_MOST_FREQUENCIES)[-_MOST_FREQUENCIES]
    )
    if not peaks.any():
        return none

    (rows, row), (columns, column) = (np.unique(k[peaks], return_inverse=True) for k in (ky, kx))
    across, down = (
        np.exp(-2j * np.pi * np.outer(np.arange(n), k)).astype(np.complex64)
        for n, k in ((field[1], columns), (field[0], rows))
    )
    lines = (binned.reshape(-1, field[1]) @ across.view(np.float32)).view(np.complex64)
    waves = (down.T @ lines.reshape(len(binned), field[0], -1))[:, row, column]
    waves = np.ascontiguousarray(waves / np.sqrt(usual[ring[peaks]], dtype=np.float32))
    courses = np.linalg.svd(waves.view(np.float32), full_matrices=False)[0][:, :_MOST]
    patterns = courses.T @ flat
    spectra = np.abs(fft.rfft2(patterns.reshape(-1, *field) * taper)) ** 2
    spectra -= np.median(spectra, axis=(1, 2), keepdims=True) / np.log(2)  # the noise's
    near = ndimage.maximum_filter(peaks, 3, mode=("wrap", "nearest"))
    pure = spectra[:, near].sum(axis=1) > _PURE * np.abs(spectra.sum(axis=(1, 2)))
    return courses[:, pure], patterns[pure]
