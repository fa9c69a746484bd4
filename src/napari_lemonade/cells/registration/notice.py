"""Whether a recording moves, from the few frames that seem to move most.

Displacements are measured on the black squares of a chequerboard, and must then improve the fit of
the white ones. Motion does so. What noise and activity suggest in one place is wrong in the next.
"""

import numpy as np
import torch
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.registration.align import Aligner, aligned, radius
from napari_lemonade.cells.registration.detail import band_pass, detail, free_of, shrink, static
from napari_lemonade.cells.registration.reference import seed
from napari_lemonade.cells.tensors import indices, tensor
from napari_lemonade.recording.motion import corner_weights, corners

SMALLEST_FRAME = 16
_SIDE = 110  # pixels, to which frames are shrunk
_TYPICAL, _SUSPECT = 32, 8  # frames
_SQUARE = 8
_NOTICEABLE = 0.25  # pixels
_SURE = 2.7  # standard errors
_ALIKE = 0.25  # correlation of one typical frame with the next, from which they show anatomy
_DOUBLED = 1.3  # times the power in their mean once aligned, which needs no other proof


def moves(
    binned: Floats, sample: Floats, valid: Bools, device: torch.device, least: float = _NOTICEABLE
) -> bool:
    """By `least` pixels, in the `binned` movie, which shows rare motion, or in `sample` frames."""
    field = binned.shape[1:]
    step = min(int(np.ceil(np.sqrt(np.prod(field)) / _SIDE)), min(field) // SMALLEST_FRAME)
    if not step or len(binned) < 4 * _SUSPECT:
        return False
    frames = shrink(binned, step, device)
    usual = np.unique(np.linspace(0, len(frames) - 1, min(_TYPICAL, len(frames) // 2)).astype(int))
    typical = frames[indices(usual, device)]
    masked = shrink(~valid[None], step, device)[0].cpu().numpy() > 0
    masked &= masked.mean() < 0.6
    masked |= _long(static(typical, free_of(masked, device)))
    free = free_of(masked, device)
    typical = detail(typical, free)
    mean, weight = typical.mean(0), ~ndimage.binary_dilation(masked, iterations=3)

    side = int(np.clip(np.sqrt(weight.size) / 7, 4, _SQUARE))
    (row, y), (column, x) = (np.divmod(at, side) for at in np.indices(weight.shape))
    weight = np.pad(weight[2:-2, 2:-2], 2)
    apart = weight * ((y > 0) & (x > 0))  # Blur must not carry noise from one square to the next.
    black, square = (row + column) % 2 == 0, (row * (column.max() + 1) + column).ravel()
    on_black = tensor(apart * black, device)

    def confirmed(gains: torch.Tensor, sizes: Floats) -> bool:
        found = gains.cpu().numpy() * apart
        trust = np.maximum(found[:, black].sum(axis=1), 0) * (sizes * step > least)
        by_square = np.bincount(square, (np.tensordot(trust, found, 1) * ~black).ravel())
        return bool(by_square.sum() > _SURE * np.linalg.norm(by_square))

    aligner = Aligner(mean, on_black, knots=corners(field))
    pulls = (frames.flatten(1) @ band_pass(aligner.patch_probes).flatten(1).T).cpu().numpy()
    pulls = np.abs(pulls - np.median(pulls, axis=0))
    suspicion = np.sum(np.minimum(pulls / (np.median(pulls, axis=0) + 1e-30), 6) ** 2, axis=1)
    suspicion[usual] = -1
    suspects = frames[indices(np.argsort(suspicion)[-_SUSPECT:], device)]
    details = detail(torch.cat([suspects, shrink(sample, step, device)]), free)

    anatomy = float((typical[1:] * typical[:-1]).mean()) > _ALIKE * float((typical**2).mean())
    near = np.zeros((1, 2))
    if anatomy:
        poses = seed(typical, free, turning=True)
    else:
        poses = Aligner(mean, tensor(weight, device), usual=near).peaks(typical, turning=False)
    moved, seen = aligned(typical, poses)
    sharp = moved.sum(0) / seen.sum(0).clamp(min=1)
    if anatomy and sharp[2:-2, 2:-2].var() > _DOUBLED * mean[2:-2, 2:-2].var():
        return True
    rigid = Aligner(sharp, on_black, usual=poses[:, :2] if anatomy else near)
    poses = rigid.undone(rigid.poses(details, anatomy)[0])
    moved, seen = aligned(details, poses)
    sizes = np.linalg.norm(poses * [1, 1, radius(weight.shape)], axis=1)
    sharp, blurred = (image / (image[2:-2, 2:-2].std() + 1e-9) for image in (sharp, mean))
    if confirmed(moved * sharp - details * seen * blurred, sizes):
        return True

    warps = aligner.warps(details, np.zeros_like(poses), steps=1)[0]
    rows, columns = map(corner_weights, weight.shape, warps.shape[2:])
    fields = rows @ warps @ columns.T
    gains = (tensor(fields, device) * aligner.slopes).sum(1) * (mean - details)
    return confirmed(gains, np.sqrt(2 * np.mean(fields**2, axis=(1, 2, 3))))


def _long(found: Bools) -> Bools:
    """The parts that span most of the frame, as the rim of a lens does."""
    parts = ndimage.label(found)[0]
    spans = [[side.stop - side.start for side in box] for box in ndimage.find_objects(parts)]
    long = np.any(np.reshape(spans, (-1, 2)) > 0.6 * np.array(found.shape), axis=1)
    return np.r_[False, long][parts]
