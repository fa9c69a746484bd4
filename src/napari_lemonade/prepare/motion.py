"""Noticing rigid motion. It is measured, not corrected."""

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats

NOTICEABLE_MOTION = 0.3  # pixels, root mean square
_AGREEMENT = 0.4  # Motion is the same in all quadrants, while activity that mimics it is not.


class MotionGauge:
    """Linear estimates of each frame's shift, from the slopes of the mean image, per quadrant."""

    def __init__(self, mean: Floats, noise: Floats, valid: Bools) -> None:
        image = np.where(valid, mean, np.median(mean[valid]))
        smooth = ndimage.gaussian_filter(image, 1.0)
        detail = smooth - ndimage.gaussian_filter(image, 6.0)
        y, x = np.indices(mean.shape)
        quadrant = 2 * (y >= mean.shape[0] // 2) + (x >= mean.shape[1] // 2)
        filters = np.zeros((2, 4, *mean.shape), np.float32)
        for q in range(4):
            inside = ndimage.binary_erosion(valid, iterations=2) & (quadrant == q)
            gain = np.stack([image[inside], np.ones(inside.sum())], axis=1)
            for axis in range(2):
                probe = np.gradient(detail, axis=axis)[inside]
                probe = probe - gain @ np.linalg.lstsq(gain, probe)[0]  # blind to flicker
                response = -probe @ np.gradient(image, axis=axis)[inside]
                if response < 0:
                    filters[axis, q][inside] = probe * noise[inside] / response
        self._filters = filters.reshape(8, -1)

    def read(self, frames: Floats) -> Floats:
        """(T, 8) shifts of `frames`, which are centred and in units of noise."""
        return frames.reshape(len(frames), -1) @ self._filters.T


def rigid_motion(readings: Floats) -> Floats:
    """(T, 2) shifts in pixels, from all of a gauge's readings. Zero where quadrants disagree."""
    shifts = np.zeros((len(readings), 2), np.float32)
    for axis, quadrants in enumerate(np.split(readings - readings.mean(axis=0), 2, axis=1)):
        if quadrants.std(axis=0).min() > 0:
            pairs = np.corrcoef(quadrants.T)[np.triu_indices(4, 1)]
            if np.sort(pairs)[1] > _AGREEMENT:
                shifts[:, axis] = np.median(quadrants, axis=1)
    return shifts
