"""Noticing rigid motion. It is measured, not corrected."""

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Floats

NOTICEABLE_MOTION = 0.3  # pixels, root mean square
_AGREEMENT = 0.4  # Motion is the same in all quadrants, while activity that mimics it is not.


def motion_filters(mean: Floats, weight: Floats, every: int) -> Floats:
    """(8, pixels) filters that read a frame's shift, along each axis and in each quadrant.

    They follow the slopes of the `mean` image, and apply to one row in `every` of centred
    frames times `weight`.
    """
    valid = weight != 0
    image = np.where(valid, mean, np.median(mean[valid]))
    detail = ndimage.gaussian_filter(image, 1.0) - ndimage.gaussian_filter(image, 6.0)
    y, x = np.indices(mean.shape)
    quadrant = 2 * (y >= mean.shape[0] // 2) + (x >= mean.shape[1] // 2)
    interior = ndimage.binary_erosion(valid, iterations=2) & (y % every == 0)
    filters = np.zeros((2, 4, *mean.shape), np.float32)
    for axis, q in np.ndindex(2, 4):
        inside = interior & (quadrant == q)
        gain = np.stack([image[inside], np.ones(inside.sum())], axis=1)
        probe = np.gradient(detail, axis=axis)[inside]
        probe = probe - gain @ np.linalg.lstsq(gain, probe)[0]  # blind to flicker
        response = -probe @ np.gradient(image, axis=axis)[inside]
        if response < 0:
            filters[axis, q][inside] = probe / weight[inside] / response
    return filters[:, :, ::every].reshape(8, -1)


def rigid_motion(readings: Floats) -> Floats:
    """(T, 2) shifts in pixels, from the filters' readings. Zero where quadrants disagree."""
    shifts = np.zeros((len(readings), 2), np.float32)
    for axis, quadrants in enumerate(np.split(readings - readings.mean(axis=0), 2, axis=1)):
        if quadrants.std(axis=0).min() > 0:
            pairs = np.corrcoef(quadrants.T)[np.triu_indices(4, 1)]
            if np.sort(pairs)[1] > _AGREEMENT:
                shifts[:, axis] = np.median(quadrants, axis=1)
    return shifts
