"""Whether a recording moves, from the few frames that seem to move most.

Displacements are measured on the black squares of a chequerboard, and must then improve the fit of
the white ones. Motion does so. What noise and activity suggest in one place is wrong in the next.
"""

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.prepare.registration.align import (
    Aligner,
    aligned,
    band_pass,
    corners,
    detail,
    fixed_edge,
    shrink,
)

SMALLEST_FRAME = 16
_SIDE = 110  # pixels, to which frames are shrunk
_TYPICAL, _SUSPECT = 32, 8  # frames
_SQUARE = 8
_NOTICEABLE = 0.25  # pixels
_SURE = 2.7  # standard errors


def moves(binned: Floats, sample: Floats, valid: Bools) -> bool:
    """From the `binned` movie, which shows rare motion, and a `sample` of single frames."""
    field = binned.shape[1:]
    step = min(int(np.ceil(np.sqrt(np.prod(field)) / _SIDE)), min(field) // SMALLEST_FRAME)
    if not step or len(binned) < 4 * _SUSPECT:
        return False
    frames = shrink(binned, step)
    usual = np.unique(np.linspace(0, len(frames) - 1, min(_TYPICAL, len(frames) // 2)).astype(int))
    masked = shrink(~valid[None], step)[0] > 0
    masked &= masked.mean() < 0.6
    fixed = ndimage.binary_dilation(fixed_edge(frames[usual]) | masked)
    typical = detail(frames[usual], fixed)
    mean, weight = typical.mean(axis=0), ~ndimage.binary_dilation(fixed, iterations=2)
    side = int(np.clip(np.sqrt(mean.size) / 7, 4, _SQUARE))
    (row, y), (column, x) = (np.divmod(at, side) for at in np.indices(mean.shape))
    apart = weight * ((y > 0) & (x > 0))  # Blur must not carry noise from one square to the next.
    black, square = (row + column) % 2 == 0, (row * (column.max() + 1) + column).ravel()
    aligner = Aligner(mean, apart * black, corners(field))

    def confirmed(gains: Floats, sizes: Floats) -> bool:
        trust = np.maximum(gains[:, black].sum(axis=1), 0) * (sizes * step > _NOTICEABLE)
        by_square = np.bincount(square, (np.tensordot(trust, gains, 1) * ~black).ravel())
        return bool(by_square.sum() > _SURE * np.linalg.norm(by_square))

    probes = band_pass(aligner.patch_probes()).reshape(-1, mean.size)
    pulls = frames.reshape(len(frames), -1) @ probes.T
    pulls = np.abs(pulls - np.median(pulls, axis=0))
    suspicion = np.sum(np.minimum(pulls / (np.median(pulls, axis=0) + 1e-30), 6) ** 2, axis=1)
    suspicion[usual] = -1
    suspects = frames[np.argsort(suspicion)[-_SUSPECT:]]
    details = detail(np.concatenate([suspects, shrink(sample, step)]), fixed)

    sharp = aligned(typical, Aligner(mean, weight).peaks(typical, spread=2)).mean(axis=0)
    shifts = Aligner(sharp, apart * black).shifts(details, spread=2)[0]
    gains = aligned(details, shifts) * _even(sharp) - details * _even(mean)
    if confirmed(gains * apart, np.hypot(*shifts.T)):
        return True
    fields = np.stack([aligner.first_warp(image) for image in details])
    gains = np.einsum("niyx,iyx->nyx", fields, aligner.slopes) * (mean - details)
    sizes = np.sqrt(2 * np.mean(fields**2, axis=(1, 2, 3)))
    return confirmed(gains * apart, sizes)


def _even(image: Floats) -> Floats:
    return image / (image.std() + np.float32(1e-9))
