"""Finding a known field of view in another recording."""

import numpy as np
from scipy import signal

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.registration.detail import band_passed
from napari_lemonade.cells.registration.notice import SMALLEST_FRAME

_SIDE = 256  # pixels, to which images are shrunk
_FURTHEST = 0.25  # of a side
_SAME = 0.35  # the correlation of either kind of image, from which two fields are one


def field_offset(known: Floats, other: Floats) -> Floats | None:
    """How far the field has moved from one recording to the `other`, or None if it is another.

    Each is given as (2, Y, X) images of its anatomy and of its activity. Either may be blank.
    """
    if min(known.shape[1:]) < SMALLEST_FRAME:  # too small to tell
        return np.zeros(2, np.float32)
    step = max(1, min(known.shape[1:]) // _SIDE)
    one, two = (_features(band_passed(images, step)) for images in (known, other))
    matches = signal.fftconvolve(two, one[:, ::-1, ::-1], axes=(1, 2))
    reach = [max(1, int(_FURTHEST * n)) for n in one.shape[1:]]
    near = [slice(n - 1 - r, n + r) for n, r in zip(one.shape[1:], reach, strict=True)]
    matches = matches[:, near[0], near[1]]
    total = np.pad(np.sum(np.maximum(matches, 0) ** 2, axis=0) ** 0.5, 1)
    y, x = np.unravel_index(total.argmax(), total.shape)
    if not total.any() or matches[:, y - 1, x - 1].max() < _SAME:
        return None
    peak = [y + _vertex(total[y - 1 : y + 2, x]), x + _vertex(total[y, x - 1 : x + 2])]
    return step * (np.array(peak, np.float32) - 1 - reach)


def _features(band: Floats) -> Floats:
    """Detail of unit length, with its brightest spots tamed."""
    band[:, :2] = band[:, -2:] = band[:, :, :2] = band[:, :, -2:] = 0
    band = np.sign(band) * np.sqrt(np.abs(band))
    return band / (np.linalg.norm(band, axis=(1, 2), keepdims=True) + 1e-30)


def _vertex(three: Floats) -> float:
    return float((three[2] - three[0]) / (2 * (2 * three[1] - three[0] - three[2]) + 1e-12))
