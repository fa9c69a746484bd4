"""Finding a known field of view in another recording."""

import numpy as np
from scipy import ndimage, signal

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.registration.detail import band_passed
from napari_lemonade.cells.registration.notice import SMALLEST_FRAME

_SIDE = 256  # pixels, to which images are shrunk
_FURTHEST = 0.25  # of a side
_TURN = np.radians(12)
# Two fields are one if either kind of image correlates this much. Where many cells have come and
# gone, less will do, if that is so many times what other places and turns give.
_SAME, _LEAST, _CLEAR = 0.35, 0.12, 1.6
_PEAK = 4  # shrunk pixels either way


def field_pose(known: Floats, other: Floats) -> tuple[Floats, float] | None:
    """How far the field has moved from one recording to the `other`, and how far it has turned
    about the images' centre. None if it is another.

    Each is given as (2, Y, X) images of its anatomy and of its activity. Either may be blank.
    """
    if min(known.shape[1:]) < SMALLEST_FRAME:  # too small to tell
        return np.zeros(2, np.float32), 0.0
    step = max(1, min(known.shape[1:]) // _SIDE)
    one, two = (_features(band_passed(images, step)) for images in (known, other))
    reach = [max(1, int(_FURTHEST * n)) for n in one.shape[1:]]
    near = [slice(n - 1 - r, n + r) for n, r in zip(one.shape[1:], reach, strict=True)]

    def matches(angle: float) -> Floats:
        turned = ndimage.rotate(one, np.degrees(angle), (1, 2), reshape=False, order=1)
        return signal.fftconvolve(two, turned[:, ::-1, ::-1], axes=(1, 2))[:, *near]

    def together(each: Floats) -> Floats:
        return np.pad(np.sum(np.maximum(each, 0) ** 2, axis=0) ** 0.5, 1)

    nudge = 3 / max(one.shape[1:])  # a pixel and a half at the edge
    count = int(_TURN / nudge) + 1
    heights = np.pad([together(matches(n * nudge)).max() for n in range(-count, count + 1)], 1)
    at = int(heights.argmax())
    angle = nudge * (at - 1 - count + _vertex(heights[at - 1 : at + 2])) if at else 0.0
    angle *= abs(angle) > nudge / 2
    total = together(found := matches(angle))
    y, x = np.unravel_index(total.argmax(), total.shape)
    best, rest = found[:, y - 1, x - 1].max(), total.copy()
    rest[max(y - _PEAK, 0) : y + _PEAK + 1, max(x - _PEAK, 0) : x + _PEAK + 1] = 0
    clear = total[y, x] > _CLEAR * max(rest.max(), float(np.median(heights)))
    if not total.any() or best < (_LEAST if clear else _SAME):
        return None
    peak = [y + _vertex(total[y - 1 : y + 2, x]), x + _vertex(total[y, x - 1 : x + 2])]
    return step * (np.array(peak, np.float32) - 1 - reach), float(angle)


def _features(band: Floats) -> Floats:
    """Detail of unit length, with its brightest spots tamed."""
    band[:, :2] = band[:, -2:] = band[:, :, :2] = band[:, :, -2:] = 0
    band = np.sign(band) * np.sqrt(np.abs(band))
    return band / (np.linalg.norm(band, axis=(1, 2), keepdims=True) + 1e-30)


def _vertex(three: Floats) -> float:
    return float((three[2] - three[0]) / (2 * (2 * three[1] - three[0] - three[2]) + 1e-12))
