"""How a detector's noise departs from that of independent, Gaussian pixels."""

import numpy as np

from napari_lemonade.arrays import Bools, Floats

_PIXELS = 200
# Single photons light less than this share of the pixels, with heights of this relative spread.
_LIT, _UNEVEN = 0.45, 0.65
_LASTING = 0.25  # correlation of two frames
_COLLAPSED = 0.01  # of a strong direction's variance. Independent noise leaves a weak one 0.2.


def evening_of_pulses(pair: Floats) -> float | None:
    """If this `pair` of frames shows single photons, the factor that gives their roots its mean.

    A photomultiplier's pulses vary in height, which is only noise. Their square roots vary less.
    """
    values = pair.reshape(2, -1).astype(float)
    if not np.isfinite(values).all() or values.min() < 0 or not values.any(axis=1).all():
        return None
    heights = values[values > 0]
    if heights.size > _LIT * values.size or heights.std() < _UNEVEN * heights.mean():
        return None
    lasting = np.corrcoef(values)[0, 1] > _LASTING  # Then the zeros are dark tissue, or a mask.
    return None if lasting else float(heights.sum() / np.sqrt(heights).sum())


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
