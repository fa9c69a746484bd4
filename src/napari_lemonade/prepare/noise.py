"""How a detector's noise departs from that of independent, Gaussian pixels."""

import numpy as np

from napari_lemonade.arrays import Bools, Floats

_PIXELS = 200
_COLLAPSED = 0.01  # of a strong direction's variance. Independent noise leaves a weak one 0.2.


def noise_shape(binned: Floats, valid: Bools) -> tuple[float, bool]:
    """The skew of a pixel's noise in the `binned` movie, and whether the video is denoised.

    Counting n photons gives a skew of about 1 / √n. Denoising rebuilds every pixel from a few
    courses, so that those of many pixels span only a few directions.
    """
    places = np.flatnonzero(valid)
    chosen = np.random.default_rng(0).permutation(places)[: min(_PIXELS, len(binned) // 3)]
    bends = np.diff(binned.reshape(len(binned), -1)[:, np.sort(chosen)].astype(float), 2, axis=0)
    if min(bends.shape) < 8:
        return 0.0, False
    bends /= bends.std(axis=0) + 1e-300
    # A second difference has 6 times the variance of white noise, and -6 times its third moment.
    skew = -np.sqrt(6) * np.median(np.mean(bends**3, axis=0))
    power = np.linalg.eigvalsh(bends.T @ bends)[::-1]
    weaker = power[3 * len(power) // 5]
    return float(max(skew, 0)), bool(weaker < _COLLAPSED * power[len(power) // 20])
